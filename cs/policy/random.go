package policy

import (
	"math/rand/v2"
	"time"
)

// random admits each arrival to a random tier, and drops random objects of
// that tier to make room.
type random struct {
	cache    *Cache
	rand     *rand.Rand
	members  [][]Key // by tier
	position map[Key]int
}

func newRandom(env Env) *random {
	return &random{cache: env.Cache, rand: env.Rand, members: make([][]Key, len(env.Cache.tiers)), position: make(map[Key]int)}
}

func (p *random) Offer(now time.Duration, a Arrival) Trail {
	tier, candidates := Nowhere, 0
	for i, t := range p.cache.tiers {
		if a.Size <= t.Capacity {
			if candidates++; p.rand.IntN(candidates) == 0 {
				tier = i
			}
		}
	}
	if _, held := p.position[a.Key]; held || tier == Nowhere {
		return Trail{}
	}
	for p.cache.Free(tier) < a.Size {
		k, _ := p.Victim(now, tier)
		p.cache.Evict(k)
		p.Forget(k, tier)
	}
	p.cache.Place(a.Object, tier)
	p.Adopt(now, a.Object, tier)
	return Trail{}
}

func (p *random) Adopt(_ time.Duration, o Object, tier int) {
	p.position[o.Key] = len(p.members[tier])
	p.members[tier] = append(p.members[tier], o.Key)
}

func (p *random) Forget(k Key, tier int) {
	members := p.members[tier]
	i, last := p.position[k], members[len(members)-1]
	members[i], p.position[last] = last, i
	p.members[tier] = members[:len(members)-1]
	delete(p.position, k)
}

func (p *random) Victim(_ time.Duration, tier int) (Key, bool) {
	members := p.members[tier]
	if len(members) == 0 {
		return 0, false
	}
	return members[p.rand.IntN(len(members))], true
}

func (p *random) Request(time.Duration, Request) Trail { return Trail{} }
func (p *random) Tick(time.Duration)                   {}

func (p *random) Explain(time.Duration, Object) Explanation {
	return Explanation{Reason: "an arrival enters a random tier and pushes out random objects"}
}
