package main

import "github.com/tierfwd/tierfwd/fw/strategy"

// spread divides objects evenly among the first few of the cheapest hops.
type spread struct{ ways int }

// newSpread reads a name such as spread/ways~3.
func newSpread(p *strategy.Parameters) (strategy.Strategy, error) {
	return spread{ways: int(p.Number("ways", 2, 1, 64))}, nil
}

func (spread) Traits() strategy.Traits {
	return strategy.Traits{RetryAfterNack: true, MaxFailures: 3}
}

func (s spread) Choose(r *strategy.Request, hops []strategy.Hop) int {
	best := strategy.BestRoute(hops)
	usable := append(make([]int, 0, 64), best)
	for i := best + 1; i < len(hops) && len(usable) < s.ways; i++ {
		if hops[i].Cost == hops[best].Cost && !hops[i].Down {
			usable = append(usable, i)
		}
	}
	return usable[r.Object%uint64(len(usable))]
}
