package fw

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/internal/choice"
	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// forward sends a pending Interest upstream, as its strategy sees fit.
func (b *batch) forward(s *pit.Shard, e *pit.Entry, r *request) {
	c := b.f.choices.Of(r.interest.Name)
	if r.nextHop != 0 {
		if to := b.f.faces.Get(r.nextHop); to != nil {
			b.sendInterest(e, r, c, to, nil, nil)
		} else {
			b.Drop(drop.NoRoute, 1)
		}
		return
	}
	route := b.f.fib.Lookup(r.interest)
	hops := b.eligibleHops(route, r)
	if c.Multicast {
		s.MarkMulticast(e)
		b.multicast(e, r, c, hops)
		return
	}
	last := e.LastPending(b.Now)
	switch {
	case last != nil && b.suppressed(last, r, c):
		b.aggregated++
	case last == nil && c.Walk && b.step(e, r, c):
	case len(hops) == 0 && last == nil:
		b.Drop(drop.NoRoute, 1)
		for i := len(e.In) - 1; i >= 0; i-- {
			if r.resumed || e.In[i].Face == r.in {
				b.nackRecord(s, e, i, lp.NoRoute, 0)
			}
		}
		b.endIfDeserted(s, e)
	case len(hops) == 0:
	case last == nil:
		hop := b.choose(c, e.Object, r.interest.Name, hops)
		b.sendInterest(e, r, c, hop.Face, hop, nil)
		if c.Prober != nil {
			b.probe(e, r, c, route, hops, hop)
		}
	default:
		b.resend(e, r, c, hops, last)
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

func (r *request) mayUse(out *face.Face) bool {
	i := r.interest
	switch {
	case out == r.in && out.LinkType() != face.AdHoc:
		return false
	case out.Local():
		return true
	case i.HasHopLimit && i.HopLimit == 0, under(i.Name, localhost):
		return false
	}
	return r.in.Local() || !under(i.Name, localhop)
}

// aggregationTime is the least time for which a new downstream joins a pending
// Interest under a strategy that aggregates. Queues on a loaded link outlast NFD's
// suppression, and asking again would send the Data over that link twice.
const aggregationTime = time.Second

// suppressed reports whether the Interest can wait for the one already sent.
func (b *batch) suppressed(last *pit.OutRecord, r *request, c *choice.Choice) bool {
	wait := last.Suppression
	if c.Aggregate && !r.retransmitted && last.Hop != nil && !last.Hop.Failing(b.Now) {
		wait = max(aggregationTime, 4*last.Hop.ResponseTime(b.Now, fib.MeasurementLifetime))
	}
	return b.Now-last.Sent < wait
}

func segmentOf(name ndn.Name) uint64 {
	_, last := name.Split()
	segment, _ := last.Number(ndn.TypeSegment)
	return segment
}

// choose picks the hop for an Interest that is not pending upstream.
func (b *batch) choose(c *choice.Choice, object policy.Key, name ndn.Name, hops []*fib.Hop) *fib.Hop {
	if len(hops) == 1 {
		return hops[0]
	}
	if !c.PinObject {
		return b.rank(c, object, name, hops)
	}
	segment := segmentOf(name)
	if face := b.f.pins.Face(object, segment, b.Now); face != 0 {
		for _, hop := range hops {
			if hop.Face.ID() == face && !hop.Failing(b.Now) {
				return hop
			}
		}
	}
	hop := b.rank(c, object, name, hops)
	b.f.pins.Set(object, segment, hop.Face.ID(), b.Now)
	return hop
}

// rank returns the hop that the strategy likes best.
func (b *batch) rank(c *choice.Choice, object policy.Key, name ndn.Name, hops []*fib.Hop) *fib.Hop {
	return hops[c.Choose(b.ask(object, name), b.view(c, object, hops))]
}

func (b *batch) ask(object policy.Key, name ndn.Name) *strategy.Request {
	b.question = strategy.Request{Name: name, Object: uint64(object), Now: b.Now, Random: rand.Uint64()}
	return &b.question
}

// view describes the hops to a strategy.
func (b *batch) view(c *choice.Choice, object policy.Key, hops []*fib.Hop) []strategy.Hop {
	b.views = b.views[:0]
	for _, hop := range hops {
		v := strategy.Hop{
			ID: hop.Face.ID(), Cost: hop.Cost, ResponseTime: hop.ResponseTime(b.Now, c.MeasurementLifetime), Tried: hop.Tried(),
			Down: hop.Face.Down() || c.MaxFailures > 0 && hop.FailedTimes(int32(c.MaxFailures), b.Now, c.FailureLifetime),
		}
		if flow := b.f.cfg.Flow; flow != nil && c.UsesFlows {
			v.Flow = flow(object, hop.Face.ID())
		}
		b.views = append(b.views, v)
	}
	return b.views
}

// probe copies the Interest to one other hop, once a probing interval. A new
// nonce keeps the copies from looking like a loop where their paths meet.
func (b *batch) probe(e *pit.Entry, r *request, c *choice.Choice, route *fib.Route, hops []*fib.Hop, chosen *fib.Hop) {
	if len(hops) < 2 || !route.ProbeDue(b.Now, c.Prober.ProbeInterval()) {
		return
	}
	others := slices.DeleteFunc(hops, func(hop *fib.Hop) bool { return hop == chosen })
	hop := others[c.Probe(b.ask(e.Object, e.Name), b.view(c, e.Object, others))]
	r.interest.Nonce = rand.Uint32()
	r.wire = b.CommitArena(r.interest.AppendForwarded(b.Arena))
	b.sendInterest(e, r, c, hop.Face, hop, nil)
}

// resend forwards an Interest that is already pending: to a hop not yet asked,
// or else to the one asked longest ago.
func (b *batch) resend(e *pit.Entry, r *request, c *choice.Choice, hops []*fib.Hop, last *pit.OutRecord) {
	if r.retransmitted {
		last.Hop.Fail(b.Now)
	}
	var oldest *pit.OutRecord
	var hop *fib.Hop
	unused := hops[:0]
	for _, h := range hops {
		switch out := e.OutRecord(h.Face); {
		case out == nil || out.Expires <= b.Now:
			unused = append(unused, h)
		case oldest == nil || out.Sent < oldest.Sent:
			oldest, hop = out, h
		}
	}
	if len(unused) > 0 {
		if next := b.rank(c, e.Object, e.Name, unused); hop == nil || !next.Face.Down() || hop.Face.Down() {
			hop = next
		}
	}
	b.sendInterest(e, r, c, hop.Face, hop, nil)
}

// retry answers a Nack by asking a hop not yet asked, and reports whether there
// was one.
func (b *batch) retry(s *pit.Shard, e *pit.Entry) bool {
	c := b.f.choices.Of(e.Name)
	if !c.RetryAfterNack || e.LastPending(b.Now) != nil {
		return false
	}
	r := b.replay(s, e)
	if r == nil {
		return false
	}
	unused := b.eligible[:0]
	for _, hop := range b.eligibleHops(b.f.fib.Lookup(r.interest), r) {
		if e.OutRecord(hop.Face) == nil && e.InRecord(hop.Face) == nil && !hop.Face.Down() {
			unused = append(unused, hop)
		}
	}
	if len(unused) == 0 {
		return false
	}
	hop := b.rank(c, e.Object, e.Name, unused)
	b.f.pins.Set(e.Object, segmentOf(e.Name), hop.Face.ID(), b.Now)
	b.sendInterest(e, r, c, hop.Face, hop, nil)
	return true
}

// multicast sends to every hop that was not asked a moment ago. With no hop the
// Interest stays pending, and onNewNextHop sends it.
func (b *batch) multicast(e *pit.Entry, r *request, c *choice.Choice, hops []*fib.Hop) {
	for _, hop := range hops {
		if out := e.OutRecord(hop.Face); out == nil || !r.resumed && b.Now-out.Sent >= out.Suppression {
			b.sendInterest(e, r, c, hop.Face, hop, nil)
		}
	}
}

// onNewNextHop gives a producer that has just registered the multicast
// Interests that were waiting.
func (f *Forwarder) onNewNextHop(prefix ndn.Name) {
	if !f.pit.AnyMulticast() {
		return
	}
	b := f.batches.Get().(*batch)
	b.Begin()
	f.pit.Each(func(s *pit.Shard, e *pit.Entry) {
		if !e.Multicast || !e.Name.HasPrefix(prefix) {
			return
		}
		if r := b.replay(s, e); r != nil {
			b.multicast(e, r, f.choices.Of(e.Name), b.eligibleHops(f.fib.Lookup(r.interest), r))
		}
	})
	b.Flush()
	f.batches.Put(b)
}

// sendInterest sends to one upstream and notes it in the entry. hop is nil if no
// route chose the face.
func (b *batch) sendInterest(e *pit.Entry, r *request, c *choice.Choice, to *face.Face, hop *fib.Hop, walk []byte) {
	var suppression time.Duration
	out := e.OutRecord(to)
	if out != nil {
		suppression = out.Suppression
	}
	if last := e.LastPending(b.Now); last != nil && !c.Multicast {
		suppression = last.Suppression
	}
	repeated := out != nil
	if !repeated {
		e.Out = append(e.Out, pit.OutRecord{})
		out = &e.Out[len(e.Out)-1]
	}
	*out = pit.OutRecord{
		Face: to, Hop: hop, Sent: b.Now, Expires: b.Now + min(r.interest.Lifetime, pit.MaxLifetime),
		Suppression: c.NextSuppression(suppression), Nonce: r.interest.Nonce, Repeated: repeated,
	}
	h := b.Header()
	h.IncomingFace, h.CongestionMark, h.Trail, h.Walk = r.in.ID(), r.mark, r.trail, walk
	b.Send(to, h, r.wire)
}
