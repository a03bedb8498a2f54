package policy

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// MC3Config holds the settings of "mc3". Its costs belong to links and tiers.
type MC3Config struct {
	// Weight is the share of the newest gap in the mean gap between requests.
	Weight float64 `yaml:"weight" json:"weight"`
	// Guard is how many mean gaps an object may stay quiet before the silence
	// counts as a gap.
	Guard float64 `yaml:"guard" json:"guard"`
}

// mc3 is MinCostCloudCache. An object's value is the transport cost that a copy
// here saves each second, and it is kept only in a tier whose storage cost is
// lower. Both costs grow with size, so both are taken for the unit size.
type mc3 struct {
	ranking
	cfg     MC3Config
	history int
	shadow  *order.Lists[Key, shadowEntry]
	guards  order.Heap[Key] // residents, by the second at which they are next checked
}

// The lists of a table that remembers objects which are not held. Only the
// first is trimmed.
const (
	notHeld = iota
	held
)

// shadowEntry has its times in seconds.
type shadowEntry struct {
	last      float64 // the latest request
	gap       float64 // Δt; 0 until the second request
	transport float64 // from the nearest copy upstream, when it last arrived
}

const (
	shortestGap = 1e-3
	// recoveredGap is assumed of an object whose history was lost in a restart.
	recoveredGap = 3600.0
)

func newMC3(cfg Config, c *Cache) *mc3 {
	p := &mc3{cfg: cfg.MC3, history: cfg.History, shadow: order.NewLists[Key, shadowEntry](2)}
	p.ranking = newRanking(c, func(tier int) float64 { return c.tiers[tier].StorageCost }, func(k Key) {
		p.guards.Remove(k)
		p.remember(k)
	})
	return p
}

func (p *mc3) UsesTrails() bool { return true }

func (p *mc3) remember(k Key) *shadowEntry {
	e := p.shadow.Push(notHeld, k, 0)
	p.shadow.Trim(notHeld, p.history, math.MaxInt64)
	return e
}

func (p *mc3) blend(gap, sample float64) float64 {
	return (1-p.cfg.Weight)*gap + p.cfg.Weight*sample
}

// gapAt is the mean gap, corrected once the guard time has passed in silence.
func (p *mc3) gapAt(e *shadowEntry, now float64) float64 {
	if now >= e.last+p.cfg.Guard*e.gap {
		return p.blend(e.gap, now-e.last)
	}
	return e.gap
}

func (p *mc3) value(e *shadowEntry, now float64) float64 {
	if e.gap == 0 {
		return 0
	}
	return e.transport / p.gapAt(e, now)
}

func (p *mc3) Request(now time.Duration, r Request) Trail {
	t := now.Seconds()
	e, list := p.shadow.Find(r.Key)
	if e != nil {
		sample := max(t-e.last, shortestGap)
		e.gap = p.blend(cmp.Or(e.gap, sample), sample)
	}
	if list != held {
		p.remember(r.Key).last = t
		return Trail{}
	}
	e.last = t
	p.review(r.Key, e, t)
	return Trail{}
}

// review ranks a resident anew, and takes it out of a tier where it no longer
// pays.
func (p *mc3) review(k Key, e *shadowEntry, now float64) {
	p.guards.Set(k, max(e.last+p.cfg.Guard*e.gap, now+p.gapAt(e, now)))
	_, tier := p.cache.Find(k)
	if value := p.value(e, now); value > p.floor(tier) {
		p.heaps[tier].Set(k, value)
	} else {
		p.demote(k, value, 0)
	}
}

func (p *mc3) Offer(now time.Duration, a Arrival) Trail {
	e, list := p.shadow.Find(a.Key)
	if list == held {
		return Trail{}
	}
	onward := Trail{Cost: a.Trail.Cost + a.LinkCost}
	if e == nil {
		return onward
	}
	e.transport = onward.Cost
	entry := *e
	// Held first, so that the objects it displaces cannot push it out of the table.
	p.shadow.Push(held, a.Key, 0)
	if !p.admit(a.Object, p.value(&entry, now.Seconds()), 0) {
		p.remember(a.Key)
		return onward
	}
	p.guards.Set(a.Key, entry.last+p.cfg.Guard*entry.gap)
	return Trail{}
}

// Adopt assumes a demand at which the object pays, until the guard timer finds
// otherwise.
func (p *mc3) Adopt(now time.Duration, o Object, tier int) {
	e := p.shadow.Push(held, o.Key, 0)
	*e = shadowEntry{last: now.Seconds(), gap: min(recoveredGap, 0.5/p.floor(tier)), transport: 1}
	p.heaps[tier].Set(o.Key, p.value(e, e.last))
	p.guards.Set(o.Key, e.last+p.cfg.Guard*e.gap)
}

func (p *mc3) Tick(now time.Duration) {
	t := now.Seconds()
	for k, due, ok := p.guards.Min(); ok && due < t; k, due, ok = p.guards.Min() {
		e, _ := p.shadow.Find(k)
		p.review(k, e, t)
	}
}

func (p *mc3) Explain(now time.Duration, o Object) Explanation {
	e, _ := p.shadow.Find(o.Key)
	if e == nil || e.gap == 0 {
		return Explanation{Reason: "nothing is kept before its second request"}
	}
	value := p.value(e, now.Seconds())
	reason := fmt.Sprintf("a request every %.3g s at transport cost %.3g saves %.3g a second", p.gapAt(e, now.Seconds()), e.transport, value)
	_, tier := p.cache.Find(o.Key)
	if tier == Nowhere {
		tier = p.choose(o, value, 0)
	}
	if tier == Nowhere {
		return Explanation{Score: value, Reason: reason + ", which beats neither the storage cost nor the objects held"}
	}
	return Explanation{Score: value, Reason: fmt.Sprintf("%s; storing it in %s costs %.3g", reason, p.cache.tiers[tier].Name, p.floor(tier))}
}
