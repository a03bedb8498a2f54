package fw

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// forward sends a pending Interest upstream, as its strategy sees fit.
func (b *batch) forward(s *pitShard, e *pitEntry, r *request) {
	c := b.f.choices.of(r.interest.Name)
	if r.nextHop != 0 {
		if face := b.f.Face(r.nextHop); face != nil {
			b.sendInterest(e, r, c, face, nil, nil)
		} else {
			b.drop(dropNoRoute, 1)
		}
		return
	}
	route := b.f.fib.lookup(r.interest)
	hops := b.eligibleHops(route, r)
	if c.kind == multicast {
		s.markMulticast(e)
		b.multicast(e, r, c, hops)
		return
	}
	last := e.lastPending(b.now)
	switch {
	case last != nil && b.suppressed(last, r, c):
		b.aggregated++
	case last == nil && c.kind == randomWalk && b.step(e, r, c):
	case len(hops) == 0 && last == nil:
		b.drop(dropNoRoute, 1)
		for i := len(e.in) - 1; i >= 0; i-- {
			if r.resumed || e.in[i].face == r.in {
				b.nackRecord(s, e, i, lp.NoRoute, 0)
			}
		}
		b.endIfDeserted(s, e)
	case len(hops) == 0:
	case last == nil:
		hop := b.choose(c, e.object, r.interest.Name, hops)
		b.sendInterest(e, r, c, hop.face, hop, nil)
		if c.kind == asf {
			b.probe(e, r, c, route, hops, hop)
		}
	default:
		b.resend(e, r, c, hops, last)
	}
}

// eligibleHops returns the route's hops that may take the Interest, cheapest first.
func (b *batch) eligibleHops(route *route, r *request) []*nextHop {
	b.eligible = b.eligible[:0]
	for i := 0; route != nil && i < len(route.hops); i++ {
		hop := route.hops[i]
		// Siblings are reached by walking. A route through one could lead back
		// to the entry that started the walk.
		if r.mayUse(hop.face) && (!r.walking || hop.face.options.Load().Sibling == 0) {
			b.eligible = append(b.eligible, hop)
		}
	}
	return b.eligible
}

func (r *request) mayUse(out *Face) bool {
	i := r.interest
	switch {
	case out == r.in && out.linkType != AdHoc:
		return false
	case out.local:
		return true
	case i.HasHopLimit && i.HopLimit == 0, under(i.Name, localhost):
		return false
	}
	return r.in.local || !under(i.Name, localhop)
}

// aggregationTime is the least time for which a new downstream joins a pending
// Interest under our own strategies. Queues on a loaded link outlast NFD's
// suppression, and asking again would send the Data over that link twice.
const aggregationTime = time.Second

// suppressed reports whether the Interest can wait for the one already sent.
func (b *batch) suppressed(last *outRecord, r *request, c *choice) bool {
	wait := last.suppression
	if c.kind > asf && !r.retransmitted && last.hop != nil && !last.hop.failing(b.now) {
		wait = max(aggregationTime, 4*last.hop.responseTime(b.now, measurementLifetime))
	}
	return b.now-last.sent < wait
}

// choose picks the hop for an Interest that is not pending upstream.
func (b *batch) choose(c *choice, object policy.Key, name ndn.Name, hops []*nextHop) *nextHop {
	if len(hops) == 1 {
		return hops[0]
	}
	if c.kind != vip && c.kind != leastResponseTime {
		return b.rank(c, object, hops)
	}
	segment := segmentOf(name)
	if face := b.f.pins.face(object, segment, b.now); face != 0 {
		for _, hop := range hops {
			if hop.face.id == face && !hop.failing(b.now) {
				return hop
			}
		}
	}
	hop := b.rank(c, object, hops)
	b.f.pins.set(object, segment, hop.face.id, b.now)
	return hop
}

// rank returns the hop that the strategy likes best. It changes nothing.
func (b *batch) rank(c *choice, object policy.Key, hops []*nextHop) *nextHop {
	switch c.kind {
	case asf:
		return rankASF(c, hops, b.now)
	case vip:
		return hops[strategy.VIP(b.view(c, object, hops))]
	case leastResponseTime:
		return hops[strategy.LeastResponseTime(b.view(c, object, hops))]
	}
	return hops[strategy.BestRoute(b.view(c, object, hops))]
}

