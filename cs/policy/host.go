package policy

import "time"

// The methods in this file are for the host of a policy, not for the policy.

// A spiller relieves overfull tiers by its own rule, which may move objects to
// a slower tier where Victim could only lose them.
type spiller interface{ spill(now time.Duration) }

// Settle evicts the policy's victims until every tier fits, then appends the
// net moves since the last call to dst.
func (c *Cache) Settle(now time.Duration, p Policy, dst []Move) []Move {
	for tier := range c.tiers {
		if s, ok := p.(spiller); ok && c.overfull(tier) {
			s.spill(now)
		}
		for c.overfull(tier) {
			k := c.victim(now, p, tier)
			c.Evict(k)
			p.Forget(k, tier)
		}
	}
	for _, m := range c.moves {
		if m.From != m.To {
			dst = append(dst, m)
		}
	}
	c.moves, c.moveOf = c.moves[:0], nil
	return dst
}

// victim holds a tier to its capacity even under a policy that names no
// victim, or a wrong one.
func (c *Cache) victim(now time.Duration, p Policy, tier int) Key {
	if k, ok := p.Victim(now, tier); ok {
		if _, at := c.Find(k); at == tier {
			return k
		}
	}
	return c.At(tier, 0).Key
}

// Restore enters an object that is already in a tier, and tells the policy.
func (c *Cache) Restore(now time.Duration, p Policy, o Object, tier int) {
	c.Drop(p, o.Key)
	c.put(o, tier)
	c.estimates().resize(o)
	p.Adopt(now, o, tier)
}

// Drop strikes out an object whose bytes are gone, and tells the policy.
func (c *Cache) Drop(p Policy, k Key) {
	if _, tier := c.remove(k); tier != Nowhere {
		p.Forget(k, tier)
	}
}

// Resize corrects the size of an object, if it is held.
func (c *Cache) Resize(o Object) {
	if e, tier := c.residents.Find(uint64(o.Key)); e != nil {
		c.used[tier] += o.Size - e.Size
		e.Size = o.Size
	}
}

// Watch sets the function that is told when an object enters the ledger or leaves
// it. An object that moves between tiers may leave and enter. f must be quick, and
// must not call the cache.
func (c *Cache) Watch(f func(k Key, held bool)) { c.watch = f }

// SetTier changes a tier's capacity, rate or costs.
func (c *Cache) SetTier(tier int, t Tier) { c.tiers[tier] = t }

// KeepsNothing reports whether p is the policy "none", under which a host need
// not hold passing objects either.
func KeepsNothing(p Policy) bool {
	_, ok := p.(none)
	return ok
}
