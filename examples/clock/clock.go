package main

import (
	"container/list"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// clock runs a store of one tier. Objects leave in order of arrival, but one
// that has had a hit gets a second turn.
type clock struct {
	cache *policy.Cache
	queue list.List // of policy.Key
	place map[policy.Key]*list.Element
	hit   map[policy.Key]bool
}

func newClock(c *policy.Cache) (policy.Policy, error) {
	return &clock{cache: c, place: map[policy.Key]*list.Element{}, hit: map[policy.Key]bool{}}, nil
}

func (c *clock) Request(_ time.Duration, r policy.Request) policy.Trail {
	if c.place[r.Key] != nil {
		c.hit[r.Key] = true
	}
	return policy.Trail{}
}

// Offer may overfill the tier: the store then asks for victims.
func (c *clock) Offer(now time.Duration, a policy.Arrival) policy.Trail {
	c.cache.Place(a.Object, 0)
	c.Adopt(now, a.Object, 0)
	return policy.Trail{}
}

func (c *clock) Adopt(_ time.Duration, o policy.Object, _ int) {
	c.place[o.Key] = c.queue.PushBack(o.Key)
}

func (c *clock) Forget(k policy.Key, _ int) {
	c.queue.Remove(c.place[k])
	delete(c.place, k)
	delete(c.hit, k)
}

func (c *clock) Victim(time.Duration, int) (policy.Key, bool) {
	for {
		k := c.queue.Front().Value.(policy.Key)
		if !c.hit[k] {
			return k, true
		}
		delete(c.hit, k)
		c.queue.MoveToBack(c.place[k])
	}
}

func (c *clock) Tick(time.Duration) {}
