package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/estimate"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
)

// The life of a request, in order: enter, onRequest, forward, and so on from
// node to node until a copy is found; then answer, onObject, and so on back.

// journey is what stays with a request from hop to hop.
type journey struct {
	object policy.Object
	origin int
	made   time.Duration
	hops   int
	// detoured marks a request that a walk has led away from the origin. Its
	// way on may cross its own path, so it waits on no other and walks no more.
	detoured bool
	// counted marks a request whose hit or miss has been counted. If its answer
	// is lost, the next try counts nothing.
	counted bool
}

// request is a request at one node.
type request struct {
	journey
	node *node
	// down is the same request one hop back, or nil at the consumer's node.
	down *request
	// joined starts the list of the requests that wait on this one.
	joined *request
	// trail came with the request, and later goes back with the object. asked went upstream.
	trail, asked policy.Trail
	// walk is the search that the request came with, if it came with one.
	walk *strategy.Walk
	// up and sent are where and when it was forwarded.
	up   *port
	sent time.Duration
	// outages is what up's count was then.
	outages int
	// unsent is the part of the object that has yet to cross up.
	unsent int64
	// measured is set by a node that cooperates, and otherwise is what the route
	// should have taken.
	measured  estimate.Request
	otherwise time.Duration
	// storeOnly marks a request that its node must answer or refuse, and refused
	// one that has come back from such a try.
	storeOnly, refused bool
}

func (s *simulation) newRequest(j journey, at *node) *request {
	if s.pending++; s.pending > maxPending {
		s.err = fmt.Errorf("more than %d requests are under way: the network cannot carry this load", maxPending)
	}
	if len(s.spare) == 0 {
		s.spare = append(s.spare, new(request))
	}
	r := s.spare[len(s.spare)-1]
	s.spare = s.spare[:len(s.spare)-1]
	*r = request{journey: j, node: at}
	return r
}

func (s *simulation) release(r *request) {
	s.pending--
	s.spare = append(s.spare, r)
}

func (s *simulation) enter(w workload.Request) {
	s.lastRequest = s.now
	s.future.made++
	r := s.newRequest(journey{
		object: policy.Object{Key: keyOf(w.Object), Size: s.Workload.Size(w.Object)},
		origin: s.Origin(w.Object), made: s.now,
	}, &s.nodes[w.Node])
	s.count(r, outcomes{requests: 1, bytes: float64(r.object.Size)})
	s.schedule(s.now+s.Scenario.Consumer.Delay, (*simulation).onRequest, r)
}

func (s *simulation) onRequest(r *request) {
	n := r.node
	if n.down || r.down != nil && r.down.cutOff() {
		s.abandon(r)
		return
	}
	if r.storeOnly {
		s.onDetour(r)
		return
	}
	if n.index == r.origin {
		s.count(r, outcomes{published: 1, hops: r.hops})
		r.trail = policy.Trail{}
		if s.Scenario.Producer.Popularity {
			s.popularity[r.object.Key]++
			r.trail.Popularity = s.popularity[r.object.Key]
		}
		served := n.producer.serve(s.now, r.object.Size, s.Scenario.Producer.Rate.Bytes(s.Unit))
		s.schedule(served+s.Scenario.Producer.Delay, (*simulation).answer, r)
		return
	}
	if n.walker != nil && !r.fromSibling() {
		s.count(r, outcomes{searches: 1})
	}
	if readAt, hit := s.lookUp(r); hit {
		s.schedule(readAt, (*simulation).answer, r)
		return
	}
	if s.Distance(n.index, r.origin) < 0 {
		s.abandon(r)
		return
	}
	if s.Scenario.Aggregation && r.walk == nil && !r.detoured {
		if first, ok := n.awaited[r.object.Key]; ok {
			s.count(r, outcomes{aggregated: 1, hops: r.hops})
			r.joined, first.joined = first.joined, r
			return
		}
		n.awaited[r.object.Key] = r
	}
	s.forward(r)
}

func (r *request) fromSibling() bool { return r.down != nil && r.down.up.Sibling }

