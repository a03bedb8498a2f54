package policy

import (
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// Estimate compares a policy with LRU over recent requests, counted by object.
type Estimate struct {
	// Sampled is the number of requests that the LRU figures rest on.
	Sampled float64
	// HitRatio is the share of all requests that found their object in a tier.
	HitRatio float64
	// LRU is what one LRU cache would have hit, by rising Space.
	LRU [4]LRUEstimate
}

// LRUEstimate is LRU's hit ratio with a multiple of the capacity of all tiers.
type LRUEstimate struct{ Space, HitRatio float64 }

// Request puts a request to p, with its Tier filled in, and counts it toward
// [Cache.Estimate].
func (c *Cache) Request(now time.Duration, p Policy, r Request) Trail {
	var o Object
	o, r.Tier = c.Find(r.Key)
	e := c.estimates()
	e.fedByHost = true
	e.request(o, r.Tier != Nowhere)
	return p.Request(now, r)
}

// Offer puts an arrival to p, and notes its size for [Cache.Estimate].
func (c *Cache) Offer(now time.Duration, p Policy, a Arrival) Trail {
	c.estimates().resize(a.Object)
	return p.Offer(now, a)
}

// Estimate covers the latest of the requests that went through [Cache.Request].
func (c *Cache) Estimate() Estimate {
	e := c.estimates()
	out := Estimate{Sampled: e.sampled}
	for i := range out.LRU {
		out.LRU[i].Space = spaceOf(i)
		if e.sampled > 0 {
			out.LRU[i].HitRatio = max(1-e.misses[i]/e.requests, 0)
		}
	}
	if e.requests > 0 {
		out.HitRatio = e.hits / e.requests
	}
	return out
}

func (c *Cache) estimates() *estimator {
	if c.estimator == nil {
		c.estimator = &estimator{cache: c, stack: order.NewLists[Key, int64](spaces)}
	}
	return c.estimator
}

const (
	spaces = len(Estimate{}.LRU)
	// sameSpace is the index of the space that the tiers have.
	sameSpace = 1
	// maxSampledKeys bounds the estimator's memory, to about 1.5 MB.
	maxSampledKeys = 1 << 14
	// estimateWindow is the number of sampled requests at which all counts halve.
	estimateWindow = 1 << 16
)

func spaceOf(i int) float64 { return float64(int(1)<<i) / 2 }

// estimator runs LRU on the keys whose hash begins with enough zeros, in a space
// that is smaller in proportion (Waldspurger et al., "Efficient MRC Construction
// with SHARDS"). It scales up the misses and not the hits, so it does not matter
// whether the few hottest keys fall in the sample.
type estimator struct {
	cache *Cache
	// stack is one LRU order, cut into lists: list i holds what spaceOf(i) would
	// keep and the space before it would not. The values are sizes.
	stack *order.Lists[Key, int64]
	// One key in 2^zeros is sampled.
	zeros int
	// fedByHost: requests come through [Cache.Request]. Otherwise "vip" feeds it.
	fedByHost bool
	// behind is how many more hits than the policy LRU had with the same space, going
	// by the latest request alone. It is 0 unless that was sampled.
	behind float64

	requests, hits, sampled float64
	misses                  [spaces]float64
}

func (e *estimator) samples(k Key) bool {
	h := (uint64(k) ^ uint64(k)>>32) * 0xd6e8feb86659fd93
	return ((h^h>>32)*0xd6e8feb86659fd93)>>(64-e.zeros) == 0
}

// request counts a request. The object's size is 0 unless it is held.
func (e *estimator) request(o Object, held bool) {
	e.requests++
	e.behind = 0
	if held {
		e.hits++
	}
	if !e.samples(o.Key) {
		return
	}
	size, list := e.stack.Find(o.Key)
	if size == nil {
		list = spaces
	} else if !held {
		o.Size = *size
	}
	if lruHit := list <= sameSpace; lruHit && !held {
		e.behind = math.Ldexp(1, e.zeros)
	} else if held && !lruHit {
		e.behind = -math.Ldexp(1, e.zeros)
	}
	for i := range list {
		e.misses[i] += math.Ldexp(1, e.zeros)
	}
	e.use(o)
	if e.sampled++; e.sampled >= estimateWindow {
		e.requests, e.hits, e.sampled = e.requests/2, e.hits/2, e.sampled/2
		for i := range e.misses {
			e.misses[i] /= 2
		}
	}
}

// resize makes an object the latest used, at its true size.
func (e *estimator) resize(o Object) {
	if e.samples(o.Key) {
		e.use(o)
	}
}

func (e *estimator) use(o Object) {
	if o.Size == 0 { // it has yet to arrive, and may never
		return
	}
	*e.stack.Push(0, o.Key, o.Size) = o.Size
	space := e.cache.share(1)
	keys, above, full := 0, int64(0), false
	for i := range spaces {
		limit := int64(min(math.Ldexp(spaceOf(i)*float64(space), -e.zeros), 1<<62))
		for above+e.stack.Weight(i) > limit && e.stack.Len(i) > 0 {
			if k, size := e.stack.Oldest(i); i+1 < spaces {
				e.stack.Push(i+1, k, *size)
			} else {
				e.stack.Remove(k)
				full = true
			}
		}
		keys, above = keys+e.stack.Len(i), above+e.stack.Weight(i)
	}
	switch {
	case keys > maxSampledKeys:
		e.halveSample()
	case full && keys < maxSampledKeys/8 && e.zeros > 0: // objects have grown, or the space has shrunk
		e.zeros--
	}
}

func (e *estimator) halveSample() {
	e.zeros++
	for i := range spaces {
		for range e.stack.Len(i) {
			if k, size := e.stack.Oldest(i); e.samples(k) {
				e.stack.Push(i, k, *size)
			} else {
				e.stack.Remove(k)
			}
		}
	}
}
