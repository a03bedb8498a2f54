package policy

import (
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// LRUConfig holds the settings of "lru".
type LRUConfig struct {
	// Promote moves an object to the first tier on a hit, so that the tiers form one
	// queue. In the papers nothing moves up.
	Promote bool `yaml:"promote" json:"promote"`
}

// lru is least-recently-used as Mutlu and Yeh adapt it to tiers. An arrival
// enters the first tier. What a tier pushes out moves to the next, unless all
// that is there was requested more recently.
type lru struct {
	cfg   LRUConfig
	cache *Cache
	// Each tier has two lists, each in order of last use: the objects that came
	// from the tier above, and those used here since.
	lists *order.Lists[Key, uint64]
	uses  uint64 // the clock that the lists' values are read from
}

func newLRU(cfg LRUConfig, c *Cache) *lru {
	return &lru{cfg: cfg, cache: c, lists: order.NewLists[Key, uint64](2 * len(c.tiers))}
}

func demotedList(tier int) int { return 2 * tier }
func usedList(tier int) int    { return 2*tier + 1 }

func (p *lru) Request(now time.Duration, r Request) Trail {
	if o, tier := p.cache.Find(r.Key); tier != Nowhere {
		p.use(o)
		p.spill(now)
	}
	return Trail{}
}

func (p *lru) Offer(now time.Duration, a Arrival) Trail {
	p.use(a.Object)
	p.spill(now)
	return Trail{}
}

// use makes an object the most recently used, and places it if it is new or is to
// move up. The caller must spill.
func (p *lru) use(o Object) {
	_, tier := p.cache.Find(o.Key)
	if first := p.cache.tierFor(o, 0); first != Nowhere && (tier == Nowhere || p.cfg.Promote && first < tier) {
		p.cache.Place(o, first)
		tier = first
	}
	if tier != Nowhere {
		p.uses++
		*p.lists.Push(usedList(tier), o.Key, 0) = p.uses
	}
}

func (p *lru) spill(now time.Duration) {
	for tier := range p.cache.tiers {
		for p.cache.overfull(tier) {
			if k, _ := p.Victim(now, tier); !p.demote(k) {
				p.discard(k)
			}
		}
	}
}

// demote moves a resident down, and reports whether any tier there is large enough.
func (p *lru) demote(k Key) bool {
	o, tier := p.cache.Find(k)
	next := p.cache.tierFor(o, tier+1)
	if next != Nowhere {
		p.cache.Place(o, next)
		p.lists.Push(demotedList(next), k, 0)
	}
	return next != Nowhere
}

func (p *lru) discard(k Key) {
	p.cache.Evict(k)
	p.lists.Remove(k)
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
func (p *lru) memory() int64                             { return p.lists.Bytes() }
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
