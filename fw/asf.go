package fw

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"
)

// The asf strategy, adaptive smoothed-RTT forwarding, takes the quickest hop
// whatever its cost, and now and then probes another.

// The classes of hop, from the best.
const (
	asfMeasured = iota
	asfUnmeasured
	asfTimedOut
)

func asfClass(c *choice, hop *nextHop, now time.Duration) (class int, rtt time.Duration) {
	if hop.face.down() || hop.failedTimes(c.maxTimeouts, now, c.measurementLifetime) {
		return asfTimedOut, 0
	}
	if rtt = hop.responseTime(now, c.measurementLifetime); rtt == 0 {
		return asfUnmeasured, 0
	}
	return asfMeasured, rtt
}

// rankASF leaves ties to the order of hops, which is by cost.
func rankASF(c *choice, hops []*nextHop, now time.Duration) *nextHop {
	return slices.MinFunc(hops, func(a, b *nextHop) int {
		classA, rttA := asfClass(c, a, now)
		classB, rttB := asfClass(c, b, now)
		return cmp.Or(cmp.Compare(classA, classB), cmp.Compare(rttA, rttB))
	})
}

// probe copies the Interest to one other hop, once a probing interval. A new
// nonce keeps the copies from looking like a loop where their paths meet.
func (b *batch) probe(e *pitEntry, r *request, c *choice, route *route, hops []*nextHop, chosen *nextHop) {
	last := route.probed.Load()
	if len(hops) < 2 || last != 0 && b.now-time.Duration(last) < c.probingInterval || !route.probed.CompareAndSwap(last, int64(b.now)+1) {
		return
	}
	others := slices.DeleteFunc(hops, func(hop *nextHop) bool { return hop == chosen })
	hop := others[rand.IntN(len(others))]
	if i := slices.IndexFunc(others, func(hop *nextHop) bool { return hop.measured.Load() == 0 && hop.failures.Load() == 0 }); i >= 0 {
		hop = others[i]
	}
	r.interest.Nonce = rand.Uint32()
	r.wire = b.keep(r.interest.AppendForwarded(b.arena))
	b.sendInterest(e, r, c, hop.face, hop, nil)
}
