package policy

import (
	"math"
	"time"
)

const (
	// unasked is the count of an object that nobody is known to have asked for.
	// It is enough to take free room.
	unasked = 1.0 / 1024
	// repeatedCount is a count that a single request cannot reach.
	repeatedCount = 1.25
	// minRoom gives a very small store a memory long enough to rank by.
	minRoom = 32
	// delayFloor is added to every delay, so that the jitter of a quick network
	// weighs nothing.
	delayFloor = 10 * time.Millisecond
	// maxWeight bounds log₂ of the weight of a delay, either way.
	maxWeight = 2
	// tollPerObject is the count that a write needs for each object in the queue.
	tollPerObject = 0.5
)

// vip places objects by the cache benefit of their VIP scores.
//
// Without Immediate, an object's rank is the plane's score. With it, the policy
// adds up the arrivals itself: requests as they pass, and neighbours' VIPs as the
// plane reports them. The rank is then log₂ of the weighted count plus clock, so
// that fading changes no rank and costs nothing.
type vip struct {
	benefit
	parts   VIPConfig
	scores  Scores
	records tally[vipRecord]
	now     time.Duration
	// clock is the number of half-lives that have passed.
	clock float64
	// usualDelay is the moving mean of log₂ of the delays, and 0 before the first.
	usualDelay float64
	loads      []tierLoad
	// onChange is changed, bound once so that Tick does not allocate.
	onChange func(key uint64, received float64)
}

type vipRecord struct {
	// level is log₂ of the count, plus the clock.
	level float64
	// missedAt is when the fetch began, while fetching is set.
	missedAt time.Duration
	// weight is log₂ of what the object's delays multiply its count by.
	weight   float32
	fetching bool
}

// tierLoad is the policy's own estimate of a tier's queue, from the hits and
// moves that it has seen.
type tierLoad struct {
	// readUntil is a slot after the latest hit.
	freeAt, readUntil time.Duration
}

func newVIP(cfg Config, env Env) *vip {
	p := &vip{
		parts:   cfg.vipParts(),
		scores:  env.Scores,
		records: newTally[vipRecord](cfg.History),
		loads:   make([]tierLoad, len(env.Cache.tiers)),
		// A new record's level of 0 then stands for no count at all.
		clock: 64,
	}
	if p.scores == nil {
		p.scores = noPlane{}
	}
	p.benefit, p.onChange = newBenefit(cfg, env.Cache, p), p.changed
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
	if !p.parts.Immediate {
		return Trail{}
	}
	amount := 1.0
	if r.FromNeighbor {
		amount = p.parts.Relayed
	}
	if record := p.count(r.Key, tier, amount); tier == Nowhere && !record.fetching {
		record.missedAt, record.fetching = now, true
	}
	p.rescored(r.Key)
	return Trail{}
}

// count adds to an object's count, and fades all the others.
func (p *vip) count(k Key, tier int, amount float64) *vipRecord {
	var room float64
	for i := range p.cache.tiers {
		room += max(float64(p.cache.tiers[i].Capacity/p.cache.unit), float64(p.cache.Len(i)))
	}
	p.clock += amount / (p.parts.HalfLife * max(room, minRoom))
	record := p.records.touch(k, tier != Nowhere)
	record.level = p.clock + math.Log2(max(math.Exp2(record.level-p.clock)+amount, unasked))
	return record
}

func (p *vip) Offer(now time.Duration, a Arrival) Trail {
	p.now = now
	if record := p.records.find(a.Key); record != nil && record.fetching {
		record.fetching = false
		if p.parts.WeighDelay {
			p.weigh(record, max(now-record.missedAt, 0))
			p.rerank(a.Key)
		}
	}
	return p.benefit.Offer(now, a)
}

// weigh scales a count by the square root of the object's delay against the usual
// one. The root tempers what is a single noisy sample.
func (p *vip) weigh(record *vipRecord, delay time.Duration) {
	sample := math.Log2(float64(delay + delayFloor))
	if p.usualDelay == 0 {
		p.usualDelay = sample
	}
	p.usualDelay += (sample - p.usualDelay) / 20
	weight := float32(min(max((sample-p.usualDelay)/2, -maxWeight), maxWeight))
	if record.weight != 0 {
		weight = record.weight + (weight-record.weight)/3
	}
	record.weight = weight
}

