package policy

import (
	"fmt"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// scorer is how a policy values objects for [benefit].
type scorer interface {
	// rank orders objects. The policy calls rerank when a resident's changes.
	rank(k Key) float64
	// worth is the score of a rank: per second of a tier's rate, what holding the
	// object gains. It rises with the rank.
	worth(rank float64) float64
	// bar is the score that it takes to displace an object of that rank.
	bar(rank float64) float64
	// toll is the score that the use of a busy tier takes up.
	toll(tier int) float64
	// worthWriting reports whether an object may enter a tier, displacing others
	// unless there is free room.
	worthWriting(k Key, tier int, free bool) bool
	// moved notes that an object has been read from one tier and written to
	// another. Either may be Nowhere.
	moved(o Object, from, to int)
}

// ranks finds the weakest resident of one tier. It is told of a change after the
// ledger has it.
type ranks interface {
	Min() (k Key, rank float64, ok bool)
	Set(k Key, rank float64)
	Remove(k Key)
}

// benefit places objects by the cache benefit of Mutlu and Yeh, equation (25).
// A request is worth its object's bytes, so scores compare per byte as they are,
// while the cost of a move is spread over the bytes moved.
type benefit struct {
	cache   *Cache
	scorer  scorer
	omega   float64
	weakest []ranks // by tier
	// displaced wait to be offered again.
	displaced []rankedObject
}

type rankedObject struct {
	Object
	rank float64
	// from is the tier that the object is leaving, or Nowhere.
	from int
}

func newBenefit(cfg Config, c *Cache, s scorer) benefit {
	b := benefit{cache: c, scorer: s, omega: cfg.Omega}
	for range c.tiers {
		b.weakest = append(b.weakest, new(order.Heap[Key]))
	}
	return b
}

// Retune applies a new ω to a running policy, and reports whether the policy has
// one. Like the policy's methods, it must not run concurrently with them.
func Retune(p Policy, cfg Config) bool {
	inner, ok := unwrap(p).(interface{ setOmega(float64) })
	if ok {
		inner.setOmega(cfg.Omega)
	}
	return ok
}

func (b *benefit) setOmega(omega float64) { b.omega = omega }

// rate is a tier's read rate in objects a second. A rate that is not known yet
// counts as slow, and an unlimited one as merely vast.
func (b *benefit) rate(tier int) float64 {
	return min(max(b.cache.tiers[tier].ReadRate, 1), 1e18) / float64(b.cache.unit)
}

func (b *benefit) cost(o Object, perObject float64) float64 {
	return b.omega * perObject * float64(b.cache.unit) / float64(max(o.Size, 1))
}

// gain is the cache benefit of putting an object with that score in a tier.
func (b *benefit) gain(o rankedObject, score float64, tier int) float64 {
	t, free := &b.cache.tiers[tier], o.Size <= b.cache.Free(tier)
	if o.Size > t.Capacity {
		return math.Inf(-1)
	}
	cost := t.AdmissionCost
	if !free {
		_, weakest, _ := b.weakest[tier].Min()
		score, cost = score-b.scorer.bar(weakest), cost+t.EvictionCost
	}
	// A toll never costs the node an object that it has room for.
	if !free || o.from == Nowhere {
		score -= b.scorer.toll(tier)
	}
	return b.rate(tier)*score - b.cost(o.Object, cost)
}

// best returns the tier in [first, end) with the greatest benefit above least.
func (b *benefit) best(o rankedObject, score float64, first, end int, least float64) int {
	best := Nowhere
	for tier := first; tier < end; tier++ {
		if gain := b.gain(o, score, tier); gain > least && b.scorer.worthWriting(o.Key, tier, o.Size <= b.cache.Free(tier)) {
			best, least = tier, gain
		}
	}
	return best
}

// Offer implements [Policy].
func (b *benefit) Offer(_ time.Duration, a Arrival) Trail {
	if _, tier := b.cache.Find(a.Key); tier == Nowhere {
		b.admit(rankedObject{a.Object, b.scorer.rank(a.Key), Nowhere}, 0)
		b.reoffer()
	}
	return Trail{}
}

// admit places an object that is not held in its best tier from first down, or
// lets it go.
func (b *benefit) admit(o rankedObject, first int) {
	for score := b.scorer.worth(o.rank); ; {
		tier := b.best(o, score, first, len(b.weakest), 0)
		if tier == Nowhere {
			if o.from != Nowhere {
				b.scorer.moved(o.Object, o.from, Nowhere)
			}
			return
		}
		if b.enter(o, score, tier) {
			return
		}
		first = tier + 1
	}
}

// enter puts an object in a tier if the objects that it beats leave it room.
func (b *benefit) enter(o rankedObject, score float64, tier int) bool {
	ranks, first := b.weakest[tier], len(b.displaced)
	for b.cache.Free(tier) < o.Size {
		k, rank, ok := ranks.Min()
		if !ok || score <= b.scorer.bar(rank) {
			for _, spared := range b.displaced[first:] {
				b.cache.Place(spared.Object, tier)
				ranks.Set(spared.Key, spared.rank)
			}
			b.displaced = b.displaced[:first]
			return false
		}
		victim, _ := b.cache.Find(k)
		b.cache.Evict(k)
		ranks.Remove(k)
		b.displaced = append(b.displaced, rankedObject{victim, rank, tier})
	}
	b.cache.Place(o.Object, tier)
	ranks.Set(o.Key, o.rank)
	b.scorer.moved(o.Object, o.from, tier)
	return true
}

// reoffer treats displaced objects as arrivals, the best first. The chain ends,
// because an object displaces only those that score less.
func (b *benefit) reoffer() {
	for len(b.displaced) > 0 {
		o := b.displaced[len(b.displaced)-1]
		b.displaced = b.displaced[:len(b.displaced)-1]
		b.admit(o, 0)
	}
}

// promote moves a resident to a faster tier, if that is worth all the moves: its
// own two, and two for an object that takes its place.
func (b *benefit) promote(k Key, from int) {
	if from == 0 {
		return
	}
	resident, _ := b.cache.Find(k)
	o, t := rankedObject{resident, b.scorer.rank(k), from}, &b.cache.tiers[from]
	score := b.scorer.worth(o.rank) - b.scorer.toll(from)
	to := b.best(o, score, 0, from, b.cost(resident, t.EvictionCost+t.AdmissionCost))
	if to != Nowhere && b.rate(to) > b.rate(from) && b.enter(o, score, to) {
		b.weakest[from].Remove(k)
		b.reoffer()
	}
}

// rerank notes that an object's rank may have changed, and returns its tier.
func (b *benefit) rerank(k Key) int {
	_, tier := b.cache.Find(k)
	if tier != Nowhere {
		b.weakest[tier].Set(k, b.scorer.rank(k))
	}
	return tier
}

func (b *benefit) spill(time.Duration) {
	for tier := range b.weakest {
		for b.cache.overfull(tier) {
			k, rank, _ := b.weakest[tier].Min()
			o, _ := b.cache.Find(k)
			b.cache.Evict(k)
			b.weakest[tier].Remove(k)
			b.admit(rankedObject{o, rank, tier}, tier+1)
			b.reoffer()
		}
	}
}

// memory counts the ranks that are heaps.
func (b *benefit) memory() (bytes int64) {
	for _, r := range b.weakest {
		if heap, ok := r.(*order.Heap[Key]); ok {
			bytes += heap.Bytes()
		}
	}
	return bytes
}

// Victim implements [Policy].
func (b *benefit) Victim(_ time.Duration, tier int) (Key, bool) {
	k, _, ok := b.weakest[tier].Min()
	return k, ok
}

// Forget implements [Policy].
func (b *benefit) Forget(k Key, tier int) {
	b.weakest[tier].Remove(k)
	b.scorer.moved(Object{Key: k}, tier, Nowhere)
}

// explain accounts for an object. shown turns a rank into the policy's own unit.
func (b *benefit) explain(o Object, unit string, shown func(rank float64) float64) Explanation {
	rank := b.scorer.rank(o.Key)
	e := Explanation{Score: shown(rank)}
	if _, tier := b.cache.Find(o.Key); tier != Nowhere {
		_, weakest, _ := b.weakest[tier].Min()
		e.Reason = fmt.Sprintf("held in %s with %.3g %s; the lowest there has %.3g",
			b.cache.tiers[tier].Name, e.Score, unit, shown(weakest))
		return e
	}
	score, arrival := b.scorer.worth(rank), rankedObject{o, rank, Nowhere}
	switch tier := b.best(arrival, score, 0, len(b.weakest), 0); {
	case tier == Nowhere:
		e.Reason = fmt.Sprintf("not held; with %.3g %s no tier offers it a positive cache benefit", e.Score, unit)
	case e.Score == 0:
		e.Reason = "not held; with no known demand it would only take free room, in " + b.cache.tiers[tier].Name
	default:
		e.Reason = fmt.Sprintf("not held; with %.3g %s it would enter %s, at a cache benefit of %.3g",
			e.Score, unit, b.cache.tiers[tier].Name, b.gain(arrival, score, tier))
	}
	return e
}
