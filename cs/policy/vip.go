package policy

import (
	"math"
	"time"
)

// Scores is a virtual plane as a policy sees it. The tables of package vipd
// implement it.
type Scores interface {
	// Score is an object's VIPs per slot, averaged over the window.
	Score(key uint64) float64
	// Window returns the number of slots in the window, and the length of each.
	Window() (slots int, slot time.Duration)
	// Changes visits the objects whose scores have changed since the last call,
	// with the VIPs that neighbours have sent for them since.
	Changes(visit func(key uint64, received float64))
}

// noPlane stands in for a host that runs no virtual plane.
type noPlane struct{}

func (noPlane) Score(uint64) float64          { return 0 }
func (noPlane) Window() (int, time.Duration)  { return 100, time.Second }
func (noPlane) Changes(func(uint64, float64)) {}

// VIPConfig holds what "vip" adds to "vip-paper". With every switch off, the two
// are the same.
type VIPConfig struct {
	// Immediate counts a request toward the score at once, not at the end of the
	// slot. Counts then fade with HalfLife instead of leaving a window.
	Immediate bool `yaml:"immediate" json:"immediate"`
	// Promote moves an object whose score has risen to a faster tier.
	Promote bool `yaml:"promote" json:"promote"`
	// SharedRate shares a tier's read rate among its objects: in the virtual
	// plane, and by sending a hit upstream when the tier's queue is the slower way.
	SharedRate bool `yaml:"shared_rate" json:"shared_rate"`
	// SharedLinks lets several objects' VIPs cross a link in one slot.
	SharedLinks bool `yaml:"shared_links" json:"shared_links"`

	// Margin is how many times another's score an object needs to displace it,
	// with Immediate or Promote.
	Margin float64 `yaml:"margin" json:"margin"`
	// HalfLife is how many requests, per object that the store can hold, halve a
	// count.
	HalfLife float64 `yaml:"half_life" json:"half_life"`
	// Relayed is what a neighbour's request counts for, beside its VIP.
	Relayed float64 `yaml:"relayed" json:"relayed"`
	// Patience is the wait in a tier's queue up to which a hit is never sent
	// upstream.
	Patience time.Duration `yaml:"patience" json:"patience"`
}

// PlaneRules is what a policy asks of the virtual plane. It converts to the Rules
// of package vipd.
type PlaneRules struct {
	Omega                   float64
	SharedRate, SharedLinks bool
}

// UsesPlane reports whether the policy needs [Env.Scores].
func (c Config) UsesPlane() bool { return c.Name == "vip" || c.Name == "vip-paper" }

// PlaneRules returns the rules for the node's virtual plane.
func (c Config) PlaneRules() PlaneRules {
	parts := c.vipParts()
	return PlaneRules{Omega: c.Omega, SharedRate: parts.SharedRate, SharedLinks: parts.SharedLinks}
}

// vipParts returns the settings that are in force.
func (c Config) vipParts() VIPConfig {
	parts := c.VIP
	if c.Name == "vip-paper" {
		parts = VIPConfig{}
	}
	if !parts.Immediate && !parts.Promote {
		parts.Margin = 1
	}
	return parts
}

// vip places objects by the cache benefit of their VIP scores.
//
// Without Immediate, an object's rank is the plane's score. With it, the policy
// adds up the same arrivals itself: requests as they enter, and neighbours' VIPs
// as the plane reports them. The rank is then log₂ of that count plus clock, so
// that fading changes no rank and costs nothing.
type vip struct {
	benefit
	parts  VIPConfig
	scores Scores
	counts tally
	// clock is the number of half-lives that have passed.
	clock float64
	// onChange is changed, bound once so that Tick does not allocate.
	onChange func(key uint64, received float64)
}

// unasked is the count of an object that nobody is known to have asked for. It
// is enough to take free room.
const unasked = 1.0 / 1024

func newVIP(cfg Config, env Env) *vip {
	p := &vip{parts: cfg.vipParts(), scores: env.Scores, counts: newTally(cfg.History)}
	if p.scores == nil {
		p.scores = noPlane{}
	}
	p.benefit, p.onChange = newBenefit(cfg, env.Cache, p), p.changed
	p.Tick(0)
	return p
}

func (p *vip) rank(k Key) float64 {
	if !p.parts.Immediate {
		return p.scores.Score(uint64(k))
	}
	if rank, ok := p.counts.get(k); ok {
		return rank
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

// bar keeps a single request from displacing anything below the first tier, so
// that names which never repeat cost a full disk no writes.
func (p *vip) bar(rank float64, tier int) float64 {
	if p.parts.Immediate && tier > 0 {
		rank = max(rank, p.clock)
	}
	return p.parts.Margin * p.worth(rank)
}

func (p *vip) moved(k Key, held bool) {
	if p.parts.Immediate {
		p.counts.set(k, p.rank(k), held)
	}
}

// count adds to an object's count, and ages all the others.
func (p *vip) count(k Key, amount float64) {
	var room float64
	for tier, t := range p.cache.tiers {
		room += max(float64(t.Capacity/p.cache.unit), float64(p.cache.Len(tier)))
	}
	p.clock += amount / (p.parts.HalfLife * max(room, minRoom))
	if rank, ok := p.counts.get(k); ok {
		amount += math.Exp2(rank - p.clock)
	}
	_, tier := p.cache.Find(k)
	p.counts.set(k, p.clock+math.Log2(amount), tier != Nowhere)
}

// minRoom gives a very small store a memory long enough to rank by.
const minRoom = 32

func (p *vip) Request(_ time.Duration, r Request) Trail {
	if p.parts.Immediate {
		amount := 1.0
		if r.FromNeighbor {
			amount = max(p.parts.Relayed, unasked)
		}
		p.count(r.Key, amount)
		p.rescored(r.Key)
	}
	return Trail{}
}

func (p *vip) Tick(time.Duration) { p.scores.Changes(p.onChange) }

func (p *vip) changed(key uint64, received float64) {
	if p.parts.Immediate {
		if received == 0 {
			return
		}
		p.count(Key(key), received)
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
		p.counts.set(o.Key, max(p.rank(o.Key), p.clock), true)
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
