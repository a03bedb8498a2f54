package cs

import (
	"cmp"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// A policy that uses trails must answer before an object's first packet goes on.
// So the packet path calls it, under the shard's lock, and keeps the answer for
// the other packets. If the policy is busy for long, the packet goes on with no
// trail.

func (b *Batch) enterPolicy() bool {
	if b.s.host.tryEnter(b.uptime) {
		return true
	}
	b.s.drop(policyBusy)
	return false
}

func (b *Batch) leavePolicy() {
	if b.s.host.leave() {
		b.news.add(event{kind: moved})
	}
}

func (q *query) request() policy.Request {
	return policy.Request{
		Key: q.key, Name: q.interest.Name, FromNeighbor: q.source.Neighbor, Walk: q.source.Walk,
		Trail: policy.ParseTrail(q.source.Trail),
	}
}

// decideMiss returns the trail for a request that goes upstream.
func (b *Batch) decideMiss(q *query) policy.Trail {
	if !b.enterPolicy() {
		return policy.Trail{}
	}
	defer b.leavePolicy()
	h := &b.s.host
	held := h.tierOf(q.key) != policy.Nowhere
	if trail := h.request(q.request()); !held {
		return trail
	}
	return policy.Trail{} // the policy took it for a hit, and answered for downstream
}

// decideHit sets the trail of an object that answers a request.
func (b *Batch) decideHit(o *object, q *query) {
	if !b.enterPolicy() {
		return
	}
	defer b.leavePolicy()
	h := &b.s.host
	if o.trails == nil {
		o.trails = new(trails)
	}
	held := h.tierOf(o.key) != policy.Nowhere
	trail := h.request(q.request())
	if !held {
		// To the policy, staging is no tier: the request misses, and the object
		// arrives as it did before.
		a := o.trails.arrival
		if a.Asked = trail; !o.active || a.Size < o.size() {
			a.Object = o.placed() // no longer the estimate
		}
		trail = h.offer(a)
	}
	o.trails.onward = trail
}

// decideArrival offers an object at its first packet, with an estimated size.
func (b *Batch) decideArrival(sh *shard, o *object, a *address, size int64, from *Source) {
	arrival := policy.Arrival{
		Object: policy.Object{Key: o.key, Size: size},
		Trail:  policy.ParseTrail(from.Trail), LinkCost: cmp.Or(from.LinkCost, 1),
	}
	if r := sh.readings.find(a, upstream, b.uptime); r.reads > 0 {
		arrival.Asked = *r.trail
	}
	o.trails = &trails{arrival: arrival}
	if b.enterPolicy() {
		o.trails.onward, o.offered = b.s.host.offer(arrival), true
		b.leavePolicy()
	}
}
