package regionlog

import (
	"cmp"
	"container/heap"
	"slices"
	"sync/atomic"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// use is where a region is in one of its two cycles:
//
//	unused → logOpen → logSealed → unused
//	unused → extentsInUse → [extentsDraining] → unused
//
// An unused region is released at first, and free once a commit has said so.
type use uint8

const (
	unused          use = iota
	logOpen             // a head appends to it
	logSealed           // it has its summary
	extentsInUse        // it holds the bodies of large records, and its holes take more
	extentsDraining     // compaction is moving those bodies out
)

type region struct {
	// Region is the journal's view, in which an extent region is free: the headers
	// that point into it are what keeps it.
	format.Region
	use use
	// generation counts the times that the region has been released.
	generation atomic.Uint32
	live       int              // headers
	owners     []tiers.RecordID // one for each live extent
	// extentBytes is in live extents, and freedBytes in those that await a commit.
	extentBytes, freedBytes int
	// weight is the bytes that compaction would copy to empty the region.
	weight int
	// candidates is the heap that has the region, if any, at position heapAt.
	candidates *regionHeap
	heapAt     int
	unwritten  int  // chunks in the queue
	dirty      bool // changed since the last commit began
}

// regionHeap has the region of least weight first.
type regionHeap []*region

func (h regionHeap) Len() int           { return len(h) }
func (h regionHeap) Less(i, j int) bool { return h[i].weight < h[j].weight }

func (h regionHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].heapAt, h[j].heapAt = i, j
}

func (h *regionHeap) Push(x any) {
	r, _ := x.(*region)
	r.candidates, r.heapAt = h, len(*h)
	*h = append(*h, r)
}

func (h *regionHeap) Pop() any {
	r := (*h)[len(*h)-1]
	*h, r.candidates = (*h)[:len(*h)-1], nil
	return r
}

func (r *region) addWeight(bytes int) {
	r.weight += bytes
	if r.candidates != nil {
		heap.Fix(r.candidates, r.heapAt)
	}
}

func (r *region) leaveHeap() {
	if r.candidates != nil {
		heap.Remove(r.candidates, r.heapAt)
	}
}

// space tracks the regions.
type space struct {
	regions []region
	dirty   []int
	// free is sorted, lowest last. Using the lowest first leaves little to move if
	// the tier is shrunk.
	free     []int
	released []int
	// sealed has the log regions that compaction may choose.
	sealed regionHeap
}

func (s *space) touch(r *region) {
	if !r.dirty {
		r.dirty = true
		s.dirty = append(s.dirty, r.Index)
	}
}

func (s *space) addFree(i int) {
	at, _ := slices.BinarySearchFunc(s.free, i, func(a, b int) int { return cmp.Compare(b, a) })
	s.free = slices.Insert(s.free, at, i)
}

// vacant counts the regions that are free, or will be after a commit.
func (s *space) vacant() int { return len(s.free) + len(s.released) }

// takeFree returns a free region, or nil. The last one is kept for compaction.
func (l *Log) takeFree(forCompaction bool) *region {
	if len(l.free) <= l.limits.reserve/2+1 && len(l.released) > l.commits.regions {
		l.requestCommit()
	}
	n := len(l.free) - 1
	if n < 0 || n == 0 && !forCompaction {
		return nil
	}
	r := &l.regions[l.free[n]]
	l.free = l.free[:n]
	l.changed.Broadcast()
	return r
}

// withinSize is false for a region that a shrink is giving up.
func (l *Log) withinSize(r *region) bool { return r.Index < l.layout.Regions() }

func (l *Log) release(r *region) {
	r.leaveHeap()
	r.Region, r.use = format.Region{Index: r.Index}, unused
	r.generation.Add(1)
	l.touch(r)
	if l.withinSize(r) {
		l.released = append(l.released, r.Index)
		l.changed.Broadcast()
	}
}

// markSealed offers a log region to compaction, or releases it if it is empty.
func (l *Log) markSealed(r *region) {
	r.use = logSealed
	if r.live == 0 {
		l.release(r)
	} else if l.withinSize(r) {
		heap.Push(&l.sealed, r)
	}
}

// headerWeight is a record's part of the weight of its header's region. A tiny
// record counts as its share of a region's record limit, and a spare as nothing.
func (l *Log) headerWeight(rec *record) int {
	bytes := 2 * rec.header
	switch {
	case rec.spare:
		return 0
	case rec.extents == "":
		bytes += rec.bodySize()
	}
	return max(bytes, l.layout.RegionSize/l.layout.RegionRecords())
}

// addHeader counts a header whose bit is set.
func (l *Log) addHeader(rec *record) {
	r := &l.regions[rec.region]
	r.live++
	r.addWeight(l.headerWeight(rec))
	l.stats.Bytes += int64(rec.size())
}

func (l *Log) removeHeader(rec *record) {
	r := &l.regions[rec.region]
	r.Live.Clear(rec.ordinal)
	r.live--
	r.addWeight(-l.headerWeight(rec))
	l.stats.Bytes -= int64(rec.size())
	l.touch(r)
	if r.live == 0 && r.use == logSealed {
		l.release(r)
	}
}

// remove deletes a live record.
func (l *Log) remove(rec *record) {
	l.view.Lock()
	l.index.remove(rec.id)
	l.view.Unlock()
	l.removeHeader(rec)
	l.removeExtents(rec)
}

// SetSpare implements [tiers.Slow].
func (l *Log) SetSpare(id tiers.RecordID, spare bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.setSpare(id, spare)
}

func (l *Log) setSpare(id tiers.RecordID, spare bool) bool {
	s, _ := l.index.find(id)
	if s == nil || s.has(isSpare) == spare {
		return s != nil
	}
	rec := l.index.unpack(id, s)
	before := l.headerWeight(&rec)
	l.weighExtents(&rec, -1)
	s.set(isSpare, spare)
	rec.spare = spare
	l.weighExtents(&rec, +1)
	l.regions[rec.region].addWeight(l.headerWeight(&rec) - before)
	return true
}