// view describes the hops to the pure choices. Like NFD's, best-route does not
// learn from time-outs.
func (b *batch) view(c *choice, object policy.Key, hops []*nextHop) []strategy.Hop {
	b.views = b.views[:0]
	for _, hop := range hops {
		v := strategy.Hop{Cost: hop.cost, ResponseTime: hop.responseTime(b.now, measurementLifetime), Down: hop.face.down()}
		if c.kind != bestRoute {
			v.Down = hop.failing(b.now)
		}
		if flow := b.f.cfg.Flow; flow != nil && c.kind == vip {
			v.Flow = flow(object, hop.face.id)
		}
		b.views = append(b.views, v)
	}
	return b.views
}

// resend forwards an Interest that is already pending: to a hop not yet asked,
// or else to the one asked longest ago.
func (b *batch) resend(e *pitEntry, r *request, c *choice, hops []*nextHop, last *outRecord) {
	if r.retransmitted {
		last.hop.fail(b.now)
	}
	var oldest *outRecord
	var hop *nextHop
	unused := hops[:0]
	for _, h := range hops {
		switch out := e.outRecord(h.face); {
		case out == nil || out.expires <= b.now:
			unused = append(unused, h)
		case oldest == nil || out.sent < oldest.sent:
			oldest, hop = out, h
		}
	}
	if len(unused) > 0 {
		if next := b.rank(c, e.object, unused); hop == nil || !next.face.down() || hop.face.down() {
			hop = next
		}
	}
	b.sendInterest(e, r, c, hop.face, hop, nil)
}

// retry answers a Nack by asking a hop not yet asked, and reports whether there
// was one. Like NFD's, best-route leaves that to the consumer.
func (b *batch) retry(s *pitShard, e *pitEntry) bool {
	c := b.f.choices.of(e.name)
	if c.kind == bestRoute || e.lastPending(b.now) != nil {
		return false
	}
	r := b.replay(s, e)
	if r == nil {
		return false
	}
	unused := b.eligible[:0]
	for _, hop := range b.eligibleHops(b.f.fib.lookup(r.interest), r) {
		if e.outRecord(hop.face) == nil && e.inRecord(hop.face) == nil && !hop.face.down() {
			unused = append(unused, hop)
		}
	}
	if len(unused) == 0 {
		return false
	}
	hop := b.rank(c, e.object, unused)
	b.f.pins.set(e.object, segmentOf(e.name), hop.face.id, b.now)
	b.sendInterest(e, r, c, hop.face, hop, nil)
	return true
}

// multicast sends to every hop that was not asked a moment ago. With no hop the
// Interest stays pending, and onNewNextHop sends it.
func (b *batch) multicast(e *pitEntry, r *request, c *choice, hops []*nextHop) {
	for _, hop := range hops {
		if out := e.outRecord(hop.face); out == nil || !r.resumed && b.now-out.sent >= out.suppression {
			b.sendInterest(e, r, c, hop.face, hop, nil)
		}
	}
}

// onNewNextHop gives a producer that has just registered the multicast
// Interests that were waiting.
func (f *Forwarder) onNewNextHop(prefix ndn.Name) {
	if f.pit.multicasts.Load() == 0 {
		return
	}
	b := f.batches.Get().(*batch)
	b.begin()
	f.pit.each(func(s *pitShard, e *pitEntry) {
		if !e.multicast || !e.name.HasPrefix(prefix) {
			return
		}
		if r := b.replay(s, e); r != nil {
			b.multicast(e, r, f.choices.of(e.name), b.eligibleHops(f.fib.lookup(r.interest), r))
		}
	})
	b.flush()
	f.batches.Put(b)
}

// sendInterest sends to one upstream and notes it in the entry. hop is nil if no
// route chose the face.
func (b *batch) sendInterest(e *pitEntry, r *request, c *choice, face *Face, hop *nextHop, walk []byte) {
	var suppression time.Duration
	out := e.outRecord(face)
	if out != nil {
		suppression = out.suppression
	}
	if last := e.lastPending(b.now); last != nil && c.kind != multicast {
		suppression = last.suppression
	}
	repeated := out != nil
	if !repeated {
		e.out = append(e.out, outRecord{})
		out = &e.out[len(e.out)-1]
	}
	*out = outRecord{
		face: face, hop: hop, sent: b.now, expires: b.now + min(r.interest.Lifetime, maxLifetime),
		suppression: c.nextSuppression(suppression), nonce: r.interest.Nonce, repeated: repeated,
	}
	h := b.header()
	h.IncomingFace, h.CongestionMark, h.Trail, h.Walk = r.in.id, r.mark, r.trail, walk
	b.send(face, h, r.wire)
}
