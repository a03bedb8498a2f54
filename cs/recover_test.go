package cs

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/cs/internal/slab"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

// crash loses memory, and every change that was not synced.
func (r *rig) crash(options ...func(*rig)) {
	disks := r.snapshot(func(int) int { return 0 })
	r.close()
	r.reopen(disks, options...)
}

func TestCleanStopSavesMemory(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		f, arriving := file("/f", 300, 100), file("/g", 10, 100)[:5]
		r.store(f...)
		r.insert(arriving...)
		first := r.script
		r.restart()
		equal(r, "the policy was closed", first.closed, true)
		r.steer(func(p *script) { equal(r, "objects adopted", p.adopted, 3) })
		r.wantHits(append(f, arriving...)...)
	})
}

func TestReplacedRecordIsDeletedForGoodAtOnce(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		old := packet("/f/seg=0", "old", 0)
		r.store(old)
		r.restart()
		r.insert(packet("/f/seg=0", "new", 0))
		time.Sleep(syncPause + roundPause)
		r.crash()
		r.wantMisses(old)
	})
}

func TestHottestObjectsAreSavedWhenTheDiskIsFull(t *testing.T) {
	var all []*ndn.Data
	for i := range 9 {
		all = append(all, packet(fmt.Sprint("/", i), "x", 0))
	}
	run(t, onDisk, func(r *rig) {
		r.store(all[:3]...)
		r.steer(func(p *script) { p.target = inDRAM })
		r.store(all[3:]...)
		r.wantHits(all[5:8]...)
		r.restart()
		r.wantHits(all[5:8]...)
		equal(r, "objects", r.Stats().Objects, 3)
	}, func(r *rig) { r.disk.capacity = 3 * ObjectSize(len(all[0].Name), 1, len(all[0].Wire)) })
}

func TestStopKeepsToItsTimeLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, onDisk)
		d := packet("/d", "x", 0)
		r.store(d)
		r.disk.writeGate.shut()
		r.disk.readGate.shut()
		r.insert(packet("/e", "x", 0))
		answers := r.sendAll(d)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		equal(r, "the error tells of the time-out", errors.Is(r.Close(ctx), context.DeadlineExceeded), true)
		equal(r, "it kept to the limit", time.Since(start) <= time.Second+upkeepPeriod, true)
		r.wantAll(Miss, answers)
		r.close()
		synctest.Wait()
		r.insert(d)
		r.wantMisses(d)
	})
}

func TestPacketsFlowDuringRecovery(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		f, old, next := file("/f", 10, 100), packet("/d", "old", 0), packet("/d", "new", 0)
		kept, erased, refused := packet("/kept", "x", 0), packet("/erased/1", "x", 0), packet("/refused", "x", 0)
		r.store(append(f[:5:5], old, kept, erased)...)
		r.script.target = policy.Nowhere
		r.restart(func(r *rig) { r.disk.recoverGate.shut() })
		equal(r, "ready", r.Ready(), false)
		r.store(next) // which is gone before recovery finds the old one
		r.steer(func(p *script) { p.target = inDRAM })
		r.store(f[4:]...)
		r.wantHits(f[4:]...)
		_, _, err := r.Erase(erased.Name.Prefix(1), 0)
		equal(r, "erasing is not yet durable", err != nil, true)
		r.steer(func(p *script) { p.target = onDisk })
		r.store(refused)
		equal(r, "memory that waits for the tier", r.Stats().Tiers[onDisk].WriteBacklog, 0)

		r.disk.recoverGate.open()
		r.settle()
		equal(r, "ready", r.Ready(), true)
		r.wantHits(append(f[4:], kept)...)
		r.wantMisses(old, erased)
	})
}

func TestLaterOfTwoTiersVersionsWins(t *testing.T) {
	for _, tiers := range [][2]int{{1, 2}, {2, 1}} {
		run(t, tiers[0], func(r *rig) {
			old, next := packet("/d", "old", 0), packet("/d", "new", 0)
			r.store(old)
			all := func(n int) int { return n }
			before := r.snapshot(all)
			r.move(old.Name, tiers[1])
			r.store(next)
			after := r.snapshot(all)
			after[tiers[0]] = before[tiers[0]]
			r.close()
			r.reopen(after)
			r.wantHits(next)
		}, fourTiers)
	}
}

func TestAnotherObjectLengthKeepsTheRecordsThatFit(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		f := file("/f", 12, 10)
		r.store(f...)
		r.restart(func(r *rig) { r.cfg.SegmentsPerObject = 10 })
		r.wantHits(f[:8]...)
		r.wantMisses(f[8:]...)
	}, func(r *rig) { r.cfg.SegmentsPerObject = 4 })
}

// The record that the first release wrote for /f/seg=258 must stay readable.
func TestVersionOneMeta(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		d := packet("/f/seg=258", "x", time.Hour)
		r.store(d)
		const want = "01" + "006dbf9fcf4c230d" + "006a96be1550230d" + "0200" + "3d00" + "e6c1a818"
		var record tiers.Record
		r.disk.locked(func() { record = r.disk.records[1] })
		equal(r, "name", ndn.Name(record.Name).String(), "/f/seg=256")
		equal(r, "meta", hex.EncodeToString(record.Meta), want)
		r.restart()
		r.want(ndn.Interest{Name: d.Name, MustBeFresh: true}, d)
	})
}

func TestRecordsFromTheFutureAreStale(t *testing.T) {
	var disks []*fakeTier
	d := packet("/d", "x", time.Second)
	run(t, onDisk, func(r *rig) {
		time.Sleep(time.Minute)
		r.store(d)
		disks = r.snapshot(func(n int) int { return n })
	})
	run(t, onDisk, func(r *rig) { // its clock starts again
		r.close()
		r.reopen(disks)
		r.wantHits(d)
		r.want(ndn.Interest{Name: d.Name, MustBeFresh: true}, nil)
	})
}

func checkMeta(t interface{ Fatalf(string, ...any) }, b []byte) {
	m, ok := parseMeta(b, 3, 256)
	for i := 0; ok && i < m.len(); i++ {
		if at, found := m.find(m.offset(i)); !found || at != i || m.offset(i) >= 256 || m.maxWire > slab.MaxSize {
			t.Fatalf("entry %d of %x was accepted", i, b)
		}
	}
}

func TestMetaIsCheckedInFull(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := append([]byte{metaVersion}, make([]byte, metaHead-1)...)
		for _, offset := range rapid.SliceOfN(rapid.IntRange(0, 300), 0, 4).Draw(t, "offsets") {
			b = append(b, byte(offset), byte(offset>>8), 1, rapid.ByteMax(40).Draw(t, "size"), 0, 0, 0, 0)
		}
		checkMeta(t, b)
		checkMeta(t, b[:rapid.IntRange(0, len(b)).Draw(t, "cut")])
	})
}

func FuzzMeta(f *testing.F) {
	f.Add(slices.Concat([]byte{metaVersion}, make([]byte, metaHead-1), []byte{1, 0, 9, 0, 0, 0, 0, 0}))
	f.Fuzz(func(t *testing.T, b []byte) { checkMeta(t, b) })
}
