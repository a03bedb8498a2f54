//go:build soak && linux

// Package soak runs two routers for a long time under mixed traffic and faults:
//
//	readers ── edge ──UDP── core ── producer of /core, and more readers
//	             │
//	   producer of /edge
//
// Both are reloaded and have their disks harmed. core is also killed, while edge runs
// throughout, so that any leak shows in it.
package soak

import (
	"context"
	"flag"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

var (
	duration = flag.Duration("duration", 15*time.Minute, "how long TestSoak runs")
	seed     = flag.Uint64("seed", 1, "seed of the traffic and the faults")
)

// shortest leaves time for the stores to fill, and for each fault to happen.
const shortest = 90 * time.Second

// node is a router that may be started again.
type node struct {
	*routertest.Process
	cfg config.Config
}

func startNetwork(t *testing.T) (edge, core *node) {
	edge, core = &node{cfg: routertest.Config(t)}, &node{cfg: routertest.Config(t)}
	edge.cfg.Faces.UDP.Listen, core.cfg.Faces.UDP.Listen = fwdtest.FreeAddr(t), fwdtest.FreeAddr(t)
	toEdge, toCore := "udp://"+edge.cfg.Faces.UDP.Listen, "udp://"+core.cfg.Faces.UDP.Listen
	edge.cfg.Neighbors, core.cfg.Neighbors = []config.Neighbor{{URI: toCore}}, []config.Neighbor{{URI: toEdge}}
	edge.cfg.Routes = []config.Route{{Prefix: "/core", Via: toCore}}
	core.cfg.Policy.Name, edge.cfg.HTTP.Pprof = "lru", true
	for _, n := range []*node{edge, core} {
		n.cfg.Store.DRAM.Size, n.cfg.Store.Disks[0].Size = 8*units.MiB, 48*units.MiB
		n.Process = routertest.Spawn(t, n.cfg)
	}
	return edge, core
}

func TestSoak(t *testing.T) {
	if *duration < shortest {
		t.Fatalf("a soak needs at least %v", shortest)
	}
	edge, core := startNetwork(t)
	t.Logf("edge has its metrics and profiles at http://%s", edge.HTTP)
	w := &world{t: t}
	w.produce(edge.Dial(t), edgePrefix)
	w.produce(core.Dial(t), corePrefix)

	ctx, cancel := context.WithTimeout(t.Context(), *duration)
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	w.start(ctx, &running, edge.Listeners, core.Socket)
	var samples []sample
	running.Go(func() { samples = watch(ctx, t, edge.Process) })
	f := &faults{t: t, world: w, edge: edge, core: core, rng: rand.New(rand.NewPCG(*seed, 0)), done: map[string]int{}}
	f.run(ctx)
	cancel()
	running.Wait()

	t.Logf("%d packets were checked, and %d Interests went unanswered; faults: %v", w.checked.Load(), w.unanswered.Load(), f.done)
	if t.Failed() {
		return
	}
	f.checkAllHappened()
	checkLevel(t, samples)
	for _, n := range []*node{edge, core} {
		n.awaitDisk(t)
	}
	w.checkAllServed(edge.Dial(t))
	disk := edge.Status(t).Store.Tiers[1]
	t.Logf("edge's disk: %d hits, %d damaged records, write amplification %.2f", disk.Hits, disk.Disk.Damaged, disk.Disk.WriteAmplification)
	if disk.Hits == 0 || disk.Disk.Damaged == 0 {
		t.Error("the disk or its faults took no part")
	}
	for _, n := range []*node{edge, core} {
		if err := n.Stop(); err != nil || strings.Contains(n.Log(), "panic") {
			t.Errorf("the router did not end well: %v", err)
		}
	}
}

// awaitDisk outlasts the longest wait between retries of a disk.
func (n *node) awaitDisk(t *testing.T) {
	for deadline := time.Now().Add(3 * time.Minute); ; time.Sleep(100 * time.Millisecond) {
		fault := n.Status(t).Store.Tiers[1].Disk.Fault
		if fault == "" {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("the disk stays offline: %s", fault)
		}
	}
}
