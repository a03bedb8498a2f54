package sim

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/cooperate"
	"github.com/tierfwd/tierfwd/internal/estimate"
)

// A node that cooperates knows what a real router would: its neighbours' summaries
// as they were last sent, and the times that its own requests have taken.

// gauges are what a node measures of one port.
type gauges struct {
	link estimate.Link
	// store is the requests that the neighbour is expected to answer itself. The
	// others have a path for each origin, as a router has for each prefix.
	store estimate.Path
	paths map[int]*estimate.Path
}

func (g *gauges) path(origin int, held bool) *estimate.Path {
	if held {
		return &g.store
	}
	if g.paths[origin] == nil {
		g.paths[origin] = new(estimate.Path)
	}
	return g.paths[origin]
}

// cooperate may change r.up, which the strategy has chosen, and reports whether
// the request is then for the neighbour's store only.
func (s *simulation) cooperate(r *request) (storeOnly bool) {
	n, q := r.node, &s.cooperation
	s.choices = s.NextHops(s.choices[:0], n.index, r.origin)
	routed := len(s.choices)
	s.holders = n.plane.Tables().Holders(uint64(r.object.Key), s.holders[:0])
	for _, holder := range s.holders {
		if !r.refused && !slices.Contains(s.choices, int(holder)) {
			s.choices = append(s.choices, int(holder))
		}
	}
	q.Options, q.Usual = q.Options[:0], slices.Index(s.choices, r.up.index)
	for i, port := range s.choices {
		g := n.ports[port].gauges
		o := cooperate.Option{Routed: i < routed, Holds: slices.Contains(s.holders, uint64(port))}
		o.Estimate = g.path(r.origin, o.Holds).Estimate(&g.link, s.now)
		q.Options = append(q.Options, o)
	}
	chosen, why := q.Choose(func(int) bool { return false }) // A scenario's routes are all among the cheapest.
	r.up = &n.ports[s.choices[chosen]]
	r.measured = r.up.gauges.path(r.origin, q.Options[chosen].Holds).Send(&r.up.gauges.link, s.now)
	r.otherwise = q.Options[q.Usual].Expected
	return why == cooperate.Detour
}

// onDetour takes a request for the node's store only.
func (s *simulation) onDetour(r *request) {
	if _, held := r.node.cache.Find(r.object.Key); held != policy.Nowhere {
		if readAt, hit := s.lookUp(r); hit {
			s.schedule(readAt, (*simulation).answer, r)
			return
		}
	}
	down, leaves := r.down, s.now
	s.release(r)
	if s.Scenario.Sim.InterestsQueue {
		leaves = max(leaves, down.up.incoming.freeAt)
	}
	s.schedule(leaves+s.crossing(down.up), (*simulation).onRefusal, down)
}

// onRefusal sends a request whose detour was in vain along its route.
func (s *simulation) onRefusal(r *request) {
	if r.cutOff() || s.Distance(r.node.index, r.origin) < 0 {
		s.abandon(r)
		return
	}
	r.measured.Refuse(s.now, max(s.now-r.sent+r.otherwise, time.Nanosecond))
	r.refused = true
	s.forward(r)
}

// sendSummaries hands each neighbour this slot's updates of a node's summary.
func (s *simulation) sendSummaries(n *node) {
	for i := range n.ports {
		p := &n.ports[i]
		for {
			s.update = n.plane.AppendSummary(s.update[:0], uint64(i))
			if len(s.update) == 0 {
				break
			}
			if s.lose(1, p.far.link.Loss) == 0 {
				_ = s.nodes[p.Peer].plane.ReceiveSummary(uint64(p.far.index), s.update) // it was encoded just now
			}
		}
	}
}
