package policy

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// HCMConfig holds the settings of "hcm".
type HCMConfig struct {
	// Popularity is the request count that a full disk asks of an object (T_pop).
	Popularity int `yaml:"popularity" json:"popularity"`
	// Omega scales the chance that an object is written to disk (ω).
	Omega float64 `yaml:"omega" json:"omega"`
	// Steer varies ω so that writes meet the disk's write budget. A disk without
	// a budget keeps Omega.
	Steer bool `yaml:"steer" json:"steer"`
	// Ghost is the size of the objects that the ghost queue remembers, as a
	// multiple of the capacity of all tiers.
	Ghost float64 `yaml:"ghost" json:"ghost"`
	// High is the share of a disk that the high-utility queue may fill.
	High float64 `yaml:"high" json:"high"`
	// Utility is "popularity", "distance" or "product".
	Utility string `yaml:"utility" json:"utility"`
}

// hcm is Chao and Han's hierarchical cache management. The first tier is an LRU
// queue (Q_d). What it pushes out passes a filter to reach the disk, or else is
// remembered in the ghost queue (Q_v), from which a second arrival goes straight
// to disk. Each slower tier has a high and a low utility queue, and hands what
// it pushes out to the next.
type hcm struct {
	cfg      HCMConfig
	cache    *Cache
	rand     *rand.Rand
	history  int
	replicas *order.Lists[Key, replica]
	ranges   []utilityRange // by tier
	load     writeLoad
}

// A disk's queues are lists 2×tier and 2×tier+1, which leaves two for the first tier.
const dramList, ghostList = 0, 1

func lowList(tier int) int  { return 2 * tier }
func highList(tier int) int { return 2*tier + 1 }

// replica is a row of the Replica Information Table.
type replica struct {
	popularity uint32
	upstream   uint32 // cached copies; the redundancy r adds the origin
	distance   uint32 // hops from the copy that served it
}

func (r replica) redundancy() float64 { return float64(r.upstream) + 1 }

// utilityRange gives T_utility (Algorithm 2). It starts again each time the tier
// has been written over, or one old peak would close the high queue for ever.
type utilityRange struct {
	least, most float64
	written     int64
}

func (r *utilityRange) threshold() float64 { return (r.least + r.most) / 2 }

func (r *utilityRange) note(u float64) {
	if r.most == 0 {
		r.least = u
	}
	r.least, r.most = min(r.least, u), max(r.most, u)
}

func newHCM(cfg Config, env Env) *hcm {
	n := max(len(env.Cache.tiers), 1)
	return &hcm{
		cfg: cfg.HCM, cache: env.Cache, rand: env.Rand, history: cfg.History,
		replicas: order.NewLists[Key, replica](2 * n),
		ranges:   make([]utilityRange, n),
		load:     writeLoad{omega: cfg.HCM.Omega},
	}
}

func (p *hcm) UsesTrails() bool { return true }

func (p *hcm) utility(r *replica) float64 {
	switch p.cfg.Utility {
	case "popularity":
		return float64(r.popularity)
	case "distance":
		return float64(r.distance)
	}
	return float64(r.popularity) * float64(r.distance)
}

func (p *hcm) Request(_ time.Duration, req Request) Trail {
	r, list := p.replicas.Find(req.Key)
	if r == nil {
		return Trail{}
	}
	r.popularity = oneMore(r.popularity)
	o, tier := p.cache.Find(req.Key)
	switch tier {
	case Nowhere:
		return Trail{}
	case 0:
		p.replicas.Push(dramList, o.Key, o.Size)
	default:
		p.classify(o, r, tier, list == highList(tier))
	}
	return Trail{Copies: oneMore(r.upstream), Popularity: r.popularity}
}

func (p *hcm) Offer(now time.Duration, a Arrival) Trail {
	onward := Trail{Hops: oneMore(a.Trail.Hops), Copies: a.Trail.Copies, Popularity: a.Trail.Popularity}
	_, list := p.replicas.Find(a.Key)
	if list != order.Absent && list != ghostList {
		return onward
	}
	r := p.replicas.Push(dramList, a.Key, a.Size)
	*r = replica{popularity: max(r.popularity, a.Trail.Popularity, 1), upstream: a.Trail.Copies, distance: onward.Hops}
	switch disk := p.cache.tierFor(a.Object, 1); {
	case list == ghostList && disk != Nowhere && p.load.open():
		p.load.direct += float64(a.Size)
		p.load.spend(a.Size)
		p.write(a.Object, r, disk)
	case p.cache.tierFor(a.Object, 0) == 0:
		p.cache.Place(a.Object, 0)
	default:
		p.filter(a.Object, r)
	}
	p.spill(now)
	if _, tier := p.cache.Find(a.Key); tier != Nowhere {
		onward.Copies = oneMore(onward.Copies)
	}
	return onward
}

// chance is the probability of admission to a disk before ω (Algorithm 1).
func (p *hcm) chance(o Object, r *replica, disk int) float64 {
	switch {
	case disk == Nowhere:
		return 0
	case o.Size <= p.cache.Free(disk):
		return 1
	case int64(r.popularity) < int64(p.cfg.Popularity):
		return 0
	}
	return 1 / r.redundancy()
}

