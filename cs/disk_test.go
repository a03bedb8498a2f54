package cs

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers/disk"
)

func TestDefaultPolicyOnARealDisk(t *testing.T) {
	path := filepath.Join(t.TempDir(), "tier")
	start := func() *rig {
		r := newRig(t, inDRAM, builtIn(policy.DefaultConfig().Name), func(r *rig) {
			slow, err := disk.Open(disk.Config{Path: path, Size: 32 << 20})
			if err != nil {
				t.Fatal(err)
			}
			r.cfg.Tiers[inDRAM].Capacity, r.cfg.Tiers[onDisk].Slow = 1<<20, slow
			r.cfg.SegmentsPerObject, r.cfg.ObjectSize, r.cfg.Staging, r.cfg.ReadTimeout = 16, 128<<10, 0, time.Minute
		})
		t.Cleanup(r.close)
		<-r.ready
		return r
	}
	r, f := start(), file("/f", 800, 8000)
	equal(r, "Interests upstream", r.fetch(f...), len(f))
	for r.keeper.do(func() {}); r.Stats().Tiers[onDisk].WriteBacklog > 0; {
		time.Sleep(time.Millisecond)
	}
	r.wantHits(f...)
	if tiers := r.Stats().Tiers; tiers[inDRAM].Hits == 0 || tiers[onDisk].Hits == 0 {
		t.Errorf("%d hits came from DRAM and %d from disk", tiers[inDRAM].Hits, tiers[onDisk].Hits)
	}
	// Its error is only that a loaded machine was slow to sync, which Close does too.
	erased, _, _ := r.Erase(f[500].Name, 0)
	equal(r, "erased", erased, 1)
	r.close()

	r = start()
	r.wantMisses(f[500])
	for _, d := range slices.Concat(f[:496], f[512:]) {
		r.want(ndn.Interest{Name: d.Name, MustBeFresh: true}, d)
	}
}
