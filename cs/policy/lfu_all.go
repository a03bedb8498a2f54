package policy

import (
	"fmt"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// LFUConfig holds the settings of "lfu".
type LFUConfig struct {
	// AdmitAll chooses the LFU that the HCM paper compares with: it keeps every
	// arrival, and counts only the requests since then.
	AdmitAll bool `yaml:"admit_all" json:"admit_all"`
}

// lfuAll puts every arrival in the first tier. A tier makes room by passing its
// least requested object, the oldest of equals, to the next.
type lfuAll struct {
	cache *Cache
	// heaps ranks each tier's objects. A rank's whole part is the count of
	// requests, and its fraction grows with the time of arrival.
	heaps    []order.Heap[Key]
	ranks    map[Key]float64
	arrivals uint64
}

func newLFUAll(c *Cache) *lfuAll {
	return &lfuAll{cache: c, heaps: make([]order.Heap[Key], len(c.Tiers())), ranks: map[Key]float64{}}
}

func (p *lfuAll) firstRank() float64 {
	const steps = 1 << 40
	p.arrivals++
	return 1 + float64(p.arrivals%steps)/steps
}

func (p *lfuAll) Request(_ time.Duration, r Request) Trail {
	if _, tier := p.cache.Find(r.Key); tier != Nowhere {
		p.ranks[r.Key]++
		p.heaps[tier].Set(r.Key, p.ranks[r.Key])
	}
	return Trail{}
}

func (p *lfuAll) Offer(_ time.Duration, a Arrival) Trail {
	if _, tier := p.cache.Find(a.Key); tier == Nowhere {
		p.enter(a.Object, p.firstRank(), 0)
	}
	return Trail{}
}

// enter places an object in the first tier, from the given one down, that is large enough.
func (p *lfuAll) enter(o Object, rank float64, from int) {
	tier := p.cache.tierFor(o, from)
	if tier == Nowhere {
		p.cache.Evict(o.Key)
		delete(p.ranks, o.Key)
		return
	}
	p.vacate(tier, o.Size)
	p.cache.Place(o, tier)
	p.ranks[o.Key] = rank
	p.heaps[tier].Set(o.Key, rank)
}

func (p *lfuAll) vacate(tier int, size int64) {
	for p.cache.Free(tier) < size {
		k, rank, ok := p.heaps[tier].Min()
		if !ok {
			return
		}
		p.heaps[tier].Remove(k)
		o, _ := p.cache.Find(k)
		p.enter(o, rank, tier+1)
	}
}

func (p *lfuAll) spill(time.Duration) {
	for tier := range p.heaps {
		p.vacate(tier, 0)
	}
}

func (p *lfuAll) Victim(_ time.Duration, tier int) (Key, bool) {
	k, _, ok := p.heaps[tier].Min()
	return k, ok
}

func (p *lfuAll) Adopt(_ time.Duration, o Object, tier int) {
	p.ranks[o.Key] = p.firstRank()
	p.heaps[tier].Set(o.Key, p.ranks[o.Key])
}

func (p *lfuAll) Forget(k Key, tier int) {
	p.heaps[tier].Remove(k)
	delete(p.ranks, k)
}

func (*lfuAll) Tick(time.Duration) {}

func (p *lfuAll) Explain(_ time.Duration, o Object) Explanation {
	rank, held := p.ranks[o.Key]
	if !held {
		return explainArrival(p.cache, o)
	}
	return Explanation{Score: math.Floor(rank), Reason: fmt.Sprintf("has had %.0f requests since it arrived; the least requested leaves first", math.Floor(rank))}
}
