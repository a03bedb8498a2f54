package strategy

import "slices"

// leastResponseTime takes the quickest of the cheapest hops.
type leastResponseTime struct{}

func (leastResponseTime) Traits() Traits {
	return Traits{RetryAfterNack: true, PinObject: true, Aggregate: true, MaxFailures: defaultMaxFailures}
}

func (leastResponseTime) Choose(_ *Request, hops []Hop) int { return LeastResponseTime(hops) }

func (leastResponseTime) Explain(hops []Hop, chosen int) string {
	switch best := hops[chosen]; {
	case len(rivals(hops, best)) == 1:
		return cheapestReason
	case best.ResponseTime == 0:
		return "of the cheapest next hops, it has yet to be measured"
	}
	return "of the cheapest next hops, it answers soonest"
}

// rivals returns the hops that are up and cost what best does, best included.
func rivals(hops []Hop, best Hop) []Hop {
	return slices.DeleteFunc(slices.Clone(hops), func(h Hop) bool { return h.Down || h.Cost != best.Cost })
}

// LeastResponseTime returns the index of the quickest among the cheapest hops,
// or -1 if there is none.
func LeastResponseTime(hops []Hop) int {
	return choose(hops, func(a, b Hop) bool { return a.ResponseTime < b.ResponseTime })
}
