package regionlog

import "github.com/tierfwd/tierfwd/tiers/internal/format"

// Limits is what a layout can hold.
type Limits struct {
	Capacity  int64
	MaxRecord int
	// maxInline is the largest body that follows its header. Larger ones get extents.
	maxInline int
	// reserve is the number of regions that compaction keeps free.
	reserve int
}

const (
	// usableShare of a tier may be live. The rest is the journal, the reserve, holes
	// between extents, and dead records that make a region worth compacting.
	usableShare = 0.88
	// With fewer regions than this, a tier has none to set apart for extents.
	extentTierRegions = 32
)

// LimitsOf derives the limits of a layout.
func LimitsOf(s format.Superblock) Limits {
	l := Limits{
		maxInline: min(max(s.RegionSize/16, 32<<10), 64<<10),
		reserve:   min(max(s.Regions()/24, 2), 8),
	}
	l.MaxRecord = l.maxInline
	if s.Regions() >= extentTierRegions {
		l.MaxRecord = min(s.RegionSize/2, 1<<20)
	}
	// In a small tier the reserve, the two heads and the unused end of each region
	// take more than the share leaves.
	sure := int64(s.Regions()-l.reserve-2) * int64(s.RegionSize-l.maxInline-2*format.Block)
	l.Capacity = min(int64(usableShare*float64(s.Size)), sure)
	return l
}
