package policy

import (
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// ranking keeps the objects of highest value, the best in the fastest tier. It
// is the part that "mc3", "rc" and "oracle" share.
type ranking struct {
	cache *Cache
	heaps []order.Heap[Key] // by tier
	// floor is the value that an object must exceed to be worth a tier's space.
	floor func(tier int) float64
	// left is told of each object that leaves the node.
	left func(Key)
}

func newRanking(c *Cache, floor func(tier int) float64, left func(Key)) ranking {
	return ranking{cache: c, heaps: make([]order.Heap[Key], len(c.tiers)), floor: floor, left: left}
}

func noFloor(int) float64 { return 0 }

// price is the value that an object must exceed to enter a tier.
func (r *ranking) price(o Object, tier int) (price float64, full bool) {
	switch {
	case o.Size > r.cache.tiers[tier].Capacity:
		return math.Inf(1), true
	case o.Size <= r.cache.Free(tier):
		return r.floor(tier), false
	}
	_, weakest, _ := r.heaps[tier].Min()
	return max(weakest, r.floor(tier)), true
}

// choose returns the tier, from the given one down, where an object gains most,
// or Nowhere. A faster tier that is full does as well, because the object that
// it gives up can take the place.
func (r *ranking) choose(o Object, value float64, from int) int {
	best, lowest := Nowhere, value
	for tier := from; tier < len(r.heaps); tier++ {
		if price, _ := r.price(o, tier); price < lowest {
			best, lowest = tier, price
		}
	}
	for tier := from; tier < best; tier++ {
		if price, full := r.price(o, tier); full && price < value {
			return tier
		}
	}
	return best
}

// admit places an object that is in no heap, if it is worth a place in the
// given tier or a slower one.
func (r *ranking) admit(o Object, value float64, from int) bool {
	tier := r.choose(o, value, from)
	if tier == Nowhere {
		return false
	}
	r.vacate(tier, o.Size)
	r.cache.Place(o, tier)
	r.heaps[tier].Set(o.Key, value)
	return true
}

// vacate passes a tier's weakest objects down until size bytes are free.
func (r *ranking) vacate(tier int, size int64) {
	for r.cache.Free(tier) < size && r.cache.Len(tier) > 0 {
		k, value, _ := r.heaps[tier].Min()
		r.demote(k, value, tier+1)
	}
}

// demote offers a resident to the tiers from the given one down, and evicts it
// if none takes it.
func (r *ranking) demote(k Key, value float64, from int) {
	o, tier := r.cache.Find(k)
	r.heaps[tier].Remove(k)
	r.cache.Evict(k)
	if !r.admit(o, value, from) {
		r.left(k)
	}
}

func (r *ranking) spill(time.Duration) {
	for tier := range r.heaps {
		r.vacate(tier, 0)
	}
}

func (r *ranking) Victim(_ time.Duration, tier int) (Key, bool) {
	k, _, ok := r.heaps[tier].Min()
	return k, ok
}

func (r *ranking) Forget(k Key, tier int) {
	r.heaps[tier].Remove(k)
	r.left(k)
}
