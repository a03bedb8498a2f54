package policy

import (
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// lru is least-recently-used as Mutlu and Yeh adapt it to tiers. An arrival
// enters the first tier. What a tier pushes out moves to the next, unless all
// that is there was requested more recently. Nothing moves up.
type lru struct {
	cache *Cache
	// Each tier has two lists, each in order of last use: the objects that came
	// from the tier above, and those used here since.
	lists *order.Lists[Key, uint64]
	uses  uint64 // the clock that the lists' values are read from
}

func newLRU(c *Cache) *lru {
	return &lru{cache: c, lists: order.NewLists[Key, uint64](2 * len(c.tiers))}
}

func demotedList(tier int) int { return 2 * tier }
func usedList(tier int) int    { return 2*tier + 1 }

func (p *lru) Request(_ time.Duration, r Request) Trail {
	if _, tier := p.cache.Find(r.Key); tier != Nowhere {
		p.use(r.Key, tier)
	}
	return Trail{}
}

func (p *lru) Offer(now time.Duration, a Arrival) Trail {
	if tier := p.cache.tierFor(a.Object, 0); tier != Nowhere {
		p.cache.Place(a.Object, tier)
		p.use(a.Key, tier)
		p.spill(now)
	}
	return Trail{}
}

func (p *lru) use(k Key, tier int) {
	p.uses++
	*p.lists.Push(usedList(tier), k, 0) = p.uses
}

func (p *lru) spill(now time.Duration) {
	for tier := range p.cache.tiers {
		for p.cache.overfull(tier) {
			k, _ := p.Victim(now, tier)
			o, _ := p.cache.Find(k)
			if next := p.cache.tierFor(o, tier+1); next != Nowhere {
				p.cache.Place(o, next)
				p.lists.Push(demotedList(next), k, 0)
			} else {
				p.cache.Evict(k)
				p.lists.Remove(k)
			}
		}
	}
}

func (p *lru) Victim(_ time.Duration, tier int) (Key, bool) {
	demoted, demotedUse := p.lists.Oldest(demotedList(tier))
	used, use := p.lists.Oldest(usedList(tier))
	if demotedUse != nil && (use == nil || *demotedUse < *use) {
		return demoted, true
	}
	return used, use != nil
}

func (p *lru) Adopt(_ time.Duration, o Object, tier int) { p.lists.Push(demotedList(tier), o.Key, 0) }
func (p *lru) Forget(k Key, _ int)                       { p.lists.Remove(k) }
func (p *lru) Tick(time.Duration)                        {}

func (p *lru) Explain(_ time.Duration, o Object) Explanation {
	use, _ := p.lists.Find(o.Key)
	if use == nil {
		return explainArrival(p.cache, o)
	}
	if *use == 0 {
		return Explanation{Reason: "not used since it was recovered, so among the first to leave"}
	}
	return Explanation{
		Score:  float64(*use),
		Reason: fmt.Sprintf("last used %d uses of the store ago; the least recently used leaves a full tier", p.uses-*use),
	}
}

// explainArrival is the explanation of a policy that admits every arrival.
func explainArrival(c *Cache, o Object) Explanation {
	tier := c.tierFor(o, 0)
	if tier == Nowhere {
		return Explanation{Reason: "larger than every tier"}
	}
	return Explanation{Reason: "its next arrival enters " + c.tiers[tier].Name}
}
