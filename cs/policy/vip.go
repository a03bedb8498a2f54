package policy

import (
	"math"
	"time"
)

const (
	// leastScore is that of an object with no known demand. It is enough to take free
	// room.
	leastScore = 1e-30
	// leastShown is the rank below which an explanation says 0.
	leastShown = 1e-15
	// tollPerObject is the count that a write needs for each object in the queue.
	tollPerObject = 0.5
	tollMemory    = 10
	// quietSlotCredit is what an object's VIPs of one slot may count for on a router
	// that sees fewer requests than that in a slot.
	quietSlotCredit = 4
)

// vip places objects by the cache benefit of their scores.
//
// Without Immediate, an object's rank is the plane's score. With it, the rank is a
// forecast of the object's share of the requests to come, which is learnt from
// requests as they pass and from neighbours' VIPs as the plane reports them.
type vip struct {
	benefit
	parts  VIPConfig
	scores Scores
	now    time.Duration
	loads  []tierLoad
	// onChange is changed, bound once so that Tick does not allocate.
	onChange func(key uint64, received float64)

	// The rest is for Immediate.
	forecast *forecast
	samples  []sampled
	// discounts is nil unless the plane knows of copies nearby.
	discounts discounter
	// volume is about how many requests the plane's window has, as of ticked.
	volume float64
	ticked time.Duration
	// tolledUntil is tollMemory slots after a busy tier last took a toll.
	tolledUntil time.Duration
}

// A discounter is a plane that knows what the neighbours hold.
type discounter interface {
	// Discount is what an object's score is multiplied by: 1 if no neighbour has it.
	Discount(key uint64) float64
}

// tierLoad is the policy's own estimate of a tier's queue, from the hits and
// moves that it has seen.
type tierLoad struct {
	// readUntil is a slot after the latest hit.
	freeAt, readUntil time.Duration
	wear              wear
	// shrunkTo is the capacity when the tier was last too small for its objects, or 0.
	shrunkTo int64
}

func newVIP(cfg Config, env Env) *vip {
	c := env.Cache
	p := &vip{parts: cfg.vipParts(), scores: env.Scores, loads: make([]tierLoad, len(c.tiers))}
	if p.scores == nil || !p.parts.Plane {
		p.scores = noPlane{}
	}
	p.benefit, p.onChange = newBenefit(cfg, c, p), p.changed
	if p.parts.Immediate {
		p.forecast, p.samples = newForecast(cfg, c), make([]sampled, len(c.tiers))
		for tier := range p.samples {
			p.samples[tier] = sampled{cache: c, model: p.forecast.model, tier: tier}
			p.weakest[tier] = &p.samples[tier]
		}
		p.discounts, _ = p.scores.(discounter)
	}
	p.Tick(0)
	return p
}

func (p *vip) Request(now time.Duration, r Request) Trail {
	p.now = now
	o, tier := p.cache.Find(r.Key)
	if tier != Nowhere {
		_, slot := p.scores.Window()
		p.loads[tier].readUntil = now + slot
		p.occupy(tier, o.Size)
	}
	if p.forecast == nil {
		return Trail{}
	}
	amount, discount := 1.0, 1.0
	if r.FromNeighbor && p.parts.Plane {
		amount = p.parts.Relayed
	}
	if p.discounts != nil {
		discount = p.discounts.Discount(uint64(r.Key))
	}
	p.volume++
	p.forecast.sparing = p.omega > 0 || now < p.tolledUntil
	p.forecast.request(o, tier != Nowhere, amount, discount)
	if tier != Nowhere {
		p.rescored(r.Key)
	} else if p.parts.WeighDelay {
		p.forecast.missed(now, r.Key)
	}
	return Trail{}
}

func (p *vip) Offer(now time.Duration, a Arrival) Trail {
	p.now = now
	if p.forecast == nil {
		return p.benefit.Offer(now, a)
	}
	p.forecast.offered(a.Object)
	if p.parts.WeighDelay {
		p.forecast.arrived(now, a.Key)
		p.rerank(a.Key)
	}
	if !p.forecast.oneOff(a.Key) {
		for tier := range p.samples {
			if p.cache.Free(tier) < a.Size || p.regained(tier) {
				p.samples[tier].sweep(samplesPerMiss)
			}
		}
	}
	return p.benefit.Offer(now, a)
}

func (p *vip) Tick(now time.Duration) {
	slots, slot := p.scores.Window()
	p.volume *= math.Exp(-(now - p.ticked).Seconds() / slot.Seconds() / float64(slots))
	p.now, p.ticked = now, now
	p.scores.Changes(p.onChange)
}

// changed lets an object's VIPs count for no more than all the requests of a usual
// slot. They age nothing, so no claim of a neighbour can wipe out what is known.
func (p *vip) changed(key uint64, received float64) {
	if p.forecast != nil {
		slots, _ := p.scores.Window()
		amount := min(received*(1-p.parts.Relayed), max(p.volume/float64(slots), quietSlotCredit))
		if !(amount > 0) {
			return
		}
		p.forecast.credit(Key(key), amount)
	}
	p.rescored(Key(key))
}

