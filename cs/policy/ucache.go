package policy

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// UCacheConfig holds the settings of "ucache".
type UCacheConfig struct {
	// Protected is the share of the first tier that the second-level queue may fill.
	Protected float64 `yaml:"protected" json:"protected"`
	// Ghost is the size of the objects that the ghost buffer remembers, as a
	// multiple of the capacity of all tiers.
	Ghost float64 `yaml:"ghost" json:"ghost"`
}

// ucache is uCache (Jiang et al.) as Chao and Han describe it. The first tier
// has two LRU queues. An arrival enters the first-level queue, and moves to the
// second on a hit, or if the ghost buffer remembers it. Only what leaves the
// second is written to the tiers below, which are LRU queues.
type ucache struct {
	cfg     UCacheConfig
	cache   *Cache
	history int
	// List i is tier i's queue, list 0 being the second-level one.
	lists        *order.Lists[Key, struct{}]
	first, ghost int // the other two lists
}

func newUCache(cfg Config, c *Cache) *ucache {
	n := len(c.tiers)
	return &ucache{cfg: cfg.UCache, cache: c, history: cfg.History, lists: order.NewLists[Key, struct{}](n + 2), first: n, ghost: n + 1}
}

func (p *ucache) Request(now time.Duration, r Request) Trail {
	if o, tier := p.cache.Find(r.Key); tier != Nowhere {
		p.lists.Push(tier, o.Key, o.Size)
	}
	return Trail{}
}

func (p *ucache) Offer(now time.Duration, a Arrival) Trail {
	_, list := p.lists.Find(a.Key)
	switch {
	case list != order.Absent:
		p.enter(a.Object, 0)
	case p.cache.tierFor(a.Object, 0) == 0:
		p.cache.Place(a.Object, 0)
		p.lists.Push(p.first, a.Key, a.Size)
	default:
		p.drop(a.Object)
	}
	p.spill(now)
	return Trail{}
}

func (p *ucache) enter(o Object, from int) {
	tier := p.cache.tierFor(o, from)
	if tier == Nowhere {
		p.drop(o)
		return
	}
	p.cache.Place(o, tier)
	p.lists.Push(tier, o.Key, o.Size)
}

func (p *ucache) drop(o Object) {
	p.cache.Evict(o.Key)
	p.lists.Push(p.ghost, o.Key, o.Size)
	p.lists.Trim(p.ghost, p.history, p.cache.share(p.cfg.Ghost))
}

func (p *ucache) spill(now time.Duration) {
	for tier := range p.cache.tiers {
		for p.cache.overfull(tier) {
			k, _ := p.Victim(now, tier)
			o, _ := p.cache.Find(k)
			if _, list := p.lists.Find(k); list == p.first {
				p.drop(o)
			} else {
				p.enter(o, tier+1)
			}
		}
	}
}

func (p *ucache) Victim(_ time.Duration, tier int) (Key, bool) {
	list := tier
	if tier == 0 && p.lists.Len(p.first) > 0 && float64(p.lists.Weight(0)) <= p.cfg.Protected*float64(p.cache.tiers[0].Capacity) {
		list = p.first
	}
	k, v := p.lists.Oldest(list)
	return k, v != nil
}

func (p *ucache) Adopt(_ time.Duration, o Object, tier int) { p.lists.Push(tier, o.Key, o.Size) }
func (p *ucache) Forget(k Key, _ int)                       { p.lists.Remove(k) }
func (p *ucache) Tick(time.Duration)                        {}

func (p *ucache) Explain(_ time.Duration, o Object) Explanation {
	switch _, list := p.lists.Find(o.Key); list {
	case order.Absent:
		return Explanation{Reason: "its next arrival enters the first-level queue"}
	case p.ghost:
		return Explanation{Reason: "in the ghost buffer: its next arrival enters the second-level queue"}
	case p.first:
		return Explanation{Score: 1, Reason: "in the first-level queue: without a hit it is dropped when it is pushed out"}
	}
	return Explanation{Score: 2, Reason: "asked for more than once, so it moves to the next tier when it is pushed out"}
}
