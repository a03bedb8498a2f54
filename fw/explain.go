package fw

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/strategy"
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
		d.Hops = append(d.Hops, HopDecision{hop.Face.ID(), hop.Face.Spec().URI, views[i], i == chosen || all})
	}
	return d
}
