package regionlog

import (
	"container/heap"
	"slices"
	"sync/atomic"

	"github.com/tidwall/btree"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// extentSpace tracks the regions that hold the bodies of large records. A deleted
// body's blocks become a hole after the next commit, and a later body fills it, so
// large records can die in any order and nothing is copied.
type extentSpace struct {
	holes holes
	// freed lists the extents that become holes after a commit.
	freed []format.Extent
	// slack is the bytes outside live extents in the regions that take new ones, of
	// which pending awaits a commit.
	slack, pending int64
	// padding is what extents take beyond the size of their records.
	padding atomic.Int64
	// candidates has the regions that compaction may drain: all but the newest, which
	// is where it would put their contents.
	candidates regionHeap
	newest     *region
	// spares has the spare records with extents. starved is set while a writer waits
	// for some to be dropped.
	spares  btree.Set[tiers.RecordID]
	starved bool
}

// chooseExtents finds room for a body, or returns none if the caller must wait.
func (l *Log) chooseExtents(bytes int, forCompaction bool) format.Extents {
	x, blocks := &l.extents, format.Align(bytes)/format.Block
	regionSize := int64(l.layout.RegionSize)
	// The limit keeps the average piece worth a read of its own.
	pieces := min(2+bytes/l.limits.maxInline, format.MaxExtents)
	if l.vacant() > l.limits.reserve && x.holes.choose(blocks, 1) == "" && x.slack < l.wantedSlack() {
		l.openExtentRegion(forCompaction)
	}
	for {
		chosen := x.holes.choose(blocks, pieces)
		short := l.vacant() <= l.limits.reserve
		switch {
		case chosen != "":
			// A commit that starts now ends before the holes run out.
			if short && l.commits.extents == 0 && x.pending >= max(x.slack/4, regionSize/2) {
				l.requestCommit()
			}
			x.starved = false
			return chosen
		case short && x.pending >= regionSize:
			return ""
		case short && !forCompaction && x.spares.Len() > 0:
			if !x.starved {
				x.starved = true
				l.changed.Broadcast()
			}
			return ""
		case !l.openExtentRegion(forCompaction):
			return ""
		}
	}
}

// wantedSlack leaves holes that are large enough to be of use.
func (l *Log) wantedSlack() int64 { return max(4*int64(l.layout.RegionSize), l.layout.Size/32) }

func (l *Log) openExtentRegion(forCompaction bool) bool {
	r := l.takeFree(forCompaction)
	if r != nil {
		l.useForExtents(r)
	}
	return r != nil
}

func (l *Log) useForExtents(r *region) {
	x := &l.extents
	r.use = extentsInUse
	x.slack += int64(l.layout.RegionSize)
	x.holes.add(format.Extent{Region: uint32(r.Index), Blocks: uint16(l.layout.RegionSize / format.Block)})
	if x.newest != nil {
		heap.Push(&x.candidates, x.newest)
	}
	x.newest = r
}

// takeExtents cuts all of a list out of the holes, or else none.
func (l *Log) takeExtents(list format.Extents) bool {
	for i := range list.Len() {
		if !l.extents.holes.take(list.At(i)) {
			for k := range i {
				l.extents.holes.add(list.At(k))
			}
			return false
		}
	}
	return true
}

// addExtents counts the extents of a record, which have been taken.
func (l *Log) addExtents(rec *record) {
	for e := range rec.extents.All {
		r := &l.regions[e.Region]
		r.owners = append(r.owners, rec.id)
		r.extentBytes += e.Bytes()
		l.extents.slack -= int64(e.Bytes())
	}
	l.extents.padding.Add(padding(rec))
	l.weighExtents(rec, +1)
}

func (l *Log) removeExtents(rec *record) {
	if rec.extents == "" {
		return
	}
	x := &l.extents
	l.weighExtents(rec, -1)
	x.padding.Add(-padding(rec))
	for e := range rec.extents.All {
		r := &l.regions[e.Region]
		at := slices.Index(r.owners, rec.id)
		r.owners = slices.Delete(r.owners, at, at+1)
		r.extentBytes -= e.Bytes()
		if r.use == extentsInUse {
			x.freed = append(x.freed, e)
			r.freedBytes += e.Bytes()
			x.slack += int64(e.Bytes())
			x.pending += int64(e.Bytes())
		}
		l.releaseIfNoExtents(r)
	}
	if x.starved {
		l.changed.Broadcast()
	}
}

func padding(rec *record) int64 {
	if rec.extents == "" {
		return 0
	}
	return int64(rec.extents.Bytes() - rec.bodySize())
}

// weighExtents adds a record's extents to the weights of their regions, or with a
// sign of -1 takes them off. A spare is listed instead.
func (l *Log) weighExtents(rec *record, sign int) {
	switch {
	case rec.extents == "":
	case !rec.spare:
		for e := range rec.extents.All {
			l.regions[e.Region].addWeight(sign * e.Bytes())
		}
	case sign > 0:
		l.extents.spares.Insert(rec.id)
	default:
		l.extents.spares.Delete(rec.id)
	}
}

// startDraining keeps new extents out of a region.
func (l *Log) startDraining(r *region) {
	if r.use != extentsInUse {
		return
	}
	x := &l.extents
	r.leaveHeap()
	if x.newest == r {
		x.newest = nil
	}
	x.holes.removeRegion(r.Index)
	x.slack -= int64(l.layout.RegionSize - r.extentBytes)
	x.pending -= int64(r.freedBytes)
	r.use, r.freedBytes = extentsDraining, 0
}

func (l *Log) releaseIfNoExtents(r *region) {
	if len(r.owners) == 0 {
		l.startDraining(r)
		r.owners = nil
		l.release(r)
	}
}

// reuseExtents makes holes of the first n freed extents, once a commit has made
// their deletion durable. It runs before that commit frees any region, so none of
// them can be from an earlier use of its region.
func (l *Log) reuseExtents(n int) {
	x := &l.extents
	for _, e := range x.freed[:n] {
		if r := &l.regions[e.Region]; r.use == extentsInUse {
			r.freedBytes -= e.Bytes()
			x.pending -= int64(e.Bytes())
			x.holes.add(e)
		}
	}
	x.freed = slices.Delete(x.freed, 0, n)
}

// wantedSpare returns the oldest spare with extents, if its space is wanted.
func (l *Log) wantedSpare() (tiers.RecordID, bool) {
	x := &l.extents
	starved := x.starved && x.pending < int64(l.layout.RegionSize)
	if l.vacant() > l.limits.reserve || x.slack >= l.wantedSlack() && !starved {
		return 0, false
	}
	return x.spares.Min()
}
