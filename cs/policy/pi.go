package policy

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// probation is Saino's Probationary Insertion ("pi"): an LRU queue per tier,
// and only an object that had a hit in the first tier moves on from it.
type probation struct {
	fifo
	proven map[Key]struct{} // those in the first tier that have had a hit
}

func newProbation(c *Cache) *probation {
	return &probation{fifo: *newFIFO(c), proven: make(map[Key]struct{})}
}

func (p *probation) Request(_ time.Duration, r Request) Trail {
	if _, tier := p.queues.Find(r.Key); tier != order.Absent {
		p.queues.Push(tier, r.Key, 0)
		if tier == 0 {
			p.proven[r.Key] = struct{}{}
		}
	}
	return Trail{}
}

func (p *probation) Offer(now time.Duration, a Arrival) Trail {
	if p.cache.tierFor(a.Object, 0) == 0 {
		p.enter(a.Object, 0)
		p.spill(now)
	}
	return Trail{}
}

func (p *probation) spill(now time.Duration) {
	for p.cache.overfull(0) {
		k, _ := p.queues.Oldest(0)
		o, _ := p.cache.Find(k)
		next := len(p.cache.tiers)
		if _, ok := p.proven[k]; ok {
			next = 1
		}
		p.Forget(k, 0)
		p.enter(o, next)
	}
	p.fifo.spill(now)
}

func (p *probation) Forget(k Key, _ int) {
	p.queues.Remove(k)
	delete(p.proven, k)
}

func (p *probation) Explain(_ time.Duration, o Object) Explanation {
	_, proven := p.proven[o.Key]
	switch _, tier := p.cache.Find(o.Key); {
	case tier == Nowhere:
		return Explanation{Reason: "its next arrival goes on probation in the first tier, if it fits there"}
	case tier > 0:
		return Explanation{Score: 1, Reason: "passed its probation; the least recently used leaves a full tier"}
	case proven:
		return Explanation{Score: 1, Reason: "has had a hit, so it moves to the next tier when it is pushed out"}
	}
	return Explanation{Reason: "on probation: without a hit it is dropped when it is pushed out"}
}
