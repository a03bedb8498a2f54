package cs

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

func (r *rig) read(times int, packets []*ndn.Data) {
	for range times {
		r.wantHits(packets...)
	}
}

// crashOnceCopied waits for the copies that are due, and restarts without a clean stop.
func (r *rig) crashOnceCopied() {
	time.Sleep(copyDelay + time.Second)
	disks := r.snapshot(func(n int) int { return n })
	r.close()
	r.reopen(disks)
}

// churn passes three times 1 MiB of DRAM in files that are copied, and then move to a tier.
func (r *rig) churn(to int) {
	for set := range 6 {
		files := r.storeFiles(fmt.Sprint("/set", set), 8, 8, 8000)
		r.read(3, slices.Concat(files...))
		time.Sleep(copyDelay + time.Second)
		for _, f := range files {
			r.move(f[0].Name, to)
		}
	}
}

func smallDRAM(r *rig) { r.cfg.Tiers[inDRAM].Capacity = 1 << 20 }

func TestHotObjectOutlastsACrash(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		files := r.storeFiles("/f", 2, 4, 100)
		r.read(3, files[0])
		r.crashOnceCopied()
		r.wantHits(files[0]...)
		r.wantMisses(files[1]...)
	})
}

func TestCopiesThatSavedAWriteLeaveTheAllowanceWhole(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		r.churn(onDisk)
		warm := slices.Concat(r.storeFiles("/warm", 8, 8, 8000)...)
		r.read(3, warm)
		r.crashOnceCopied()
		r.wantHits(warm...)
	}, smallDRAM)
}

func TestASpentAllowanceGoesToTheHottest(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		r.churn(policy.Nowhere)
		warm := slices.Concat(r.storeFiles("/warm", 6, 8, 8000)...)
		hot := slices.Concat(r.storeFiles("/hot", 6, 8, 8000)...)
		r.read(3, warm)
		r.read(10, hot)
		r.crashOnceCopied()
		r.wantHits(hot...)
		r.wantMisses(warm[len(warm)/2:]...)
	}, smallDRAM)
}

func TestARefusedCopyIsMadeOnceTheAllowanceHasRefilled(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		r.churn(policy.Nowhere)
		warm := slices.Concat(r.storeFiles("/warm", 2, 8, 8000)...)
		r.read(4, warm)
		time.Sleep(time.Minute)
		r.crashOnceCopied()
		r.wantHits(warm...)
	}, smallDRAM)
}

func TestDroppedCopyOfAHotObjectIsReplacedAndHasRoomReserved(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		capacity := func() int64 { return r.Stats().Tiers[onDisk].Capacity }
		hot, whole := r.storeFiles("/f", 1, 4, 100)[0], capacity()
		r.read(3, hot)
		time.Sleep(copyDelay + time.Second)
		equal(r, "the capacity beside the first copy", capacity(), whole)
		r.disk.lose(r.disk.ids()[0])
		time.Sleep(copyDelay + 2*time.Second)
		ids := r.disk.ids()
		equal(r, "copies", len(ids), 1)
		r.disk.locked(func() { equal(r, "the tier may drop it", r.disk.spare[ids[0]], false) })
		equal(r, "room is reserved", capacity() < whole-400, true)
		r.move(hot[0].Name, onDisk)
		time.Sleep(time.Second)
		equal(r, "the capacity once it is placed there", capacity(), whole)
		equal(r, "it was not written again", slices.Equal(r.disk.ids(), ids), true)
	})
}
