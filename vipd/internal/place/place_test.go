package place

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

type problem struct {
	tiers  []Tier
	counts []float32
	starts []int
}

// randomProblem mixes whole numbers, which tie often, with fractions.
func randomProblem(r *rand.Rand, maxObjects, maxRoom int) (p problem) {
	whole := r.IntN(2) == 0
	number := func(limit int) float64 {
		if whole {
			return float64(r.IntN(limit))
		}
		return r.Float64() * float64(limit)
	}
	omega := 0.1 + number(20)
	for range 1 + r.IntN(4) {
		p.tiers = append(p.tiers, Tier{r.IntN(maxRoom + 1), number(25), omega * number(5), omega * number(5)})
	}
	for range r.IntN(maxObjects + 1) {
		p.counts = append(p.counts, float32(number(12)))
		p.starts = append(p.starts, r.IntN(len(p.tiers)+1)-1)
	}
	return p
}

// benefit is equation (5).
func (p problem) benefit(object, tier int) float64 {
	t := p.tiers[tier]
	if p.starts[object] == tier {
		return t.Rate*float64(p.counts[object]) + t.Stay
	}
	return t.Rate*float64(p.counts[object]) - t.Enter
}

// assignment is the paper's own method: a matrix of cache slots by objects,
// here with a spare column per slot for leaving it empty, solved by the
// Hungarian algorithm.
func (p problem) assignment() float64 {
	var slots []int
	for j, t := range p.tiers {
		slots = append(slots, slices.Repeat([]int{j}, t.Room)...)
	}
	rows, columns := len(slots), len(p.counts)+len(slots)
	cost := func(row, column int) float64 {
		if column > len(p.counts) {
			return 0
		}
		return -p.benefit(column-1, slots[row-1])
	}
	u, v := make([]float64, rows+1), make([]float64, columns+1)
	rowOf, way := make([]int, columns+1), make([]int, columns+1)
	for row := 1; row <= rows; row++ {
		slack, used := slices.Repeat([]float64{math.Inf(1)}, columns+1), make([]bool, columns+1)
		at := 0
		for rowOf[0] = row; rowOf[at] != 0; {
			used[at] = true
			delta, next := math.Inf(1), 0
			for c := 1; c <= columns; c++ {
				if used[c] {
					continue
				}
				if s := cost(rowOf[at], c) - u[rowOf[at]] - v[c]; s < slack[c] {
					slack[c], way[c] = s, at
				}
				if slack[c] < delta {
					delta, next = slack[c], c
				}
			}
			for c := range used {
				if used[c] {
					u[rowOf[c]] += delta
					v[c] -= delta
				} else {
					slack[c] -= delta
				}
			}
			at = next
		}
		for ; at != 0; at = way[at] {
			rowOf[at] = rowOf[way[at]]
		}
	}
	return v[0]
}

// solve returns the total benefit of the solver's answer, which must be feasible.
func (p problem) solve(t *testing.T, s *Solver) (total float64) {
	s.Reset(len(p.tiers))
	for i, count := range p.counts {
		s.Add(uint32(i), count, p.starts[i])
	}
	placed := slices.Clone(p.starts)
	s.Solve(p.tiers, func(id uint32, from, to int) {
		if from != placed[id] || from == to {
			t.Fatalf("object %d of tier %d moved from %d to %d", id, placed[id], from, to)
		}
		placed[id] = to
	})
	used := make([]int, len(p.tiers))
	for i, tier := range placed {
		if tier == Nowhere {
			continue
		}
		total += p.benefit(i, tier)
		if used[tier]++; used[tier] > p.tiers[tier].Room {
			t.Fatalf("tier %d is overfull in %+v", tier, p)
		}
	}
	return total
}

func TestSolverEqualsTheHungarianAlgorithm(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var s Solver
	for _, size := range []struct{ cases, objects, room int }{{5000, 20, 5}, {200, 80, 20}, {8, 1500, 20}} {
		for range size.cases {
			p := randomProblem(r, size.objects, size.room)
			if got, want := p.solve(t, &s), p.assignment(); math.Abs(got-want) > 1e-9*(1+want) {
				t.Fatalf("benefit %v, want %v, for %+v", got, want, p)
			}
		}
	}
}

func TestSolverIsExactOverTenOrdersOfMagnitude(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	scale := func() float64 { return math.Pow(10, float64(r.IntN(11)-3)) }
	var s Solver
	for range 1000 {
		p := randomProblem(r, 30, 8)
		for j := range p.tiers {
			p.tiers[j].Rate *= scale()
			p.tiers[j].Stay *= scale()
		}
		if got, want := p.solve(t, &s), p.assignment(); math.Abs(got-want) > 1e-9*(1+want) {
			t.Fatalf("benefit %v, want %v, for %+v", got, want, p)
		}
	}
}
