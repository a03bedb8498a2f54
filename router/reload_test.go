package router_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

func reload(r *routertest.Router, cfg config.Config) error {
	return r.Router.Reload(func() (config.Config, error) { return cfg, nil })
}

// network describes a router's network faces and static routes.
func network(s status.Snapshot) (lines []string) {
	for _, f := range s.Faces {
		if !f.Local {
			lines = append(lines, "face "+f.URI)
		}
	}
	for _, r := range s.Routes {
		if r.Origin == "static" {
			lines = append(lines, fmt.Sprint(r.Prefix, " ", r.Via, " ", r.Cost))
		}
	}
	for _, n := range s.Neighbors {
		lines = append(lines, "neighbor "+n.URI)
	}
	slices.Sort(lines)
	return lines
}

// peer returns the URI of a socket that this test holds and never reads.
func peer(t *testing.T) string {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return "udp4://" + conn.LocalAddr().String()
}

func TestReloadChangesLinksAndKeepsTheRest(t *testing.T) {
	t.Parallel()
	kept, gone, added := peer(t), peer(t), peer(t)
	cfg := quick(t)
	cfg.Neighbors = []config.Neighbor{{URI: kept}, {URI: gone}}
	cfg.Routes = []config.Route{{Prefix: "/a", Via: kept, Cost: 1}, {Prefix: "/b", Via: kept}, {Prefix: "/c", Via: gone}}
	cfg.Forwarding.Strategies = []config.Strategy{{Prefix: "/a", Strategy: "multicast"}}
	r := routertest.Start(t, cfg)
	producer := r.Dial(t)
	file := routertest.Publish(t, producer, "/file", 100_000)
	file.Fetch(t, r.Dial(t))
	must(t, producer.Close())
	face := r.Status().Neighbors[0].Face

	cfg.Neighbors = []config.Neighbor{{URI: kept, MTU: 1400}}
	cfg.Routes = []config.Route{{Prefix: "/a", Via: kept, Cost: 7}, {Prefix: "/c", Via: added}}
	cfg.Forwarding.Strategies = nil
	cfg.Store.DRAM.Size, cfg.Log.Level, cfg.Limits.Faces = 16*units.MiB, "debug", 99
	must(t, reload(r, cfg))

	s := r.Status()
	want := []string{"/a " + kept + " 7", "/c " + added + " 0", "face " + kept, "face " + added, "neighbor " + kept}
	if slices.Sort(want); !slices.Equal(network(s), want) || s.Neighbors[0].Face != face {
		t.Errorf("got %q with face %d\nwant %q with face %d", network(s), s.Neighbors[0].Face, want, face)
	}
	if got := s.Store.Tiers[0].Capacity; got != int64(16*units.MiB) {
		t.Errorf("DRAM is %d", got)
	}
	if got := r.Router.Explain(ndn.MustParseName("/a")).Strategy; got != "vip" {
		t.Errorf("/a still has strategy %s", got)
	}
	file.Fetch(t, r.Dial(t))
	for _, want := range []string{"level=DEBUG", `need a restart" settings=limits.faces` + "\n"} {
		if !strings.Contains(r.Log(), want) {
			t.Errorf("the log lacks %q", want)
		}
	}
}

func TestReloadAppliesOmega(t *testing.T) {
	t.Parallel()
	cfg := quick(t)
	cfg.Store.Disks, cfg.Store.DRAM.AdmissionCost, cfg.Store.DRAM.ReadRate, cfg.Policy.Omega = nil, 1000, 1e6, 1000
	r := routertest.Start(t, cfg)
	conn := r.Dial(t)
	routertest.Publish(t, r.Dial(t), "/dear", 100).Fetch(t, conn)
	awaitStatus(t, r, "the request is counted", func(s status.Snapshot) bool { return s.VIP.Requests > 0 && s.VIP.Slots > 3 })
	if n := r.Status().Store.Tiers[0].Admissions; n != 0 {
		t.Fatalf("%d admissions at a prohibitive cost", n)
	}

	cfg.Policy.Omega = 0
	must(t, reload(r, cfg))
	routertest.Publish(t, r.Dial(t), "/free", 100).Fetch(t, conn)
	awaitStatus(t, r, "an object is admitted", func(s status.Snapshot) bool { return s.Store.Tiers[0].Admissions > 0 })
}

func TestRefusedReloadChangesNothing(t *testing.T) {
	t.Parallel()
	cfg := quick(t)
	cfg.Routes = []config.Route{{Prefix: "/a", Via: peer(t)}}
	r := routertest.Start(t, cfg)
	before := r.Status()
	for cause, spoil := range map[string]func(*config.Config){
		"log.level":    func(c *config.Config) { c.Log.Level = "loud" },
		"key_file":     func(c *config.Config) { c.VIP.KeyFile = t.TempDir() },
		"DRAM":         func(c *config.Config) { c.Store.DRAM.Size = 1000 * units.TiB },
		"own listener": func(c *config.Config) { c.Neighbors = []config.Neighbor{{URI: "udp://" + r.UDP}} },
	} {
		next := cfg
		next.Routes, next.Store.DRAM.Size = []config.Route{{Prefix: "/b", Via: peer(t)}}, units.MiB
		spoil(&next)
		err, s := reload(r, next), r.Status()
		if err == nil || !strings.Contains(s.ReloadError, cause) {
			t.Errorf("got %v, and %q in the status; want %q", err, s.ReloadError, cause)
		}
		if !slices.Equal(network(s), network(before)) || s.Store.Tiers[0].Capacity != before.Store.Tiers[0].Capacity {
			t.Errorf("%s: the router now has %q and %d bytes of DRAM", cause, network(s), s.Store.Tiers[0].Capacity)
		}
	}
	if must(t, reload(r, cfg)); r.Status().ReloadError != "" {
		t.Error("a good reload leaves the error showing")
	}
}

func TestProcessFollowsSignalsAndTellsSystemd(t *testing.T) {
	t.Parallel()
	systemd, err := net.ListenPacket("unixgram", filepath.Join(fwdtest.TempDir(t), "notify"))
	must(t, err)
	defer systemd.Close()
	expect := func(want string) {
		t.Helper()
		buf := make([]byte, 100)
		must(t, systemd.SetDeadline(time.Now().Add(time.Minute)))
		if n, _, err := systemd.ReadFrom(buf); string(buf[:n]) != want {
			t.Fatalf("systemd heard %q, %v; want %s", buf[:n], err, want)
		}
	}
	cfg := quick(t)
	p := routertest.Spawn(t, cfg, "NOTIFY_SOCKET="+systemd.LocalAddr().String())
	expect("READY=1")

	must(t, os.WriteFile(p.ConfigFile, []byte("store:\n  drma: 1MiB\n"), 0o600))
	must(t, p.Signal(syscall.SIGHUP))
	fwdtest.Eventually(t, "the bad file is refused", func() bool { return strings.Contains(p.Status(t).ReloadError, ":2: ") })

	cfg.Store.DRAM.Size = units.MiB
	p.WriteConfig(t, cfg)
	must(t, p.Signal(syscall.SIGHUP))
	fwdtest.Eventually(t, "the good file is applied", func() bool { return p.Status(t).Store.Tiers[0].Capacity == int64(units.MiB) })

	must(t, p.Stop())
	expect("STOPPING=1")
	if _, err := os.Lstat(p.Socket); err == nil {
		t.Error("the socket is still there")
	}
}
