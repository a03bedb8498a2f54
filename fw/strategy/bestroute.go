package strategy

// bestRoute takes the cheapest hop. Like NFD's, it does not learn from time-outs,
// and leaves a retry after a Nack to the consumer.
type bestRoute struct{}

func (bestRoute) Traits() Traits                    { return Traits{} }
func (bestRoute) Choose(_ *Request, hops []Hop) int { return BestRoute(hops) }
func (bestRoute) Explain([]Hop, int) string         { return cheapestReason }

// BestRoute returns the index of the first cheapest hop, or -1 if there is none.
func BestRoute(hops []Hop) int {
	return choose(hops, func(_, _ Hop) bool { return false })
}
