package regionlog

import (
	"cmp"
	"slices"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// Limits is what a layout can hold.
type Limits struct {
	Capacity  int64
	MaxRecord int
	// reserve is the number of regions that compaction keeps free.
	reserve int
}

// usableShare of a tier may be live. The rest gives compaction regions that are
// partly dead, and so worth copying.
const usableShare = 0.8

// LimitsOf derives the limits of a layout.
func LimitsOf(s format.Superblock) Limits {
	l := Limits{
		MaxRecord: min(max(s.RegionSize/16, 32<<10), 1<<20),
		reserve:   min(max(s.Regions()/24, 2), 8),
	}
	// In a small tier the reserve, the two heads and the unused end of each region
	// take more than the share leaves.
	sure := int64(s.Regions()-l.reserve-2) * int64(s.RegionSize-l.MaxRecord-2*format.Block)
	l.Capacity = min(int64(usableShare*float64(s.Size)), sure)
	return l
}

// entry locates a record.
type entry struct {
	sizes   format.Sizes
	region  uint32
	body    uint32 // offset in the region
	size    uint32
	tag     uint32
	ordinal uint16
	spare   bool
	read    bool
}

// entryMemory is what an entry takes in a map of average load, sizes aside.
const entryMemory = 80

type region struct {
	format.Region
	live      int  // records
	weight    int  // what it would cost to empty the region
	unwritten int  // chunks in the queue
	open      bool // a head appends to it
	dirty     bool // changed since the last commit began
}

// space tracks each region around its cycle: free, open, sealed, released, and
// free again after the next commit.
type space struct {
	regions []region
	dirty   []int
	// free is sorted, lowest last. Using the lowest first leaves little to move if
	// the tier is shrunk.
	free     []int
	released []int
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

// weight counts a tiny record as its share of a region's record limit, and a
// spare as nothing.
func (l *Log) weight(e entry) int {
	if e.spare {
		return 0
	}
	return max(int(e.size), l.layout.RegionSize/l.layout.RegionRecords())
}

// insert indexes a record whose bit is set.
func (l *Log) insert(r *region, h format.Header) {
	e := entry{
		sizes:   h.Sizes,
		region:  uint32(r.Index),
		body:    uint32(h.Offset + h.Size()),
		size:    uint32(h.Footprint()),
		tag:     h.Tag(),
		ordinal: uint16(h.Ordinal),
	}
	l.index[h.ID] = e
	r.live++
	r.weight += l.weight(e)
	l.stats.Bytes += int64(e.size)
	l.stats.IndexBytes += int64(entryMemory + len(e.sizes))
}

func (l *Log) remove(id tiers.RecordID, e entry) {
	delete(l.index, id)
	l.stats.Bytes -= int64(e.size)
	l.stats.IndexBytes -= int64(entryMemory + len(e.sizes))
	r := &l.regions[e.region]
	r.Live.Clear(int(e.ordinal))
	r.live--
	r.weight -= l.weight(e)
	l.touch(r)
	l.releaseIfEmpty(r)
}

func (l *Log) releaseIfEmpty(r *region) {
	if r.live > 0 || r.open {
		return
	}
	r.Region = format.Region{Index: r.Index}
	l.touch(r)
	if r.Index < l.layout.Regions() {
		l.released = append(l.released, r.Index)
		l.changed.Broadcast()
	}
}

// vacant counts the regions that are free, or will be after a commit.
func (l *Log) vacant() int { return len(l.free) + len(l.released) }
