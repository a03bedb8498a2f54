package strategy

// multicast asks every hop, so its choice matters only where one hop is wanted.
type multicast struct{}

func (multicast) Traits() Traits                    { return Traits{Multicast: true, MaxFailures: defaultMaxFailures} }
func (multicast) Choose(_ *Request, hops []Hop) int { return BestRoute(hops) }
