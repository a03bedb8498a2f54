package regionlog

import (
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// smallestWithExtents is about the least size that takes large records.
const smallestWithExtents = 8*mib + 256<<10

// replaceAtRandom writes records of some size, evicting at random to stay within the
// capacity, until it has written total bytes.
func (r *rig) replaceAtRandom(live []stored, total int64, packets func() int) []stored {
	r.Helper()
	for total > 0 {
		rec := r.record(packets(), 8000)
		for r.Stats().Bytes+int64(rec.Size()) > r.Capacity() {
			i := r.rng.IntN(len(live))
			r.Delete(live[i].id)
			live = slices.Delete(live, i, i+1)
		}
		id, err := r.Write(rec)
		if err != nil {
			r.Fatal(err)
		}
		live, total = append(live, stored{id, rec}), total-int64(rec.Size())
	}
	return live
}

func (r *rig) large() int { return 8 + r.rng.IntN(9) }

func TestLargeRecordsDieAtRandomWithoutCompaction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 32 * mib
		r := startRig(t, size)
		full := r.Capacity()
		live := r.replaceAtRandom(nil, 2*size, r.large)
		r.sync()
		s := r.Stats()
		if s.WriteAmplification() > 1.2 || s.Displaced > 0 || s.Bytes < full*97/100 {
			t.Errorf("amplification %.2f, capacity %d; stats = %+v", s.WriteAmplification(), full, s)
		}
		r.crash()
		r.holds(live)
	})
}

func TestSpaceMovesBetweenLargeAndSmallRecords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, smallestWithExtents)
		var live []stored
		for _, packets := range []func() int{r.large, func() int { return 2 }, r.large} {
			live = r.replaceAtRandom(live, 12*mib, packets)
			r.sync()
			if s := r.Stats(); s.Displaced+s.Damaged > 0 || s.WriteAmplification() > 1.6 {
				t.Fatalf("amplification %.2f; stats = %+v", s.WriteAmplification(), s)
			}
		}
		r.crash()
		r.holds(live)
	})
}

func TestEveryRangeOfARecordInPiecesReadsBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, smallestWithExtents)
		live := r.replaceAtRandom(nil, 12*mib, r.large)
		r.sync()
		synctest.Wait()
		i := slices.IndexFunc(live, func(s stored) bool {
			rec, _ := r.index.get(s.id)
			return rec.extents.Len() > 1
		})
		if i < 0 {
			t.Fatal("no record is in pieces")
		}
		for first := range live[i].Packets {
			for count := 1; first+count <= len(live[i].Packets); count++ {
				if err := r.readRange(live[i], first, count); err != nil {
					t.Fatal(err)
				}
			}
		}
		r.drive.flip(r.bodyAt(live[i].id) + 20)
		if err := r.read(live[i]); !errors.Is(err, tiers.ErrNotFound) || !r.isLost(live[i].id) {
			t.Errorf("read after damage: %v", err)
		}
	})
}

func TestLargeSparesGiveWayWithoutBeingCopied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, smallestWithExtents)
		fill := func() (records []stored) {
			for bytes := int64(128 << 10); bytes < r.Capacity(); {
				rec := r.record(r.large(), 8000)
				id, err := r.Write(rec)
				if err != nil {
					t.Fatal(err)
				}
				records, bytes = append(records, stored{id, rec}), bytes+int64(rec.Size())
			}
			return records
		}
		spares := fill()
		for _, s := range spares {
			r.SetSpare(s.id, true)
		}
		kept := fill()
		synctest.Wait()
		r.holds(append(kept, slices.DeleteFunc(spares, func(s stored) bool { return r.isLost(s.id) })...))
		if s := r.Stats(); s.Displaced > 0 || s.CompactedBytes > s.AcceptedBytes/10 {
			t.Errorf("stats = %+v", s)
		}
	})
}

func TestWritesOverlapEachOtherAndACommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, smallestWithExtents)
		live := r.put(1)
		var syncing, writing atomic.Int32
		release := make(chan struct{})
		r.drive.setFault(func(op string, at int64) error {
			if op == "sync" {
				syncing.Add(1)
				<-release
			} else if op == "write" && syncing.Load() > 0 && at >= r.layout.RegionAt(0) {
				writing.Add(1)
				<-release
			}
			return nil
		})
		go r.Sync(t.Context()) //nolint:errcheck // it only has to be under way
		synctest.Wait()
		live = r.replaceAtRandom(live, mib, r.large)
		synctest.Wait()
		if syncing.Load() != 1 || writing.Load() != flushers {
			t.Errorf("%d writes are at the drive during %d syncs", writing.Load(), syncing.Load())
		}
		r.holds(live)
		close(release)
		r.sync()
		r.crash()
		r.holds(live)
	})
}

func TestHolesJoinTheirNeighbours(t *testing.T) {
	h := newHoles()
	for _, first := range []uint16{0, 20, 10, 40} {
		h.add(format.Extent{Region: 1, First: first, Blocks: 10})
	}
	if got := h.choose(30, 1); got != format.ExtentsOf([]format.Extent{{Region: 1, Blocks: 30}}) {
		t.Errorf("30 blocks go to %q", got)
	}
	if h.choose(35, 1) != "" || h.choose(35, 2).Len() != 2 || h.take(format.Extent{Region: 1, First: 25, Blocks: 10}) {
		t.Error("the gap between the holes was not seen")
	}
}

// Otherwise the store would evict from a full tier as soon as it was upgraded.
func TestNoTierOffersLessThanVersion1Did(t *testing.T) {
	for size := int64(format.MinSize); size <= format.MaxSize; size += size / 50 {
		s := format.Plan(size, 0)
		regions := s.Regions() - min(max(s.Regions()/24, 2), 8) - 2
		each := s.RegionSize - min(max(s.RegionSize/16, 32<<10), mib) - 2*format.Block
		if old := min(size*8/10, int64(regions)*int64(each)); LimitsOf(s).Capacity < old {
			t.Fatalf("a tier of %d bytes offers %d, and offered %d", size, LimitsOf(s).Capacity, old)
		}
	}
}