func (p *vip) rescored(k Key) {
	if tier := p.rerank(k); tier != Nowhere && p.parts.Promote {
		for faster := range min(tier, len(p.samples)) {
			p.samples[faster].sweep(samplesPerMiss)
		}
		p.promote(k, tier)
	}
}

func (p *vip) Adopt(_ time.Duration, o Object, _ int) { p.rerank(o.Key) }

// Divert implements [Diverter]. A network time of zero is unknown.
func (p *vip) Divert(queue, network time.Duration) bool {
	return p.parts.SharedRate && network > 0 && queue > max(network, p.parts.Patience)
}

func (p *vip) Explain(_ time.Duration, o Object) Explanation {
	return p.explain(o, "VIPs a slot", func(rank float64) float64 {
		if rank < leastShown {
			return 0
		}
		return p.score(rank)
	})
}

func (p *vip) rank(k Key) float64 {
	if p.forecast == nil {
		return p.scores.Score(uint64(k))
	}
	return max(p.forecast.score(k), leastScore)
}

// score turns a rank into VIPs per slot.
func (p *vip) score(rank float64) float64 {
	if p.forecast == nil {
		return rank
	}
	slots, _ := p.scores.Window()
	return rank * max(p.volume, 1) / float64(slots)
}

func (p *vip) worth(rank float64) float64 {
	_, slot := p.scores.Window()
	return p.score(rank) * slot.Seconds()
}

func (p *vip) bar(rank float64) float64 { return p.parts.Margin * p.worth(rank) }

// worthWriting lets an object displace others below the first tier only for enough
// extra hits. Names that never repeat displace nothing at all.
func (p *vip) worthWriting(k Key, tier int, free bool) bool {
	free = free && !p.regained(tier)
	switch {
	case p.forecast == nil:
		return true
	case !free && p.forecast.oneOff(k):
		return false
	case tier == 0:
		return true
	}
	price, rival := p.loads[tier].wear.price(p.now), 0.0
	if !free {
		_, rival, _ = p.weakest[tier].Min()
		price += displacementPrice
	}
	return price == 0 || p.forecast.model.Surplus(p.forecast.record(k), rival) > price
}

func (p *vip) spill(now time.Duration) {
	for tier := 1; tier < len(p.loads); tier++ {
		if p.cache.overfull(tier) {
			p.loads[tier].shrunkTo = p.cache.tiers[tier].Capacity
		}
	}
	p.benefit.spill(now)
}

// regained reports whether a tier is about as full as when it last shrank, so that its
// free room is only capacity that has come back. A disk's capacity falls and rises with
// the work of compaction, though never by half. Writes that fill such room cause more
// compaction, so they must be worth as much as on a full tier.
func (p *vip) regained(tier int) bool {
	capacity, shrunkTo := p.cache.tiers[tier].Capacity, p.loads[tier].shrunkTo
	return capacity < 2*shrunkTo && capacity-p.cache.Free(tier) >= shrunkTo-shrunkTo/16
}

// Proven implements [Prover]. An object must have been asked for again, and be
// worth what a write to the last tier costs.
func (p *vip) Proven(now time.Duration, k Key) bool {
	if p.forecast == nil {
		slots, _ := p.scores.Window()
		return p.rank(k)*float64(slots) > 1.5
	}
	p.now = now
	o, tier := p.cache.Find(k)
	last := len(p.cache.tiers) - 1
	return tier != Nowhere && p.forecast.record(k).Repeated() && p.worthWriting(k, last, o.Size <= p.cache.Free(last))
}

func (p *vip) memory() int64 {
	if p.forecast == nil {
		return p.benefit.memory()
	}
	return p.forecast.memory()
}

// toll grows with the queue of a tier that is serving hits, which a write would
// delay. A tier that is only being filled takes none.
func (p *vip) toll(tier int) float64 {
	load := &p.loads[tier]
	wait := load.freeAt - p.now - p.parts.Patience
	if !p.parts.SharedRate || wait <= 0 || p.now >= load.readUntil {
		return 0
	}
	slots, slot := p.scores.Window()
	p.tolledUntil = p.now + tollMemory*slot
	return tollPerObject * wait.Seconds() * p.rate(tier) * slot.Seconds() / float64(slots)
}

func (p *vip) moved(o Object, from, to int) {
	if from != Nowhere {
		p.occupy(from, o.Size)
	}
	if to != Nowhere {
		p.occupy(to, o.Size)
		p.loads[to].wear.write(p.now, o.Size, p.cache.tiers[to].WriteBudget)
	}
}

// occupy queues a read or a write. The estimate stops at a slot, so that it
// soon recovers where a device is faster than its stated rate.
func (p *vip) occupy(tier int, size int64) {
	_, slot := p.scores.Window()
	load, takes := &p.loads[tier], min(float64(size)/float64(p.cache.unit)/p.rate(tier), slot.Seconds())
	load.freeAt = min(max(load.freeAt, p.now)+time.Duration(takes*float64(time.Second)), p.now+slot)
}
