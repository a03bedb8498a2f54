package regionlog

import (
	"cmp"

	"github.com/tidwall/btree"

	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// holes is the blocks of the extent regions that may be written. Neighbours are
// always joined.
type holes struct {
	byPlace, bySize *btree.BTreeG[format.Extent]
}

func comparePlaces(a, b format.Extent) int {
	return cmp.Or(cmp.Compare(a.Region, b.Region), cmp.Compare(a.First, b.First))
}

func newHoles() holes {
	unlocked := btree.Options{NoLocks: true}
	return holes{
		byPlace: btree.NewBTreeGOptions(func(a, b format.Extent) bool { return comparePlaces(a, b) < 0 }, unlocked),
		bySize: btree.NewBTreeGOptions(func(a, b format.Extent) bool {
			return cmp.Or(cmp.Compare(a.Blocks, b.Blocks), comparePlaces(a, b)) < 0
		}, unlocked),
	}
}

func (h holes) insert(e format.Extent) {
	if e.Blocks > 0 {
		h.byPlace.Set(e)
		h.bySize.Set(e)
	}
}

func (h holes) delete(e format.Extent) {
	h.byPlace.Delete(e)
	h.bySize.Delete(e)
}

// atOrBefore returns the last hole of e's region that starts no later than e.
func (h holes) atOrBefore(e format.Extent) (hole format.Extent, ok bool) {
	h.byPlace.Descend(e, func(found format.Extent) bool {
		hole, ok = found, found.Region == e.Region
		return false
	})
	return hole, ok
}

// add makes an extent writable.
func (h holes) add(e format.Extent) {
	if next, ok := h.byPlace.Get(format.Extent{Region: e.Region, First: uint16(e.End())}); ok {
		h.delete(next)
		e.Blocks += next.Blocks
	}
	if before, ok := h.atOrBefore(e); ok && before.End() == int(e.First) {
		h.delete(before)
		e.First, e.Blocks = before.First, e.Blocks+before.Blocks
	}
	h.insert(e)
}

// take cuts an extent out of a hole, and reports false if none covers it.
func (h holes) take(e format.Extent) bool {
	hole, ok := h.atOrBefore(e)
	if !ok || e.Blocks == 0 || hole.End() < e.End() {
		return false
	}
	h.delete(hole)
	h.insert(format.Extent{Region: e.Region, First: hole.First, Blocks: e.First - hole.First})
	h.insert(format.Extent{Region: e.Region, First: uint16(e.End()), Blocks: uint16(hole.End() - e.End())})
	return true
}

// removeRegion forgets the holes of a region.
func (h holes) removeRegion(region int) {
	for {
		hole, ok := h.atOrBefore(format.Extent{Region: uint32(region), First: 1<<16 - 1})
		if !ok {
			return
		}
		h.delete(hole)
	}
}

// choose finds room for some blocks in at most that many pieces, or returns none.
// It takes the largest holes until the rest fits in one, and then the smallest that
// it fits in. Nothing changes until the pieces are taken.
func (h holes) choose(blocks, pieces int) format.Extents {
	chosen := make([]format.Extent, 0, format.MaxExtents)
	h.bySize.Reverse(func(largest format.Extent) bool {
		if int(largest.Blocks) < blocks {
			chosen, blocks = append(chosen, largest), blocks-int(largest.Blocks)
			return len(chosen) < pieces
		}
		// This stops at largest or before it, so at a hole that is not chosen yet.
		h.bySize.Ascend(format.Extent{Blocks: uint16(blocks)}, func(best format.Extent) bool {
			best.Blocks = uint16(blocks)
			chosen, blocks = append(chosen, best), 0
			return false
		})
		return false
	})
	if blocks > 0 {
		return ""
	}
	return format.ExtentsOf(chosen)
}
