package plan

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// costOf is the paper's equation (2), with vertices as their own nodes.
func costOf(t tree, rates []float64, keeps func(v int) bool) (cost float64) {
	for v := 1; v < len(t); v++ {
		if keeps(v) {
			cost += t[v].storage
		}
		for at := v; at != 0 && !keeps(at); at = t[at].parent {
			cost += rates[v] * t[at].transport
		}
	}
	return cost
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-9*max(1, math.Abs(b)) }

func TestOSCEqualsEnumeration(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		amount := func(label string) float64 { return float64(rapid.IntRange(0, 40).Draw(t, label)) / 7 }
		tr := tree{{}}
		for v := range rapid.IntRange(1, 11).Draw(t, "vertices") {
			at := vertex{node: v + 1, parent: v - rapid.IntRange(0, v).Draw(t, "parent"), transport: amount("transport"), storage: 3 * amount("storage")}
			if rapid.IntRange(0, 5).Draw(t, "no cache") == 5 {
				at.storage = math.Inf(1)
			}
			tr = append(tr, at)
		}
		o := newOptimiser(tr)
		for range 2 { // the tables are reused
			var rates []float64
			for range tr {
				rates = append(rates, amount("rate"))
			}
			least := math.Inf(1)
			for set := range 1 << (len(tr) - 1) {
				least = min(least, costOf(tr, rates, func(v int) bool { return set>>(v-1)&1 == 1 }))
			}
			copies, transport, storage := o.solve(nil, rates)
			if actual := costOf(tr, rates, func(v int) bool { return slices.Contains(copies, v) }); !near(actual, least) || !near(transport+storage, least) {
				t.Fatalf("copies at %v cost %v, reported as %v; the least is %v", copies, actual, transport+storage, least)
			}
			if want := costOf(tr, rates, func(int) bool { return false }); !near(o.withoutCopies(rates), want) {
				t.Fatalf("%v without copies, want %v", o.withoutCopies(rates), want)
			}
		}
	})
}
