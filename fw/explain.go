package fw

import (
	"slices"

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
	c := f.choices.of(name)
	d := Decision{Strategy: Strategies()[c.kind], Reason: "no route matches the name"}
	route := f.fib.routes.Longest(name)
	if route == nil {
		return d
	}
	b := &batch{f: f}
	b.begin()
	chosen := slices.Index(route.hops, b.rank(c, object, route.hops))
	views := b.view(c, object, route.hops)
	for i, hop := range route.hops {
		d.Hops = append(d.Hops, HopDecision{hop.face.id, hop.face.uri, views[i], i == chosen || c.kind == multicast})
	}
	d.Prefix, d.Reason = route.prefix.Clone(), reason(c.kind, views, chosen)
	return d
}

func reason(kind strategyKind, hops []strategy.Hop, chosen int) string {
	best := hops[chosen]
	rivals := slices.DeleteFunc(slices.Clone(hops), func(h strategy.Hop) bool { return h.Down || h.Cost != best.Cost })
	outflows := slices.ContainsFunc(rivals, func(h strategy.Hop) bool { return h.Flow < best.Flow })
	switch {
	case kind == multicast:
		return "multicast sends to every next hop"
	case kind == randomWalk:
		return "a walk visits the siblings first, then goes up by the cheapest next hop"
	case best.Down:
		return "every next hop is down or failing, so the cheapest is tried"
	case len(hops) == 1:
		return "it is the only next hop"
	case kind == asf && best.ResponseTime > 0:
		return "it has the lowest smoothed round-trip time"
	case kind == asf, kind == bestRoute, len(rivals) == 1:
		return "it is the cheapest next hop that is up"
	case outflows && best.Flow > 0:
		return "of the cheapest next hops, it has carried the most VIPs for this object"
	case outflows:
		return "of the cheapest next hops, its link is not kept full by other objects' VIPs"
	case best.ResponseTime == 0:
		return "of the cheapest next hops, it has yet to be measured"
	}
	return "of the cheapest next hops, it answers soonest"
}
