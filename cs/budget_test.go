package cs

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

func (r *rig) wasted(kind wasteKind) uint64 { return r.Stats().Waste[kind].Count }

func (r *rig) packetsRead() (n int) {
	r.disk.locked(func() { n = r.disk.dataRead })
	return n
}

// storeFiles stores n files, one after the other.
func (r *rig) storeFiles(prefix string, n, segments, size int) (files [][]*ndn.Data) {
	for i := range n {
		files = append(files, file(fmt.Sprint(prefix, "/", i), segments, size))
		r.insert(files[i]...)
		time.Sleep(2 * roundPause)
	}
	r.settle()
	return files
}

func singles(prefix string, n int) (all []*ndn.Data) {
	for i := range n {
		all = append(all, packet(fmt.Sprint(prefix, "/", i), "x", 0))
	}
	return all
}

func borrowing(bytes int64) func(*rig) { return func(r *rig) { r.cfg.Borrow = bytes } }

func TestManyReadersReadLittleMoreThanTheyGet(t *testing.T) {
	const readers, segments = 32, 32
	run(t, onDisk, func(r *rig) {
		files := r.storeFiles("/f", readers, segments, 8000)
		for at := 0; at < segments; at += 2 {
			for _, f := range files {
				r.wantAll(Ready, r.sendAll(f[at:at+2]...))
				time.Sleep(roundPause)
			}
		}
		if got := r.packetsRead(); got > readers*segments*11/10 {
			t.Errorf("%d packets were read for %d", got, readers*segments)
		}
	}, borrowing(2<<20))
}

func TestReadersDoNotWaitForTheKeeperToFreeMemory(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		files := r.storeFiles("/f", 24, 16, 8000) // three times the memory
		resume := make(chan struct{})
		defer close(resume)
		go r.keeper.do(func() { <-resume })
		synctest.Wait()
		for _, f := range files {
			r.wantHits(f...)
			synctest.Wait()
		}
	}, borrowing(1<<20))
}

func TestReadAheadThatGoesUnusedIsCountedAndCurbed(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		files := r.storeFiles("/f", 12, 64, 8000)
		var last int
		for _, f := range files {
			before := r.packetsRead()
			r.wantHits(f[0])
			time.Sleep(readingIdle + time.Second)
			last = r.packetsRead() - before
		}
		equal(r, "waste was counted", r.wasted(wasteReadAhead) > 1<<20, true)
		equal(r, "packets read for the last reader who left at once", last <= 3, true)
	}, borrowing(8<<20))
}

func TestSparesGiveWayInTheIndex(t *testing.T) {
	const limit = 20_000
	run(t, onDisk, func(r *rig) {
		large := r.storeFiles("/large", 20, 4, 1000)
		for hot := range slices.Chunk(singles("/hot", 600), 50) {
			r.store(hot...)
			for _, d := range hot {
				r.move(d.Name, inDRAM)
			}
			r.settle()
		}
		r.wantHits(slices.Concat(large...)...)
		equal(r, "spares were dropped", r.wasted(wasteSpare) > 0, true)
		equal(r, "the index is within its limit", r.Stats().Tiers[onDisk].IndexBytes <= limit, true)
	}, func(r *rig) { r.cfg.Tiers[onDisk].MaxIndex = limit })
}

func TestFullIndexIsLoggedOnce(t *testing.T) {
	var log strings.Builder
	run(t, onDisk, func(r *rig) {
		for some := range slices.Chunk(singles("/s", 300), 30) {
			r.store(some...)
		}
	}, func(r *rig) {
		r.cfg.Tiers[onDisk].MaxIndex, r.cfg.Logger = 10_000, slog.New(slog.NewTextHandler(&log, nil))
	})
	if strings.Count(log.String(), "raise its max_index") != 1 {
		t.Errorf("the log has:\n%s", log.String())
	}
}

func TestStopThatCannotWriteLeavesTheDiskAsItWas(t *testing.T) {
	full := func(r *rig) { r.disk.capacity = 100_000 }
	fill := func(r *rig) (held []tiers.RecordID) {
		r.storeFiles("/old", 20, 4, 1000)
		r.steer(func(p *script) { p.target = inDRAM })
		r.storeFiles("/new", 20, 4, 1000)
		return r.disk.ids()
	}
	t.Run("write budget", func(t *testing.T) {
		run(t, onDisk, func(r *rig) {
			held, stopped := fill(r), r.Store
			r.disk.locked(func() { r.disk.writeErr = tiers.ErrBudget })
			r.restart()
			equal(r, "the same records", slices.Equal(r.disk.ids(), held), true)
			equal(r, "the loss was counted", stopped.budget.wasted[wasteUnsaved].Load() > 80_000, true)
		}, full)
	})
	t.Run("time limit", func(t *testing.T) {
		run(t, onDisk, func(r *rig) {
			held := fill(r)
			r.disk.locked(func() { r.disk.latency = time.Second })
			ctx, cancel := context.WithTimeout(context.Background(), 6*time.Second)
			defer cancel()
			equal(r, "the stop reports it", r.Close(ctx) != nil, true)
			r.settle()
			equal(r, "as many records", len(r.disk.ids()) >= len(held), true)
			r.restart()
		}, full)
	})
}

func TestWritesThatGaveNothingBackAreCounted(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		read, unread, replaced := packet("/a", "x", 0), packet("/b", "x", 0), packet("/c", "x", 0)
		size := uint64(packetSize(len(read.Wire)))
		r.store(read, unread, replaced)
		r.wantHits(read)
		r.store(packet("/c", "y", 0))
		equal(r, "superseded", r.wasted(wasteSuperseded), size)
		r.move(read.Name, -1)
		r.move(unread.Name, -1)
		equal(r, "never read", r.wasted(wasteNeverRead), size)
		r.disk.locked(func() { r.disk.writeErr = tiers.ErrBudget })
		r.store(packet("/d", "x", 0))
		equal(r, "unwritten", r.wasted(wasteUnwritten), size)
	})
}