// filter sends an object that leaves the first tier to disk or to the ghost queue.
func (p *hcm) filter(o Object, r *replica) {
	disk := p.cache.tierFor(o, 1)
	chance := p.chance(o, r, disk)
	p.load.offered += chance * float64(o.Size)
	if p.load.open() && p.rand.Float64() < chance*p.load.omega {
		p.load.spend(o.Size)
		p.write(o, r, disk)
		return
	}
	p.cache.Evict(o.Key)
	p.replicas.Push(ghostList, o.Key, o.Size)
	p.replicas.Trim(ghostList, p.history, p.cache.share(p.cfg.Ghost))
}

func (p *hcm) highCapacity(tier int) int64 {
	return int64(p.cfg.High * float64(p.cache.tiers[tier].Capacity))
}

func (p *hcm) write(o Object, r *replica, tier int) {
	p.cache.Place(o, tier)
	p.enqueue(o, r, tier)
}

// enqueue enters an object that is new to a disk.
func (p *hcm) enqueue(o Object, r *replica, tier int) {
	span := &p.ranges[tier]
	if span.written += o.Size; span.written > p.cache.tiers[tier].Capacity {
		*span = utilityRange{}
	}
	p.classify(o, r, tier, p.replicas.Weight(highList(tier))+o.Size <= p.highCapacity(tier))
}

// classify puts an object at the tail of one of a disk's queues (Algorithm 3).
func (p *hcm) classify(o Object, r *replica, tier int, high bool) {
	u, list := p.utility(r), lowList(tier)
	if (high || u >= p.ranges[tier].threshold()) && o.Size <= p.highCapacity(tier) {
		list = highList(tier)
	}
	p.ranges[tier].note(u)
	p.replicas.Push(list, o.Key, o.Size)
	for p.replicas.Weight(highList(tier)) > p.highCapacity(tier) {
		k, _ := p.replicas.Oldest(highList(tier))
		p.replicas.Push(lowList(tier), k, 0)
	}
}

func (p *hcm) spill(now time.Duration) {
	for tier := range p.cache.tiers {
		for p.cache.overfull(tier) {
			k, _ := p.Victim(now, tier)
			o, _ := p.cache.Find(k)
			r, _ := p.replicas.Find(k)
			if tier == 0 {
				p.filter(o, r)
			} else if next := p.cache.tierFor(o, tier+1); next != Nowhere {
				p.write(o, r, next)
			} else {
				p.cache.Evict(k)
				p.replicas.Remove(k)
			}
		}
	}
}

func (p *hcm) Victim(_ time.Duration, tier int) (Key, bool) {
	k, r := p.replicas.Oldest(lowList(tier))
	if r == nil && tier > 0 {
		k, r = p.replicas.Oldest(highList(tier))
	}
	return k, r != nil
}

func (p *hcm) Adopt(_ time.Duration, o Object, tier int) {
	*p.replicas.Push(lowList(tier), o.Key, o.Size) = replica{popularity: 1, distance: 1}
}

func (p *hcm) Forget(k Key, _ int) { p.replicas.Remove(k) }

func (p *hcm) Tick(now time.Duration) {
	if p.cfg.Steer && len(p.cache.tiers) > 1 {
		p.load.steer(now, p.cache.tiers[1].WriteBudget)
	}
}

func (p *hcm) Explain(_ time.Duration, o Object) Explanation {
	r, list := p.replicas.Find(o.Key)
	if r == nil {
		return explainArrival(p.cache, o)
	}
	var fate string
	switch {
	case list == dramList:
		chance := p.chance(o, r, p.cache.tierFor(o, 1)) * p.load.omega
		fate = fmt.Sprintf("when pushed out it goes to disk with probability %.3g", chance)
	case list == ghostList:
		fate = "in the ghost queue, so its next arrival goes straight to disk"
	case list == highList(list/2):
		fate = "in the high-utility queue"
	default:
		fate = fmt.Sprintf("in the low-utility queue; the high one takes utility %.3g", p.ranges[list/2].threshold())
	}
	return Explanation{
		Score:  p.utility(r),
		Reason: fmt.Sprintf("popularity %d, redundancy %.0f, distance %d: %s", r.popularity, r.redundancy(), r.distance, fate),
	}
}

// writeLoad is ω(t). Amounts are in bytes.
type writeLoad struct {
	omega float64
	// offered is what the filter would pass at ω = 1, and direct what came from
	// the ghost queue. Both fade with a time constant of loadMemory.
	offered, direct float64
	seconds         float64 // the time that they cover, faded alike
	// credit stops writes altogether when ω alone does not hold the budget.
	credit  float64
	limited bool
	last    time.Duration
}

const loadMemory = 10.0 // seconds

func (l *writeLoad) open() bool       { return !l.limited || l.credit > 0 }
func (l *writeLoad) spend(size int64) { l.credit -= float64(size) }

// steer gives the filter the part of the budget that ghost hits leave over.
func (l *writeLoad) steer(now time.Duration, budget float64) {
	elapsed := (now - l.last).Seconds()
	if !l.limited {
		l.credit = 0
	}
	if l.last, l.limited = now, budget > 0; !l.limited {
		return
	}
	l.credit = min(l.credit+budget*elapsed, budget*max(elapsed, loadMemory))
	l.seconds += elapsed
	if l.offered > 0 {
		l.omega = min(max((budget*l.seconds-l.direct)/l.offered, 0), 1)
	}
	fade := math.Exp(-elapsed / loadMemory)
	l.offered, l.direct, l.seconds = l.offered*fade, l.direct*fade, l.seconds*fade
}
