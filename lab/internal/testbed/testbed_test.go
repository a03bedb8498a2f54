package testbed

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/sweep"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

func firstSetup(t *testing.T, name string, set ...string) *scenario.Setup {
	t.Helper()
	plan, err := NewPlan(name, sweep.Options{Set: set})
	if err != nil {
		t.Fatal(err)
	}
	setup, err := plan.Experiments[0].Cases[0].Scenario.Setup(1)
	if err != nil {
		t.Fatal(err)
	}
	return setup
}

func TestRoutesAreTheSimulators(t *testing.T) {
	setup := firstSetup(t, "vip-geant")
	for n, routes := range ShortestPaths(setup, func(int) bool { return true }) {
		var want []Route
		for _, p := range setup.Producers {
			for _, port := range setup.NextHops(nil, n, p) {
				want = append(want, Route{p, port, uint64(setup.Distance(n, p))})
			}
		}
		if !slices.Equal(routes, want) {
			t.Fatalf("node %d has %v, want %v", n, routes, want)
		}
	}
}

func TestRoutesGoRoundAFailure(t *testing.T) {
	setup := firstSetup(t, "demo")
	fast, _ := setup.Graph.Find("fast")
	origin, ports := setup.Producers[0], setup.Nodes[fast].Ports
	routes := ShortestPaths(setup, func(link int) bool { return link != ports[1].Link })
	if want := []Route{{origin, 0, 3}}; ports[1].Peer != origin || !slices.Equal(routes[fast], want) {
		t.Errorf("got %v, want %v", routes[fast], want)
	}
}

func TestTiersHoldTheScenariosObjects(t *testing.T) {
	setup := firstSetup(t, "vip-abilene", "policies=[vip]", "lab.object_size=1000B", "lab.time_scale=5")
	scale := traffic.NewScale(setup)
	site := Site{Neighbors: []string{"udp://127.0.0.1:1", "udp://127.0.0.1:2", "udp://127.0.0.1:3"}, Disk: "tier"}
	cfg, err := NewConfigs(scale).Node(0, site, nil)
	if err != nil {
		t.Fatal(err)
	}
	for object := range setup.Workload.Objects() {
		p := scale.Object(object)
		size := cs.ObjectSize(len(p.Name), p.Count, int(p.Wire))
		if dram, disk := int64(cfg.Store.DRAM.Size)/size, int64(cfg.Store.Disks[0].Capacity)/size; dram != 5 || disk != 100 {
			t.Fatalf("room for %d and %d like %s, want 5 and 100", dram, disk, p.Name)
		}
	}
	if perSlot := float64(cfg.Neighbors[0].Capacity) / float64(cfg.Store.ObjectSize) * cfg.VIP.Slot.Seconds(); perSlot < 10 || perSlot > 10.01 {
		t.Errorf("a link carries %v objects a slot, want 10", perSlot)
	}
}

func TestOnlyAbandonedWorkdirsAreRemoved(t *testing.T) {
	parent := fwdtest.TempDir(t)
	open := func() *workdir {
		w, err := newWorkdir(parent)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = w.remove() })
		return w
	}
	unrelated := filepath.Join(parent, workdirPrefix+"results")
	if err := os.Mkdir(unrelated, 0o700); err != nil {
		t.Fatal(err)
	}
	live, abandoned := open(), open()
	abandoned.lock.Close()
	open()
	for path, want := range map[string]bool{unrelated: true, live.path: true, abandoned.path: false} {
		if _, err := os.Stat(path); (err == nil) != want {
			t.Errorf("%s: %v, want it kept: %v", path, err, want)
		}
	}
}

func TestFileNamesStayInTheirFolder(t *testing.T) {
	for text, want := range map[string]string{"../New York": "7-New-York", "東京": "7", "vip ω=1": "7-vip-1"} {
		if got := fileName(7, text); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}
