package fw

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/cooperate"
	"github.com/tierfwd/tierfwd/ndn"
)

// Decision is what the forwarder would do with a miss from a local application.
type Decision struct {
	// Strategy is a short name.
	Strategy string
	// Prefix is that of the FIB entry. Without one, Hops is empty.
	Prefix ndn.Name
	Hops   []HopDecision
	Reason string
}

// HopDecision is a next hop as the strategy sees it.
type HopDecision struct {
	Face uint64
	URI  string
	strategy.Hop
	Chosen bool
	// The rest is set under a strategy that cooperates. Holds says that the
	// neighbour's summary has the object, and OffRoute that it is listed only for that.
	Holds, OffRoute bool
	// Expected is how long an answer should take, or 0 if that is unknown. Full says
	// that it would wait in a standing queue.
	Expected time.Duration
	Full     bool
}

// Explain says which next hop a new read of an object would take, and why.
func (f *Forwarder) Explain(name ndn.Name, object policy.Key) Decision {
	c := f.choices.Of(name)
	d := Decision{Strategy: c.Short, Reason: "no route matches the name"}
	route := f.fib.Longest(name)
	if route == nil {
		return d
	}
	b := &batch{f: f}
	b.Now = time.Since(f.started)
	views := b.view(c, object, route.Hops)
	chosen, all := c.Choose(b.question(object, name), views), c.Multicast
	d.Prefix, d.Reason = route.Prefix.Clone(), c.Explain(views, chosen)
	if c.Learner != nil && len(views) > 1 {
		if chosen, _ = c.Learner.Recall(b.question(object, name), views); chosen < 0 {
			all, d.Reason = true, "no hop has lately answered under this prefix, so all are asked"
		}
	}
	for i, hop := range route.Hops {
		d.Hops = append(d.Hops, HopDecision{Face: hop.Face.ID(), URI: hop.Face.Spec().URI, Hop: views[i], Chosen: i == chosen || all})
	}
	if b.cooperates(c) {
		b.explainCooperation(&d, &request{interest: &ndn.Interest{Name: name}, choice: c}, object, route)
	}
	return d
}

// explainCooperation adds the estimates and the holders, and lets them overrule.
func (b *batch) explainCooperation(d *Decision, r *request, object policy.Key, route *fib.Route) {
	q := &b.cooperation
	q.holders = b.f.cfg.Plane.Holders(uint64(object), nil)
	chosen, why := b.weigh(r, object, route.Prefix, route.Hops, 0)
	for i, c := range q.candidates {
		at := slices.Index(route.Hops, c.hop)
		if at < 0 {
			at, d.Hops = len(d.Hops), append(d.Hops, HopDecision{Face: c.face.ID(), URI: c.face.Spec().URI, OffRoute: true})
		}
		h, o := &d.Hops[at], q.Options[i]
		h.Holds, h.Expected, h.Full, h.Chosen = o.Holds, o.Expected, o.Full, i == chosen
	}
	if why != cooperate.Usual {
		d.Reason = why.String()
	}
}
