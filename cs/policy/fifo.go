package policy

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// fifo runs all tiers as one queue: what leaves a tier enters the next.
type fifo struct {
	cache  *Cache
	queues *order.Lists[Key, struct{}] // one per tier
}

func newFIFO(c *Cache) *fifo {
	return &fifo{cache: c, queues: order.NewLists[Key, struct{}](len(c.tiers))}
}

func (p *fifo) Offer(now time.Duration, a Arrival) Trail {
	p.enter(a.Object, 0)
	p.spill(now)
	return Trail{}
}

// enter queues an object in the first tier, from the given one down, that is
// large enough. If there is none, the object leaves.
func (p *fifo) enter(o Object, from int) {
	tier := p.cache.tierFor(o, from)
	if tier == Nowhere {
		p.cache.Evict(o.Key)
		p.queues.Remove(o.Key)
		return
	}
	p.cache.Place(o, tier)
	p.queues.Push(tier, o.Key, 0)
}

func (p *fifo) spill(time.Duration) {
	for tier := range p.cache.tiers {
		for p.cache.overfull(tier) {
			k, _ := p.queues.Oldest(tier)
			o, _ := p.cache.Find(k)
			p.enter(o, tier+1)
		}
	}
}

func (p *fifo) Victim(_ time.Duration, tier int) (Key, bool) {
	k, v := p.queues.Oldest(tier)
	return k, v != nil
}

func (p *fifo) Request(time.Duration, Request) Trail      { return Trail{} }
func (p *fifo) Adopt(_ time.Duration, o Object, tier int) { p.queues.Push(tier, o.Key, 0) }
func (p *fifo) Forget(k Key, _ int)                       { p.queues.Remove(k) }
func (p *fifo) Tick(time.Duration)                        {}

func (p *fifo) Explain(_ time.Duration, o Object) Explanation {
	if _, tier := p.cache.Find(o.Key); tier == Nowhere {
		return explainArrival(p.cache, o)
	}
	return Explanation{Reason: "waits its turn in the queue; requests do not change the order"}
}
