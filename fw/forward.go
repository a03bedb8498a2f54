package fw

import (
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// forward sends a downstream's Interest upstream, as its strategy sees fit. The
// caller must then settle the entry.
func (b *batch) forward(r *request) {
	e, c := r.entry, r.choice
	if e.StoreOnly { // the disk has failed it
		b.nackDownstreams(r.shard, e, r.in, refusal{reason: lp.NoRoute})
		return
	}
	if r.nextHop != 0 {
		if why := b.sendToChosenFace(r); why != drop.None {
			b.Drop(why, 1)
		}
		return
	}
	route := b.f.fib.Lookup(r.interest)
	hops := b.eligibleHops(route, r)
	if c.Multicast {
		b.multicast(r, hops)
		return
	}
	var last *pit.OutRecord
	if !c.ForwardEach {
		last = e.LastPending(b.Now)
	}
	switch {
	case last != nil && b.suppressed(last, r):
		b.aggregated++
	case last == nil && c.Walk && b.step(r):
	case len(hops) == 0 && last == nil:
		b.Drop(drop.NoRoute, 1)
		if !c.NoNacks {
			b.nackDownstreams(r.shard, e, r.in, refusal{reason: lp.NoRoute})
		}
	case len(hops) == 0: // it waits for the Interest that is pending
	case c.Learner != nil:
		b.askRememberedOrAll(r, hops, last == nil)
	case last == nil:
		var hop *fib.Hop
		if b.cooperates(c) && !r.walking {
			hop = b.sendCooperating(r, route, hops)
		} else {
			hop = b.choose(r, hops)
			b.sendToHop(r, hop)
		}
		if hop != nil && len(hops) > 1 {
			b.probe(r, route, hops, hop)
		}
	case b.lostInQueue(r, last):
		b.resendCooperating(r, route, hops, last)
	default:
		b.resend(r, b.withoutFailing(hops, last), last)
	}
	if c.Walk && !r.walking && len(e.Out) > 0 {
		b.probeSiblings(r)
	}
}

// sendToChosenFace obeys NextHopFaceId. As in NFD, the application may break the
// scopes, but not the hop limit.
func (b *batch) sendToChosenFace(r *request) drop.Reason {
	switch to := b.f.faces.Get(r.nextHop); {
	case to == nil:
		return drop.NoRoute
	case r.lastHop() && !to.Local():
		return drop.HopLimit
	default:
		b.sendInterest(r, to, nil)
		return drop.None
	}
}

// eligibleHops returns the route's hops that may take the Interest, cheapest first.
func (b *batch) eligibleHops(route *fib.Route, r *request) []*fib.Hop {
	b.eligible = b.eligible[:0]
	for i := 0; route != nil && i < len(route.Hops); i++ {
		hop := route.Hops[i]
		// Siblings are reached by walking. A route through one could lead back
		// to the entry that started the walk.
		if r.mayUse(hop.Face) && (!r.walking || hop.Face.Options().Sibling == 0) {
			b.eligible = append(b.eligible, hop)
		}
	}
	return b.eligible
}

// lastHop reports whether the hop limit keeps the Interest on this host.
func (r *request) lastHop() bool { return r.interest.HasHopLimit && r.interest.HopLimit == 0 }

func (r *request) mayUse(out *face.Face) bool {
	switch {
	case out == r.in && out.LinkType() != face.AdHoc:
		return false
	case out.Local():
		return true
	case r.lastHop(), under(r.interest.Name, localhost):
		return false
	}
	return !under(r.interest.Name, localhop) || r.in == nil || r.in.Local() // Explain has no face
}

// aggregationTime is the least time for which a new downstream joins a pending
// Interest under a strategy that aggregates. Queues on a loaded link outlast NFD's
// suppression, and asking again would send the Data over that link twice.
const aggregationTime = time.Second

// suppressed reports whether the Interest can wait for the one already sent. If
// that one ends first, renew sends this.
func (b *batch) suppressed(last *pit.OutRecord, r *request) bool {
	wait := last.Suppression
	// An upstream that asks us back would be waiting for itself.
	if r.choice.Aggregate && !r.retransmitted && last.Face != r.in && last.Hop != nil && !last.Hop.Failing(b.Now) {
		wait = max(aggregationTime, 4*last.Hop.ResponseTime(b.Now, fib.MeasurementLifetime))
	}
	return b.Now-last.Sent < wait
}

// multicast sends to every hop that was not asked a moment ago. With no hop the
// Interest stays pending, and onNewNextHop sends it.
func (b *batch) multicast(r *request, hops []*fib.Hop) {
	for _, hop := range hops {
		if out := r.entry.OutRecord(hop.Face); !out.Current(b.Now) || b.Now-out.Sent >= out.Suppression {
			b.sendToHop(r, hop)
		}
	}
}

// askRememberedOrAll sends a new Interest to the hop that a Learner remembers,
// and any other Interest to every hop.
func (b *batch) askRememberedOrAll(r *request, hops []*fib.Hop, isNew bool) {
	if isNew && len(hops) > 1 {
		c, object := r.choice, r.entry.Object
		if i, wait := c.Learner.Recall(b.question(object, r.interest.Name), b.view(c, object, hops)); i >= 0 && i < len(hops) {
			out := b.sendToHop(r, hops[i])
			out.Role, out.Deadline = pit.Tentative, b.Now+max(wait, 1)
			return
		}
	}
	for _, hop := range hops {
		b.sendToHop(r, hop)
	}
}

// resend forwards an Interest that is already pending: to a hop not yet asked,
// or else to the one asked longest ago.
func (b *batch) resend(r *request, hops []*fib.Hop, last *pit.OutRecord) {
	if r.retransmitted {
		last.Hop.Lose(b.Now, last.Sent)
	}
	var oldest *pit.OutRecord
	var hop *fib.Hop
	unused := hops[:0]
	for _, h := range hops {
		switch out := r.entry.OutRecord(h.Face); {
		case !out.Current(b.Now):
			unused = append(unused, h)
		case oldest == nil || out.Sent < oldest.Sent:
			oldest, hop = out, h
		}
	}
	if len(unused) > 0 {
		if next := b.rank(r.choice, r.entry.Object, r.entry.Name, unused); hop == nil || !next.Face.Down() || hop.Face.Down() {
			hop = next
		}
	}
	b.sendToHop(r, hop)
}

// sendToHop is sendInterest for a hop of a route, which is measured.
func (b *batch) sendToHop(r *request, hop *fib.Hop) *pit.OutRecord {
	out := b.sendInterest(r, hop.Face, nil)
	out.Hop = hop
	if b.cooperates(r.choice) && !hop.Face.Local() {
		b.measure(out, hop.Path())
	}
	if r.choice.AdaptiveTimeout {
		out.Deadline = b.Now + hop.Timeout(b.Now, r.choice.MeasurementLifetime)
	}
	return out
}

// sendInterest sends to one upstream, and returns its new record.
func (b *batch) sendInterest(r *request, to *face.Face, walk []byte) *pit.OutRecord {
	e, wire, lifetime := r.entry, r.wire, min(r.interest.Lifetime, pit.MaxLifetime)
	var suppression time.Duration
	if earlier := e.OutRecord(to); earlier.Current(b.Now) {
		suppression = earlier.Suppression
	}
	// This Interest replaces any earlier one at the upstream, and must not cut short
	// the wait of another downstream.
	if needed := reliedOnUntil(r.shard, e, to, b.Now) - b.Now; needed-lifetime >= minRenewal {
		wire, lifetime = b.withLifetime(r, needed), needed
	}
	if last := e.LastPending(b.Now); last != nil && !r.choice.Multicast {
		suppression = last.Suppression
	}
	out := r.shard.Ask(e, to, r.interest.Nonce, b.Now)
	out.Expires, out.Suppression = b.Now+lifetime, r.choice.NextSuppression(suppression)
	out.Walking = walk != nil
	h := b.Header()
	h.IncomingFace, h.CongestionMark, h.Trail, h.Walk = r.in.ID(), r.mark, r.trail, walk
	h.StoreOnly = r.storeOnly
	b.Send(to, h, wire)
	return out
}

// withLifetime encodes a request's Interest with another lifetime, unless that
// makes it too large.
func (b *batch) withLifetime(r *request, lifetime time.Duration) []byte {
	i := *r.interest
	i.Lifetime = wholeMillis(lifetime)
	if wire := b.CommitArena(i.AppendForwarded(b.Arena)); len(wire) <= ndn.MaxPacketSize {
		return wire
	}
	return r.wire
}

func wholeMillis(d time.Duration) time.Duration {
	return (d + time.Millisecond - 1).Truncate(time.Millisecond)
}
