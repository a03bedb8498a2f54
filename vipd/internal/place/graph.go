package place

import (
	"math"
	"slices"
)

// tolerance is the share of the largest gain below which a cycle's gain is
// taken for rounding.
const tolerance = 1e-13

// arc gains a fixed amount per unit of flow or, if it has objects, that amount
// times the count of the object that the unit stands for.
type arc struct {
	from, to   int
	flow, room int
	gain       float64
	objects    []uint64
}

// gainOf is the gain of the arc's unit number i, from 0. It never rises with i.
func (a *arc) gainOf(i int) float64 {
	if a.objects == nil {
		return a.gain
	}
	return a.gain * countOf(a.objects[i])
}

// move changes an arc's flow by delta, and gains at least gain per unit.
type move struct {
	from, to int
	arc      *arc
	delta    int
	gain     float64
}

// graph is a circulation that improves until no cycle gains.
type graph struct {
	arcs  []arc
	moves []move
	best  []float64 // by node, the greatest gain of a path that ends there
	via   []int     // by node, the last move of that path
}

func (g *graph) reset(nodes int) {
	g.arcs = g.arcs[:0]
	g.best = slices.Grow(g.best[:0], nodes)[:nodes]
	g.via = slices.Grow(g.via[:0], nodes)[:nodes]
}

func (g *graph) add(a arc) { g.arcs = append(g.arcs, a) }

// improve sends step units round a cycle that gains, and reports whether there
// was one. When there is none at step 1, the flow is optimal.
func (g *graph) improve(step int) bool {
	g.moves = g.moves[:0]
	for i := range g.arcs {
		a := &g.arcs[i]
		if a.flow+step <= a.room {
			g.moves = append(g.moves, move{a.from, a.to, a, step, a.gainOf(a.flow + step - 1)})
		}
		if a.flow >= step {
			g.moves = append(g.moves, move{a.to, a.from, a, -step, -a.gainOf(a.flow - step)})
		}
	}
	start := g.findCycle()
	if start < 0 {
		return false
	}
	for node := start; ; {
		m := g.moves[g.via[node]]
		m.arc.flow += m.delta
		if node = m.from; node == start {
			return true
		}
	}
}

// findCycle runs Bellman-Ford, and returns a node on a gaining cycle of via, or -1.
func (g *graph) findCycle() int {
	var noise float64
	for i := range g.moves {
		noise = max(noise, math.Abs(g.moves[i].gain)*tolerance)
	}
	for node := range g.best {
		g.best[node], g.via[node] = 0, -1
	}
	for {
		last := -1
		for i := range g.moves {
			m := &g.moves[i]
			if gain := g.best[m.from] + m.gain; gain > g.best[m.to]+noise {
				g.best[m.to], g.via[m.to], last = gain, i, m.to
			}
		}
		if last < 0 {
			return -1
		}
		// A walk back that outlasts the number of nodes has entered a cycle.
		for n := 0; g.via[last] >= 0; n++ {
			if n == len(g.best) {
				return last
			}
			last = g.moves[g.via[last]].from
		}
	}
}
