package policy

import (
	"fmt"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// belady keeps the objects that will be asked for soonest, and declines an arrival
// that is due after all of them. For one cache and objects of one size, no policy
// has more hits.
type belady struct {
	ranking
	next func(k Key) (position int, ok bool)
	// due ranks the residents by the position of their next request.
	due order.Heap[Key]
}

func newBelady(env Env) *belady {
	p := &belady{next: env.Next}
	p.ranking = newRanking(env.Cache, noFloor, p.due.Remove)
	return p
}

func (p *belady) position(k Key) float64 {
	if position, ok := p.next(k); ok {
		return float64(position)
	}
	return math.Inf(1)
}

// urgency is a position as a value for [ranking]: 0 if the request never comes.
func urgency(position float64) float64 { return 1 / (1 + position) }

func (p *belady) rank(k Key, tier int) {
	position := p.position(k)
	p.heaps[tier].Set(k, urgency(position))
	p.due.Set(k, position)
}

// catchUp ranks anew the residents whose requests have been made, whether or not
// they got as far as this node.
func (p *belady) catchUp() {
	for k, position, ok := p.due.Min(); ok && p.position(k) != position; k, position, ok = p.due.Min() {
		_, tier := p.cache.Find(k)
		p.rank(k, tier)
	}
}

func (p *belady) Offer(_ time.Duration, a Arrival) Trail {
	if _, tier := p.cache.Find(a.Key); tier != Nowhere {
		return Trail{}
	}
	p.catchUp()
	if position := p.position(a.Key); p.admit(a.Object, urgency(position), 0) {
		p.due.Set(a.Key, position)
	}
	return Trail{}
}

func (p *belady) Request(time.Duration, Request) Trail      { return Trail{} }
func (p *belady) Adopt(_ time.Duration, o Object, tier int) { p.rank(o.Key, tier) }
func (p *belady) Tick(time.Duration)                        {}

func (p *belady) Explain(_ time.Duration, o Object) Explanation {
	position, ok := p.next(o.Key)
	if !ok {
		return Explanation{Reason: "will not be asked for again"}
	}
	return Explanation{urgency(float64(position)), fmt.Sprintf("is next asked for by request %d; those due soonest are kept", position)}
}
