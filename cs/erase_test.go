package cs

import (
	"slices"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

func (r *rig) wantErased(prefix ndn.Name, limit, want int, wantMore bool) {
	r.t.Helper()
	if erased, more, err := r.Erase(prefix, limit); erased != want || more != wantMore || err != nil {
		r.t.Fatalf("erasing %s: got %d, %v, %v; want %d, %v", prefix, erased, more, err, want, wantMore)
	}
}

func TestEraseTakesAPrefixUpToALimit(t *testing.T) {
	inEachTier(t, func(r *rig) {
		f, others := file("/a/f", 600, 10), []*ndn.Data{packet("/ab", "x", 0), packet("/b", "x", 0)}
		r.store(slices.Concat(f, others, []*ndn.Data{packet("/a", "x", 0)})...)
		prefix := ndn.MustParseName("/a")
		r.wantErased(prefix, 256, 256, true)
		r.settle()
		equal(r, "packets left", r.Stats().Packets, 603-256)
		r.wantErased(prefix, 255, 255, true)
		r.wantErased(prefix, 90, 90, false)
		r.wantErased(prefix, 1, 0, false)
		r.wantMisses(f...)
		r.wantHits(others...)
		r.wantErased(nil, 0, 2, false)
	})
}

func TestEraseOfOneSegmentKeepsTheRest(t *testing.T) {
	inEachTier(t, func(r *rig) {
		f := file("/f", 10, 10)
		r.store(f...)
		r.wantErased(f[0].Name, 0, 1, false)
		r.settle()
		r.wantErased(packet("/f/seg=5", "other", 0).FullName(), 0, 0, false)
		r.settle()
		r.wantErased(f[5].FullName(), 0, 1, false)
		r.settle()
		r.restart()
		r.wantMisses(f[0], f[5])
		r.wantHits(slices.Concat(f[1:5], f[6:])...)
	})
}

func TestErasedDataStaysErasedAfterACrash(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		written, writing, kept := packet("/a/1", "x", 0), packet("/a/2", "x", 0), packet("/b", "x", 0)
		r.store(written, kept)
		r.disk.writeGate.shut()
		r.store(writing)
		time.AfterFunc(time.Second, r.disk.writeGate.open)
		r.wantErased(ndn.MustParseName("/a"), 0, 2, false)
		r.crash()
		r.wantMisses(written, writing)
		r.wantHits(kept)
	})
}

func TestEraseSaysWhenATierCannotPromise(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		d := packet("/d", "x", 0)
		r.disk.writeGate.shut()
		r.store(d)
		erased, _, err := r.Erase(d.Name, 0)
		equal(r, "erased", erased, 1)
		equal(r, "an error", err != nil, true)
		r.wantMisses(d)
	})
}

func TestAnErasureMakesEarlierReplacementsDurable(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		old, next := packet("/f/seg=0", "old", 0), packet("/f/seg=0", "new", 0)
		r.store(old, packet("/f/seg=1", "same", 0))
		r.restart()
		r.insert(next)
		r.wantErased(ndn.MustParseName("/other"), 0, 0, false)
		r.wantHits(next)
		r.crash()
		if hit := r.ask(ndn.Interest{Name: old.Name}); string(hit.Wire) == string(old.Wire) {
			t.Error("the replaced Data is back")
		}
	})
}
