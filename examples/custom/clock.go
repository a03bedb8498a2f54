package main

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

type clockSettings struct {
	Turns int `yaml:"turns"` // how often the hand passes over an object after a hit
}

// clock keeps arrivals in the last tier. Its hand goes round that tier, and stops
// at the first object that has no turn left.
type clock struct {
	clockSettings
	cache *policy.Cache
	hand  int
	left  map[policy.Key]int
}

func newClock(s clockSettings, env policy.Env) (policy.Policy, error) {
	return &clock{clockSettings: s, cache: env.Cache, left: map[policy.Key]int{}}, nil
}

func (c *clock) Request(_ time.Duration, r policy.Request) policy.Trail {
	if r.Tier != policy.Nowhere {
		c.left[r.Key] = c.Turns
	}
	return policy.Trail{}
}

// Offer may overfill the tier: the store then asks for victims.
func (c *clock) Offer(_ time.Duration, a policy.Arrival) policy.Trail {
	if tiers := len(c.cache.Tiers()); tiers > 0 {
		c.cache.Place(a.Object, tiers-1)
	}
	return policy.Trail{}
}

func (c *clock) Victim(_ time.Duration, tier int) (policy.Key, bool) {
	for {
		c.hand = (c.hand + 1) % c.cache.Len(tier)
		key := c.cache.At(tier, c.hand).Key
		if c.left[key] <= 0 {
			return key, true
		}
		c.left[key]--
	}
}

func (c *clock) Forget(key policy.Key, _ int)            { delete(c.left, key) }
func (c *clock) Adopt(time.Duration, policy.Object, int) {}
func (c *clock) Tick(time.Duration)                      {}
