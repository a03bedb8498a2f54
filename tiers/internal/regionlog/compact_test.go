package regionlog

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
)

const mib = 1 << 20

// churn writes `total` bytes, evicting at random to stay within the capacity.
func (r *rig) churn(total int64) (live []stored) {
	for total > 0 {
		live = append(live, r.put(1)...)
		size := int64(live[0].Size())
		for total -= size; int64(len(live))*size > r.Capacity(); {
			i := r.rng.IntN(len(live))
			r.Delete(live[i].id)
			live = slices.Delete(live, i, i+1)
		}
	}
	synctest.Wait()
	return live
}

func TestRandomEvictionCostsCapacityButNoRecords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 8*mib)
		full := r.Capacity()
		live := r.churn(24 * mib)
		r.sync()
		s, reduced := r.Stats(), r.Capacity()
		if wa := s.WriteAmplification(); wa > 1.5 || s.CompactedBytes == 0 || s.Displaced > 0 || reduced >= full {
			t.Fatalf("amplification %.2f, capacity %d of %d; stats = %+v", wa, reduced, full, s)
		}
		r.crash()
		r.holds(live)
		if r.Capacity() != reduced {
			t.Errorf("capacity went from %d to %d across a restart", reduced, r.Capacity())
		}

		for _, s := range live {
			r.Delete(s.id)
		}
		r.put(int(full) / live[0].Size())
		if r.Capacity() != full {
			t.Errorf("capacity is %d after cheap writes, want %d again", r.Capacity(), full)
		}
	})
}

func TestAnOverfilledLogDropsWhatIsNotRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 4*mib)
		hot := r.put(1)[0]
		var all []stored
		for range 600 {
			all = append(all, r.put(1)...)
			synctest.Wait()
			if err := r.read(hot); err != nil {
				t.Fatal(err)
			}
		}
		kept := slices.DeleteFunc(all, func(s stored) bool { return r.isLost(s.id) })
		r.holds(append(kept, hot))
		if s := r.Stats(); s.Displaced != uint64(600-len(kept)) || s.CompactedBytes > s.AcceptedBytes/2 || s.Bytes < r.limits.Capacity {
			t.Errorf("kept %d records; stats = %+v", len(kept), s)
		}
	})
}

func TestSparesGiveWayWithoutBeingCopied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 4*mib)
		spares := r.put(100)
		for _, s := range spares {
			r.SetSpare(s.id, true)
		}
		r.holds(spares)
		r.SetSpare(spares[0].id, false)
		kept := append(r.put(100), spares[0])
		synctest.Wait()
		for _, s := range spares[1:] {
			if !r.isLost(s.id) {
				kept = append(kept, s)
			} else if r.SetSpare(s.id, false) {
				t.Fatal("SetSpare found a lost record")
			}
		}
		r.holds(kept)
		if s := r.Stats(); len(kept) == 200 || s.Displaced > 0 || s.CompactedBytes > uint64(spares[0].Size()) {
			t.Errorf("kept %d records; stats = %+v", len(kept), s)
		}
	})
}

func TestTinyRecordsFillRegionsByCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		var live []stored
		for range 3 * r.layout.RegionRecords() {
			rec := r.record(1, 1)
			id, err := r.Write(rec)
			if err != nil {
				t.Fatal(err)
			}
			live = append(live, stored{id, rec})
		}
		r.sync()
		r.crash()
		r.holds(live)
	})
}

func TestAReadFollowsARecordThatMovesUnderIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		target := r.put(1)[0]
		r.sync()
		release, result := make(chan struct{}), make(chan error)
		r.drive.setFault(func(string, int64) error { <-release; return nil })
		go func() { result <- r.read(target) }()
		synctest.Wait()
		r.drive.setFault(nil)
		// With one record left in each region, all are compacted and reused.
		was := r.bodyAt(target.id)
		for range 20 {
			for _, s := range r.put(10)[:9] {
				r.Delete(s.id)
			}
		}
		if r.bodyAt(target.id) == was {
			t.Error("the record has not moved")
		}
		close(release)
		if err := <-result; err != nil || r.Stats().Damaged > 0 {
			t.Errorf("read: %v, with %d damaged", err, r.Stats().Damaged)
		}
	})
}

func TestTheWriteBudgetCountsEverythingAndOutlastsARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 2*mib, 1)
		r.budget = 64 * mib
		r.start()
		var live []tiers.RecordID
		fill := func() {
			for {
				id, err := r.Write(r.record(3, 8000))
				if errors.Is(err, tiers.ErrBudget) {
					return
				}
				for live = append(live, id); int64(len(live))*24200 > r.Capacity(); {
					i := r.rng.IntN(len(live))
					r.Delete(live[i])
					live = slices.Delete(live, i, i+1)
				}
			}
		}
		fill()
		r.sync()
		r.crash()
		if _, err := r.Write(r.record(1, 1)); !errors.Is(err, tiers.ErrBudget) {
			t.Errorf("write after a restart: %v", err)
		}
		// A tenth of the day keeps the test short.
		before := r.Stats().WrittenBytes
		for range 12 {
			time.Sleep(12 * time.Minute)
			fill()
		}
		r.sync()
		s := r.Stats()
		if share := float64(s.WrittenBytes-before) / float64(r.budget/10); share < 0.85 || share > 1 || s.OverBudget == 0 || s.CompactedBytes == 0 {
			t.Errorf("wrote %.2f of the budget, and refused %d", share, s.OverBudget)
		}
	})
}

func TestConcurrentCallersSeeTheirOwnRecords(t *testing.T) {
	shared := startRig(t, 4*mib)
	var callers sync.WaitGroup
	for seed := range uint64(4) {
		r := &rig{TB: t, Log: shared.Log, rng: rand.New(rand.NewPCG(seed, 1)), buf: tiers.NewReadBuffer(64 << 10)}
		callers.Go(func() {
			var live []stored
			for n := range 120 {
				if live = append(live, r.put(1)...); n%20 == 0 {
					r.sync()
				}
				i := r.rng.IntN(len(live))
				if err := r.read(live[i]); err != nil {
					t.Error(err)
				}
				if len(live) > 15 {
					r.Delete(live[i].id)
					live = slices.Delete(live, i, i+1)
				}
			}
		})
	}
	callers.Wait()
}
