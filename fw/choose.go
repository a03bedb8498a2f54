package fw

import (
	"slices"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/internal/choice"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/ndn"
)

// What the forwarder asks a strategy, and the probes that keep its view fresh.

func segmentOf(name ndn.Name) uint64 {
	_, last := name.Split()
	segment, _ := last.Number(ndn.TypeSegment)
	return segment
}

// choose picks the hop for an Interest that is not pending upstream.
func (b *batch) choose(r *request, hops []*fib.Hop) *fib.Hop {
	if len(hops) == 1 {
		return hops[0]
	}
	if r.choice.PinObject {
		if face := b.f.pins.Get(r.entry.Object, segmentOf(r.entry.Name), b.Now).Face; face != 0 {
			for _, hop := range hops {
				if hop.Face.ID() == face && !hop.Failing(b.Now) {
					return hop
				}
			}
		}
	}
	return b.chooseAfresh(r, hops)
}

// chooseAfresh asks the strategy. The rest of the read follows its answer.
func (b *batch) chooseAfresh(r *request, hops []*fib.Hop) *fib.Hop {
	e := r.entry
	hop := b.rank(r.choice, e.Object, e.Name, hops)
	if r.choice.PinObject {
		b.f.pins.Set(e.Object, segmentOf(e.Name), fib.Pin{Face: hop.Face.ID()}, b.Now)
	}
	return hop
}

// rank returns the hop that the strategy likes best.
func (b *batch) rank(c *choice.Choice, object policy.Key, name ndn.Name, hops []*fib.Hop) *fib.Hop {
	return hops[c.Choose(b.question(object, name), b.view(c, object, hops))]
}

func (b *batch) question(object policy.Key, name ndn.Name) *strategy.Request {
	b.asked = strategy.Request{Name: name, Object: uint64(object), Now: b.Now, Random: b.f.random()}
	return &b.asked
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

// probe copies an Interest that has gone to the chosen hop: to a silent neighbour
// that is due, and once in its interval to the hop that a Prober picks.
func (b *batch) probe(r *request, route *fib.Route, hops []*fib.Hop, chosen *fib.Hop) {
	for _, hop := range hops {
		if hop != chosen {
			b.probeIfSilent(r, hop.Face)
		}
	}
	c, e := r.choice, r.entry
	if c.Prober == nil || !route.ProbeDue(b.Now, c.Prober.ProbeInterval()) {
		return
	}
	others := slices.DeleteFunc(hops, func(hop *fib.Hop) bool { return hop == chosen })
	hop := others[c.Probe(b.question(e.Object, e.Name), b.view(c, e.Object, others))]
	if hop.Face.Up() {
		b.changeNonce(r)
		out := b.sendToHop(r, hop)
		out.Role, out.Deadline = pit.Probe, b.Now+hop.Timeout(b.Now, c.MeasurementLifetime)
	}
}

func (b *batch) probeIfSilent(r *request, to *face.Face) {
	if to.ProbeDue(b.Now) {
		b.changeNonce(r)
		b.sendInterest(r, to, nil).Role = pit.Optional
	}
}

// changeNonce keeps a second copy of an Interest from looking like a loop, where
// its path meets that of the first.
func (b *batch) changeNonce(r *request) {
	r.interest.Nonce = uint32(b.f.random())
	r.wire = b.CommitArena(r.interest.AppendForwarded(b.Arena))
}
