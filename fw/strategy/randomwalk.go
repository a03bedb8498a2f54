package strategy

// randomWalk searches the siblings (walk.go), and then goes up by the cheapest hop.
type randomWalk struct{}

func (randomWalk) Traits() Traits {
	return Traits{Walk: true, RetryAfterNack: true, Aggregate: true, MaxFailures: defaultMaxFailures}
}

func (randomWalk) Choose(_ *Request, hops []Hop) int { return BestRoute(hops) }
