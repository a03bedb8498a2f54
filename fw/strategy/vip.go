package strategy

import "slices"

// vip follows the flows of the virtual plane.
type vip struct{}

func (vip) Traits() Traits {
	return Traits{UsesFlows: true, Cooperate: true, RetryAfterNack: true, PinObject: true, Aggregate: true, MaxFailures: defaultMaxFailures}
}

func (vip) Choose(_ *Request, hops []Hop) int { return VIP(hops) }

func (vip) Explain(hops []Hop, chosen int) string {
	best := hops[chosen]
	switch outflows := slices.ContainsFunc(rivals(hops, best), func(h Hop) bool { return h.Flow < best.Flow }); {
	case outflows && best.Flow > 0:
		return "of the cheapest next hops, it has carried the most VIPs for this object"
	case outflows:
		return "of the cheapest next hops, its link is not kept full by other objects' VIPs"
	}
	return leastResponseTime{}.Explain(hops, chosen)
}

// VIP returns the index of the hop with the largest flow among the cheapest, or
// -1 if there is none. Response time breaks ties, so with no flows it takes the
// quickest of the best routes.
func VIP(hops []Hop) int {
	return choose(hops, func(a, b Hop) bool {
		if a.Flow != b.Flow {
			return a.Flow > b.Flow
		}
		return a.ResponseTime < b.ResponseTime
	})
}
