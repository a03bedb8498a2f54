package sim

import (
	"cmp"
	"io"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// Failures work as in the testbed. Routes follow each event at once. Whatever
// was crossing a link that goes down is lost, and so are the requests that wait
// for it, back to their consumers. Each of those asks again on its own timer.

// giveUp is how long a consumer goes on asking, unless lab.timeout is set.
const giveUp = time.Minute

// apply carries out an event on a link or a node.
func (s *simulation) apply(c scenario.Change) {
	switch c.Action {
	case scenario.Kill, scenario.Restart:
		n := &s.nodes[c.Node]
		if !n.down {
			s.kill(n)
		}
		if c.Action == scenario.Restart {
			n.starts++
			s.startLater(n, n.starts)
		} else {
			n.starts++ // It cancels a start that is under way.
		}
	default:
		for _, p := range s.wires[c.Link] {
			p.link = c.To
			p.failed = c.Action == scenario.Fail || p.failed && c.Action == scenario.Degrade
		}
	}
	s.reroute()
}

func (s *simulation) startLater(n *node, start int) {
	s.later(s.now+s.Scenario.Sim.Restart, func() {
		if n.starts == start {
			n.down = false
			s.reroute()
		}
	})
}

// reroute brings the links, the planes and the routes up to date.
func (s *simulation) reroute() {
	links := make([]scenario.Link, len(s.wires))
	for i, ends := range s.wires {
		links[i] = ends[0].link
		for _, p := range ends {
			down := p.failed || s.nodes[p.node].down || s.nodes[p.Peer].down
			if down && !p.down {
				p.outages++
				p.incoming, p.responseTime = queue{}, 0
			}
			p.down = down
		}
		s.setLink(i, links[i])
	}
	s.Setup = s.Rerouted(links, func(link int) bool { return !s.wires[link][0].down })
	// A request that joined one from before could come to wait on itself.
	for i := range s.nodes {
		clear(s.nodes[i].awaited)
	}
}

// kill takes a node down, and leaves it as it will be when it starts again:
// with what its disks hold, and nothing else.
func (s *simulation) kill(n *node) {
	if closer, ok := n.policy.(io.Closer); ok {
		closer.Close()
	}
	if n.plane != nil {
		s.tally.lostPenalty += n.plane.Totals().Penalty
	}
	old := n.cache
	n.down = true
	s.buildPlane(n)
	if err := cmp.Or(s.buildPolicy(n), s.buildStrategy(n)); err != nil {
		s.err = err
		return
	}
	s.tally.read(s.now)
	for object := range s.Workload.Objects() {
		switch o, at := old.Find(keyOf(object)); {
		case at == policy.Nowhere:
		case n.tiers[at].Disk:
			n.cache.Restore(s.now, n.policy, o, at)
		default:
			s.hold(&n.tiers[at], o.Size, -1)
		}
	}
	for i := range n.tiers {
		n.tiers[i].queue = queue{}
	}
	n.producer = queue{}
}

// cutOff reports whether the link that r took has been down since.
func (r *request) cutOff() bool { return r.up.outages != r.outages }

// abandon gives up a request that will get no answer, and all that wait on it.
func (s *simulation) abandon(r *request) {
	r.measured.Cancel()
	if r.node.awaited[r.object.Key] == r {
		delete(r.node.awaited, r.object.Key)
	}
	for r != nil {
		next := r.joined
		if r.down == nil {
			s.askAgain(r)
		} else {
			r.down.counted = r.down.counted || r.counted
			s.abandon(r.down)
			s.release(r)
		}
		r = next
	}
}

// askAgain has a consumer repeat its request when its timer next ends, or when
// its router is back. If that is too late, the request fails.
func (s *simulation) askAgain(r *request) {
	period := cmp.Or(s.Scenario.Lab.Retransmit, s.Scenario.Sim.Resend)
	at := s.now + period - (s.now-r.made)%period
	if r.node.down {
		at = max(s.nextStart(r.node), s.now+1)
	}
	if at-r.made > cmp.Or(s.Scenario.Lab.Timeout, giveUp) {
		s.release(r)
		return
	}
	*r = request{journey: journey{object: r.object, origin: r.origin, made: r.made, counted: r.counted}, node: r.node}
	s.schedule(at, (*simulation).onRequest, r)
}

// nextStart is when a node that is down will be up, or the horizon.
func (s *simulation) nextStart(n *node) time.Duration {
	i := slices.IndexFunc(s.Changes, func(c scenario.Change) bool {
		return c.Node == n.index && c.Action == scenario.Restart && c.At+s.Scenario.Sim.Restart >= s.now
	})
	if i < 0 {
		return horizon
	}
	return s.Changes[i].At + s.Scenario.Sim.Restart
}
