package policy

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestEstimatesMatchRealLRUCaches(t *testing.T) {
	for name, c := range map[string]struct {
		objects   int64
		requests  int
		tolerance float64
	}{"every key": {100, 10_000, 1e-9}, "a sample of keys": {10_000, 80_000, 0.015}} {
		t.Run(name, func(t *testing.T) {
			// Each caches what it is sent, and the first is watched.
			nodes := []*testNode{startNode(t, configFor("fifo"), tiersOf(c.objects/10, c.objects/10*9), 1)}
			for i := range spaces {
				nodes = append(nodes, startNode(t, configFor("lru"), tiersOf(int64(spaceOf(i)*float64(c.objects))), 1))
			}
			zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.01, float64(c.objects)/50, uint64(c.objects*30))
			watched, hits := nodes[0], make([]float64, len(nodes))
			for range c.requests {
				k, sampled := Key(zipf.Uint64()), watched.cache.Estimate().Sampled
				for i, n := range nodes {
					if n.tier(k) != Nowhere {
						hits[i]++
					}
					n.get(k)
					n.moves = n.moves[:0]
				}
				if watched.cache.Estimate().Sampled < sampled {
					t.Fatal("the counts were halved: shorten the test")
				}
			}
			got := watched.cache.Estimate()
			ratios := []float64{got.HitRatio}
			for _, e := range got.LRU {
				ratios = append(ratios, e.HitRatio)
			}
			for i, ratio := range ratios {
				if want := hits[i] / float64(c.requests); math.Abs(ratio-want) > c.tolerance {
					t.Errorf("cache %d: estimated %.4f, truly %.4f", i, ratio, want)
				}
			}
		})
	}
}
