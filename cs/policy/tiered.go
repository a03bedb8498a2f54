package policy

import "time"

// A replacement is an eviction algorithm for one cache, whose capacity is that of
// all tiers. It knows nothing of the tiers themselves.
type replacement interface {
	// hit notes a request for a held object.
	hit(o Object)
	// miss notes an arrival, before room is made for it. It reports whether the
	// object was remembered.
	miss(o Object) (returning bool)
	// evict gives up one object. arrival is the size that room is made for.
	evict(arrival int64) Key
	// insert enters an object, with what miss said of it.
	insert(o Object, returning bool)
	remove(k Key)
	memory() int64
	// describe says where an object stands, if the algorithm knows of it.
	describe(k Key) (Explanation, bool)
}

// tiered runs a replacement over tiers. The replacement decides what the node
// holds, and the most recently used of that is kept in the fastest tiers.
type tiered struct {
	*lru
	rule replacement
}

func newTiered(c *Cache, rule replacement) *tiered {
	return &tiered{lru: newLRU(LRUConfig{Promote: true}, c), rule: rule}
}

func (p *tiered) Request(now time.Duration, r Request) Trail {
	if o, tier := p.cache.Find(r.Key); tier != Nowhere {
		p.rule.hit(o)
		p.use(o)
		p.spill(now)
	}
	return Trail{}
}

func (p *tiered) Offer(now time.Duration, a Arrival) Trail {
	if _, tier := p.cache.Find(a.Key); tier != Nowhere || p.cache.tierFor(a.Object, 0) == Nowhere {
		return Trail{}
	}
	returning := p.rule.miss(a.Object)
	p.makeRoom(a.Size)
	p.rule.insert(a.Object, returning)
	p.use(a.Object)
	p.spill(now)
	return Trail{}
}

func (p *tiered) makeRoom(size int64) {
	for {
		if objects, bytes := p.cache.held(); objects == 0 || bytes+size <= p.cache.share(1) {
			return
		}
		p.discard(p.rule.evict(size))
	}
}

// spill asks the replacement for victims also when the whole fits, and only gaps
// in the faster tiers leave the last one overfull.
func (p *tiered) spill(now time.Duration) {
	p.makeRoom(0)
	for tier := range p.cache.tiers {
		for p.cache.overfull(tier) {
			switch k, _ := p.Victim(now, tier); {
			case p.demote(k):
			case tier == len(p.cache.tiers)-1 && p.cache.tiers[tier].Capacity >= p.cache.share(0.5):
				p.discard(p.rule.evict(0))
			default:
				p.rule.remove(k)
				p.discard(k)
			}
		}
	}
}

func (p *tiered) Adopt(now time.Duration, o Object, tier int) {
	p.rule.insert(o, true)
	p.lru.Adopt(now, o, tier)
}

func (p *tiered) Forget(k Key, tier int) {
	p.rule.remove(k)
	p.lru.Forget(k, tier)
}

func (p *tiered) memory() int64 { return p.lru.memory() + p.rule.memory() }

func (p *tiered) Explain(_ time.Duration, o Object) Explanation {
	if e, ok := p.rule.describe(o.Key); ok {
		return e
	}
	return explainArrival(p.cache, o)
}
