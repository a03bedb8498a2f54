// Package place solves the caching subproblem of the VIP algorithm exactly:
// put each object in at most one tier, within the capacities, so that the sum of
//
//	rate × count + (Stay if it is already there, else −Enter)
//
// is greatest.
//
// Objects that start in the same tier differ only in their counts, so within
// such a class the larger count never takes the slower tier. A sort therefore
// leaves only the question of how many of each class go to each tier. That is a
// flow with concave gains on a graph whose size depends on the tiers alone,
// solved by cancelling cycles in steps that halve down to one object. The whole
// takes O(K log K) for K objects.
package place

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

// Nowhere is the tier of an object that is not placed.
const Nowhere = -1

// Tier is one place to put objects.
type Tier struct {
	// Room is in objects.
	Room int
	// Rate must not be negative.
	Rate float64
	// Enter is the weighted admission cost, and Stay the weighted eviction cost.
	Enter, Stay float64
}

// Solver keeps its memory from one problem to the next. The zero value is ready
// for Reset.
type Solver struct {
	tiers []Tier
	// classes[1+j] holds the objects that start in tier j, and classes[0] the
	// rest. Each is its inverted count bits above its id, so that ascending
	// order is by falling count.
	classes [][]uint64
	scratch []uint64
	bySpeed []int
	graph   graph
}

// Reset starts a problem with the given number of tiers.
func (s *Solver) Reset(tiers int) {
	s.classes = slices.Grow(s.classes[:0], tiers+1)[:tiers+1]
	for i := range s.classes {
		s.classes[i] = s.classes[i][:0]
	}
}

// Add enters an object with a finite count that is not negative, and the tier
// that it starts in.
func (s *Solver) Add(id uint32, count float32, tier int) {
	s.classes[1+tier] = append(s.classes[1+tier], uint64(^math.Float32bits(count))<<32|uint64(id))
}

func countOf(object uint64) float64 { return float64(math.Float32frombits(^uint32(object >> 32))) }

// Solve calls moved for each object whose best tier is not the one it starts in.
func (s *Solver) Solve(tiers []Tier, moved func(id uint32, from, to int)) {
	s.tiers = tiers
	s.bySpeed = s.bySpeed[:0]
	for j := range tiers {
		s.bySpeed = append(s.bySpeed, j)
	}
	slices.SortStableFunc(s.bySpeed, func(a, b int) int { return cmp.Compare(tiers[b].Rate, tiers[a].Rate) })
	largest := 0
	for _, class := range s.classes {
		s.scratch = sortByHighHalf(class, s.scratch)
		largest = max(largest, len(class))
	}

	s.build()
	for step := 1 << bits.Len(uint(largest)) / 2; step > 0; step /= 2 {
		for s.graph.improve(step) {
		}
	}

	for c, class := range s.classes {
		for rank := 0; rank <= len(tiers); rank++ {
			to, n := Nowhere, len(class)
			if rank < len(tiers) {
				to, n = s.bySpeed[rank], s.graph.arcs[c*len(tiers)+rank].flow
			}
			if to != c-1 {
				for _, object := range class[:n] {
					moved(uint32(object), c-1, to)
				}
			}
			class = class[n:]
		}
	}
}

// build lays out the graph. An object's unit of flow leaves the root, climbs its
// class's ladder from the slowest tier, gaining its count times each rise in
// rate, steps off into a tier, and returns to the root through that tier's room.
// The stepping-off arcs come first, by class and then rank, for Solve to read.
func (s *Solver) build() {
	const root = 0
	n := len(s.tiers)
	tierNode := func(rank int) int { return 1 + rank }
	rung := func(c, rank int) int { return 1 + n + c*n + rank }
	s.graph.reset(1 + n + len(s.classes)*n)

	for c, class := range s.classes {
		for rank, j := range s.bySpeed {
			gain := -s.tiers[j].Enter
			if j == c-1 {
				gain = s.tiers[j].Stay
			}
			s.graph.add(arc{from: rung(c, rank), to: tierNode(rank), room: len(class), gain: gain})
		}
	}
	for rank, j := range s.bySpeed {
		s.graph.add(arc{from: tierNode(rank), to: root, room: s.tiers[j].Room})
		for c, class := range s.classes {
			from, rise := root, s.tiers[j].Rate
			if rank+1 < n {
				from, rise = rung(c, rank+1), rise-s.tiers[s.bySpeed[rank+1]].Rate
			}
			s.graph.add(arc{from: from, to: rung(c, rank), room: len(class), gain: rise, objects: class})
		}
	}
}