func (s *simulation) forward(r *request) {
	walk, spent := s.search(r)
	storeOnly := false
	if walk == nil {
		r.up = s.nextHop(r)
		if r.node.cooperates && r.node.traits.Cooperate {
			storeOnly = s.cooperate(r)
		}
		if r.node.walker != nil && !r.up.Sibling {
			s.count(r, outcomes{failedSearches: 1})
		}
	}
	if r.outages = r.up.outages; r.up.down {
		s.abandon(r)
		return
	}
	next := s.newRequest(r.journey, &s.nodes[r.up.Peer])
	next.hops++
	next.detoured = r.detoured || s.Distance(r.up.Peer, r.origin) > s.Distance(r.node.index, r.origin)
	next.down, next.walk, next.trail, next.storeOnly = r, walk, r.trail, storeOnly
	r.sent, r.asked, r.unsent = s.now+spent, r.trail, r.object.Size
	leaves := r.sent
	if s.Scenario.Sim.InterestsQueue {
		leaves = max(leaves, r.up.far.incoming.freeAt)
	}
	s.schedule(leaves+s.crossing(r.up), (*simulation).onRequest, next)
}

// search takes a step of a random walk and sets r.up, or returns a nil walk if
// the request is to follow the routes. Either way spent must pass first.
func (s *simulation) search(r *request) (walk *strategy.Walk, spent time.Duration) {
	n, walk := r.node, r.walk
	if n.walker == nil || walk == nil && (r.detoured || r.fromSibling()) {
		return nil, 0
	}
	if walk == nil {
		walk = new(n.walker.Start(s.nameOf(r), s.walkRand.Uint64()))
	}
	hop := time.Duration(min(s.walkRand.ExpFloat64()*float64(n.Walk.HopTime), float64(horizon)))
	sibling, spent := n.walker.Next(walk, n.siblingIDs, hop, s.walkRand.Uint64())
	if sibling < 0 {
		return nil, spent
	}
	r.up = n.siblings[sibling]
	return walk, spent
}

// nextHop lets the node's strategy choose among the shortest paths.
func (s *simulation) nextHop(r *request) *port {
	n := r.node
	s.choices = s.NextHops(s.choices[:0], n.index, r.origin)
	if len(s.choices) == 1 {
		return &n.ports[s.choices[0]]
	}
	s.hops = s.hops[:0]
	for _, i := range s.choices {
		hop := strategy.Hop{ID: uint64(i), ResponseTime: n.ports[i].responseTime, Tried: n.ports[i].responseTime > 0}
		if n.traits.UsesFlows {
			hop.Flow = n.plane.Tables().Flow(uint64(r.object.Key), uint64(i))
		}
		if n.walker != nil && n.ports[i].Sibling {
			hop.Cost = 1 // A search that is over leaves the domain if it can.
		}
		s.hops = append(s.hops, hop)
	}
	s.question = strategy.Request{Name: s.nameOf(r), Object: uint64(r.object.Key), Now: s.now, Random: s.strategyRand.Uint64()}
	return &n.ports[s.hops[s.probe(r, n.strategy.Choose(&s.question, s.hops))].ID]
}

// probe returns chosen, except when the strategy is due to probe. A request
// takes one path here, so it stands in for the probe itself.
func (s *simulation) probe(r *request, chosen int) int {
	n := r.node
	prober, ok := n.strategy.Strategy.(strategy.Prober)
	if !ok || s.now < n.nextProbe[r.origin] {
		return chosen
	}
	n.nextProbe[r.origin] = s.now + prober.ProbeInterval()
	s.hops = slices.Delete(s.hops, chosen, chosen+1)
	return min(max(prober.Probe(&s.question, s.hops), 0), len(s.hops)-1)
}

// answer sends the object, which r's node now has in hand, one hop back.
func (s *simulation) answer(r *request) {
	down := r.down
	if down == nil {
		s.countAnswer(r, s.now+s.Scenario.Consumer.Delay-r.made)
	} else {
		down.trail, down.counted = r.trail, true
	}
	s.release(r)
	if down != nil {
		s.transmit(down)
	}
}

// onObject takes the object that r asked for from upstream.
func (s *simulation) onObject(r *request) {
	if r.cutOff() {
		s.abandon(r)
		return
	}
	n := r.node
	r.up.responseTime = max(s.now-r.sent, 1)
	r.measured.Answer(s.now, r.up.responseTime, r.object.Size)
	if s.Scenario.Aggregation && n.awaited[r.object.Key] == r {
		delete(n.awaited, r.object.Key)
	}
	trail := s.offer(r)
	for r != nil {
		next := r.joined
		r.trail = trail
		s.answer(r)
		r = next
	}
}
