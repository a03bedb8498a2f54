//go:build soak && linux

package soak

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// faults harms the routers, one fault at a time.
type faults struct {
	t          *testing.T
	world      *world
	edge, core *node
	rng        *rand.Rand
	done       map[string]int
}

type fault struct {
	name  string
	cause func()
}

func (f *faults) all() []fault {
	return []fault{
		{"kill", func() { f.restart(f.core.Crash) }},
		{"stop", func() { f.restart(func() { f.check(f.core.Stop()) }) }},
		{"reload", func() { f.reload(f.edge); f.reload(f.core) }},
		{"bad reload", func() { f.reloadBadFile(f.edge) }},
		{"noise", func() { f.writeNoise(f.edge); f.writeNoise(f.core) }},
		{"zeroed journal", func() { f.zeroJournal(f.either()) }},
		{"cut file", func() { f.cutFile(f.either()) }},
		{"failing writes", func() { f.failWrites(f.either()) }},
	}
}

// run goes through all the faults in a new order each time, until ctx ends.
func (f *faults) run(ctx context.Context) {
	for all := f.all(); ; {
		for _, i := range f.rng.Perm(len(all)) {
			select {
			case <-ctx.Done():
				return
			case <-time.After(time.Duration(1000+f.rng.IntN(3000)) * time.Millisecond):
			}
			if f.t.Failed() {
				return
			}
			all[i].cause()
			f.done[all[i].name]++
		}
	}
}

func (f *faults) checkAllHappened() {
	for _, fault := range f.all() {
		if f.done[fault.name] == 0 {
			f.t.Errorf("there was no time for the fault %q; give a longer duration", fault.name)
		}
	}
}

func (f *faults) either() *node { return []*node{f.edge, f.core}[f.rng.IntN(2)] }

func (f *faults) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// restart brings core back with a disk of another size.
func (f *faults) restart(end func()) {
	f.core.Status(f.t) // it must not have died by itself
	end()
	f.core.cfg.Store.Disks[0].Size = []units.Size{12, 48, 48, 64}[f.rng.IntN(4)] * units.MiB
	f.core.Process = routertest.Spawn(f.t, f.core.cfg)
	f.world.produce(f.core.Dial(f.t), corePrefix)
}

// awaitLog causes something, and waits until the router has logged it.
func (f *faults) awaitLog(n *node, text string, cause func()) {
	before := strings.Count(n.Log(), text)
	cause()
	fwdtest.Eventually(f.t, "the router logs "+text, func() bool { return strings.Count(n.Log(), text) > before })
}

func (f *faults) reload(n *node) {
	n.cfg.Store.DRAM.Size = units.Size(6+f.rng.IntN(3)) * units.MiB
	n.cfg.Policy.Omega = 2 * f.rng.Float64()
	strategy := []string{"best-route", "multicast", "asf", "random"}[f.rng.IntN(4)]
	n.cfg.Forwarding.Strategies = []config.Strategy{{Prefix: "/core/small", Strategy: strategy}}
	n.WriteConfig(f.t, n.cfg)
	f.awaitLog(n, "config reloaded", func() { f.check(n.Signal(syscall.SIGHUP)) })
}

func (f *faults) reloadBadFile(n *node) {
	f.check(os.WriteFile(n.ConfigFile, []byte("store: {dram: lots}\n"), 0o600))
	f.awaitLog(n, "reload refused", func() { f.check(n.Signal(syscall.SIGHUP)) })
}

func (f *faults) overwrite(n *node, b []byte, offsets ...int64) {
	file, err := os.OpenFile(n.cfg.Store.Disks[0].Path, os.O_WRONLY, 0)
	f.check(err)
	for _, at := range offsets {
		_, err = file.WriteAt(b, at)
		f.check(err)
	}
	f.check(errors.Join(file.Sync(), file.Close()))
}

// writeNoise replaces whole blocks. The page cache would otherwise put back what the
// router has since written to the rest of a block.
func (f *faults) writeNoise(n *node) {
	const block, pastJournal = 4096, 1 << 20
	noise, offsets := make([]byte, block), make([]int64, 100)
	for i := range noise {
		noise[i] = byte(f.rng.Uint32())
	}
	for i := range offsets {
		offsets[i] = (pastJournal + f.rng.Int64N(int64(n.cfg.Store.Disks[0].Size)-pastJournal)) / block * block
	}
	f.overwrite(n, noise, offsets...)
}

// zeroJournal covers the superblocks too.
func (f *faults) zeroJournal(n *node) {
	f.awaitLog(n, "has overwritten", func() { f.overwrite(n, make([]byte, 512<<10), 0) })
	f.awaitSuperblock(n)
}

func (f *faults) cutFile(n *node) {
	disk := n.cfg.Store.Disks[0]
	f.check(os.Truncate(disk.Path, []int64{0, f.rng.Int64N(int64(disk.Size) / 2)}[f.rng.IntN(2)]))
	f.awaitSuperblock(n)
}

// awaitSuperblock waits until a start would take the file for a tier again.
func (f *faults) awaitSuperblock(n *node) {
	fwdtest.Eventually(f.t, "the tier is repaired", func() bool {
		file, err := os.Open(n.cfg.Store.Disks[0].Path)
		f.check(err)
		defer file.Close()
		start := make([]byte, len("tierfwd"))
		_, _ = file.ReadAt(start, 0) // it may be empty
		return string(start) == "tierfwd"
	})
}

// failWrites lowers the router's limit on file size, which acts as a full file system.
func (f *faults) failWrites(n *node) {
	var old unix.Rlimit
	f.check(unix.Prlimit(n.Pid, unix.RLIMIT_FSIZE, nil, &old))
	f.check(unix.Prlimit(n.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 8192, Max: old.Max}, nil))
	fwdtest.Eventually(f.t, "the disk is offline", func() bool { return n.Status(f.t).Store.Tiers[1].Disk.Fault != "" })
	time.Sleep(2 * time.Second)
	f.check(unix.Prlimit(n.Pid, unix.RLIMIT_FSIZE, &old, nil))
	n.awaitDisk(f.t)
}
