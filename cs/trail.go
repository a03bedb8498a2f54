package cs

import (
	"cmp"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// A policy that uses trails must answer before an object's first packet goes on.
// So the packet path calls it, with the shard's lock given up, and keeps the answer
// for the other packets. If the policy is busy for long, the packet goes on with
// no trail.

// askPolicy calls f with the policy entered, and reports whether it could. The
// shard is unlocked meanwhile.
func (b *Batch) askPolicy(sh *shard, f func(*host)) bool {
	h := &b.s.host
	sh.mu.Unlock()
	defer sh.mu.Lock()
	if !h.tryEnter(b.uptime) {
		b.s.drop(policyBusy)
		return false
	}
	f(h)
	if h.leave() {
		b.events.add(event{kind: moved})
	}
	return true
}

func (q *query) request() policy.Request {
	return policy.Request{
		Key: q.key, Name: q.interest.Name, FromNeighbor: q.source.Neighbor, Walk: q.source.Walk,
		Trail: policy.ParseTrail(q.source.Trail),
	}
}

// decideMiss returns the trail for a request that goes upstream.
func (b *Batch) decideMiss(sh *shard, q *query) []byte {
	var trail policy.Trail
	b.askPolicy(sh, func(h *host) {
		held := h.tierOf(q.key) != policy.Nowhere
		// For an object that it holds, the policy answers for downstream.
		if answer := h.request(q.request()); !held {
			trail = answer
		}
	})
	sh.readings.find(&q.address, q.source.Face, b.uptime).setTrail(trail)
	sh.readings.find(&q.address, upstream, b.uptime).setTrail(trail)
	return b.encode(&trail)
}

// decideHit sets the trail of an object that answers a request.
func (b *Batch) decideHit(q *query, hit *Hit) {
	sh := b.s.lock(q.key)
	defer sh.mu.Unlock()
	o := sh.find(&q.address)
	if o == nil {
		return
	}
	if o.trails == nil {
		o.trails = new(trails)
	}
	kept, arrival := o.trails, o.trails.arrival
	if !o.state.inUse() || arrival.Size < o.size() {
		arrival.Object = o.placed() // no longer the estimate
	}
	var trail policy.Trail
	answered := b.askPolicy(sh, func(h *host) {
		held := h.tierOf(q.key) != policy.Nowhere
		trail = h.request(q.request())
		if !held {
			// To the policy, staging is no tier: the request misses, and the object
			// arrives as it did before.
			arrival.Asked = trail
			trail = h.offer(arrival)
		}
	})
	if !answered {
		return
	}
	kept.onward = trail
	if hit.State == Ready {
		hit.Trail = b.encode(&trail)
	}
}

// decideArrival offers an object at its first packet, with an estimated size, and
// returns its trail.
func (b *Batch) decideArrival(sh *shard, o *object, a *address, size int64, from *Source) []byte {
	kept := &trails{arrival: policy.Arrival{
		Object: policy.Object{Key: o.key, Size: size},
		Trail:  policy.ParseTrail(from.Trail), LinkCost: cmp.Or(from.LinkCost, 1),
	}}
	if r := sh.readings.find(a, upstream, b.uptime); r.reads > 0 {
		kept.arrival.Asked = *r.trail
	}
	o.trails = kept
	var trail policy.Trail
	if !b.askPolicy(sh, func(h *host) { trail = h.offer(kept.arrival) }) {
		return nil
	}
	kept.onward = trail
	if o = sh.find(a); o != nil {
		o.offered = true
		b.activate(sh, o) // the keeper may have settled it meanwhile, and must correct the estimate
	}
	return b.encode(&trail)
}