func (p *vip) Tick(now time.Duration) {
	p.now = now
	p.scores.Changes(p.onChange)
}

func (p *vip) changed(key uint64, received float64) {
	if p.parts.Immediate {
		if received == 0 {
			return
		}
		_, tier := p.cache.Find(Key(key))
		p.count(Key(key), tier, received*(1-p.parts.Relayed))
	}
	p.rescored(Key(key))
}

func (p *vip) rescored(k Key) {
	if tier := p.rerank(k); tier != Nowhere && p.parts.Promote {
		p.promote(k, tier)
	}
}

// Adopt credits a recovered object with one request.
func (p *vip) Adopt(_ time.Duration, o Object, _ int) {
	if p.parts.Immediate {
		record := p.records.touch(o.Key, true)
		record.level = max(record.level, p.clock)
	}
	p.rerank(o.Key)
}

// Divert implements [Diverter]. A network time of zero is unknown.
func (p *vip) Divert(queue, network time.Duration) bool {
	return p.parts.SharedRate && network > 0 && queue > max(network, p.parts.Patience)
}

func (p *vip) Explain(_ time.Duration, o Object) Explanation {
	return p.explain(o, "VIPs a slot", p.score)
}

func (p *vip) rank(k Key) float64 {
	if !p.parts.Immediate {
		return p.scores.Score(uint64(k))
	}
	if record := p.records.find(k); record != nil && record.level > 0 {
		return record.level + float64(record.weight)
	}
	return p.clock + math.Log2(unasked)
}

// score turns a rank into VIPs per slot.
func (p *vip) score(rank float64) float64 {
	if !p.parts.Immediate {
		return rank
	}
	slots, _ := p.scores.Window()
	return math.Exp2(rank-p.clock) / float64(slots)
}

func (p *vip) worth(rank float64) float64 {
	_, slot := p.scores.Window()
	return p.score(rank) * slot.Seconds()
}

func (p *vip) bar(rank float64) float64 { return p.parts.Margin * p.worth(rank) }

// proven keeps a single request from displacing anything below the first tier,
// so that names which never repeat cost a full disk no writes.
func (p *vip) proven(k Key, tier int) bool {
	if !p.parts.Immediate || tier == 0 {
		return true
	}
	record := p.records.find(k)
	return record != nil && record.level-p.clock > math.Log2(repeatedCount)
}

// Proven implements [Prover].
func (p *vip) Proven(_ time.Duration, k Key) bool { return p.proven(k, 1) }

// toll grows with the queue of a tier that is serving hits, which a write would
// delay. A tier that is only being filled takes none.
func (p *vip) toll(tier int) float64 {
	load := p.loads[tier]
	wait := load.freeAt - p.now - p.parts.Patience
	if !p.parts.SharedRate || wait <= 0 || p.now >= load.readUntil {
		return 0
	}
	slots, slot := p.scores.Window()
	return tollPerObject * wait.Seconds() * p.rate(tier) * slot.Seconds() / float64(slots)
}

func (p *vip) moved(o Object, from, to int) {
	if p.parts.Immediate && (from == Nowhere || to == Nowhere) {
		p.records.touch(o.Key, to != Nowhere)
	}
	for _, tier := range [...]int{from, to} {
		if tier != Nowhere {
			p.occupy(tier, o.Size)
		}
	}
}

// occupy queues a read or a write. The estimate stops at a slot, so that it
// soon recovers where a device is faster than its stated rate.
func (p *vip) occupy(tier int, size int64) {
	_, slot := p.scores.Window()
	load, takes := &p.loads[tier], min(float64(size)/float64(p.cache.unit)/p.rate(tier), slot.Seconds())
	load.freeAt = min(max(load.freeAt, p.now)+time.Duration(takes*float64(time.Second)), p.now+slot)
}
