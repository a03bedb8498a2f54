// Package strategy chooses among next hops. The choices are pure functions of
// their arguments, so the forwarder and the simulator share them.
package strategy

import "time"

// Hop is a next hop that a request may take.
type Hop struct {
	// Cost is the route's cost. Only the cheapest hops are chosen, which keeps
	// forwarding free of loops.
	Cost uint64
	// Flow is the object's recent VIP flow over this hop.
	Flow float64
	// ResponseTime is the hop's latest. Zero means unmeasured, and so wins
	// until the hop has been tried.
	ResponseTime time.Duration
	// Down marks a hop that has stopped answering. It is chosen only when all
	// are down.
	Down bool
}

// BestRoute returns the index of the first cheapest hop, or -1 if there is none.
func BestRoute(hops []Hop) int {
	return choose(hops, func(_, _ Hop) bool { return false })
}

// LeastResponseTime returns the index of the quickest among the cheapest hops,
// or -1 if there is none.
func LeastResponseTime(hops []Hop) int {
	return choose(hops, func(a, b Hop) bool { return a.ResponseTime < b.ResponseTime })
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

// choose ranks hops by being up, then by cost, then by better.
func choose(hops []Hop, better func(a, b Hop) bool) int {
	if len(hops) == 0 {
		return -1
	}
	best := 0
	for i := 1; i < len(hops); i++ {
		var wins bool
		switch a, b := hops[i], hops[best]; {
		case a.Down != b.Down:
			wins = b.Down
		case a.Cost != b.Cost:
			wins = a.Cost < b.Cost
		default:
			wins = better(a, b)
		}
		if wins {
			best = i
		}
	}
	return best
}
