package sim

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/ndn"
)

// tier is a device whose reads and writes share one queue.
type tier struct {
	scenario.StoreTier
	queue
	// hits indexes the run's counts by name of tier.
	hits int
	// reads holds when each object's latest read ends, since the tier was last idle.
	reads map[policy.Key]time.Duration
	// discarding is the bytes of evictions that settle has yet to queue a read for.
	discarding int64
}

func (s *simulation) nameOf(r *request) ndn.Name {
	s.name = s.AppendName(s.name[:0], objectOf(r.object.Key))
	return s.name
}

// lookUp shows a request to the node's plane and policy. On a hit it returns
// when the read ends.
func (s *simulation) lookUp(r *request) (readAt time.Duration, hit bool) {
	n, key := r.node, r.object.Key
	relayed := n.plane != nil && r.down != nil && r.down.node.plane != nil
	if n.plane != nil && !relayed {
		n.plane.Demand(uint64(key), nil, r.object.Size)
	}
	_, held := n.cache.Find(key)
	var read policy.Key
	if held != policy.Nowhere {
		if readAt, hit = s.read(r, &n.tiers[held]); hit {
			read = key
			s.countHit(r, &n.tiers[held])
		}
	}
	asked := policy.Request{Key: key, Tier: held, FromNeighbor: relayed, Walk: r.walk != nil, Trail: n.incoming(r.trail)}
	if n.usesNames {
		asked.Name = s.nameOf(r)
	}
	r.trail = n.outgoing(n.policy.Request(s.now, asked))
	s.settle(n, read)
	return readAt, hit
}

// read queues the read of a hit, unless the policy would sooner ask upstream.
// With aggregation, a hit shares a read of its object that has not ended.
func (s *simulation) read(r *request, t *tier) (readAt time.Duration, ok bool) {
	n := r.node
	if wait := t.wait(s.now); wait > 0 {
		if readAt = t.reads[r.object.Key]; readAt > s.now {
			return readAt, true
		}
		if n.diverter != nil && s.Distance(n.index, r.origin) > 0 && n.diverter.Divert(wait, s.nextHop(r).responseTime) {
			return 0, false
		}
	} else {
		clear(t.reads)
	}
	if readAt = t.serve(s.now, r.object.Size, t.ReadRate); s.Scenario.Aggregation && readAt > s.now {
		t.reads[r.object.Key] = readAt
	}
	return readAt, true
}

// offer shows an object from upstream to the policy, and returns its trail onward.
func (s *simulation) offer(r *request) policy.Trail {
	n := r.node
	if _, held := n.cache.Find(r.object.Key); held != policy.Nowhere {
		return policy.Trail{}
	}
	trail := n.policy.Offer(s.now, policy.Arrival{Object: r.object, Trail: n.incoming(r.trail), Asked: r.asked, LinkCost: r.up.link.Cost})
	s.settle(n, 0)
	return n.outgoing(trail)
}

// incoming and outgoing drop the trails that a real router would.
func (n *node) incoming(t policy.Trail) policy.Trail {
	if n.dropsTrails {
		return policy.Trail{}
	}
	return t
}

func (n *node) outgoing(t policy.Trail) policy.Trail {
	n.droppedTrail = n.droppedTrail || n.dropsTrails && t != policy.Trail{}
	return n.incoming(t)
}

// settle queues the device work of the policy's latest moves. An object counts
// as being in its new tier at once. The object named by read is being read
// anyway, so moving it takes no second read.
func (s *simulation) settle(n *node, read policy.Key) {
	s.moves = n.cache.Settle(s.now, n.policy, s.moves[:0])
	if len(s.moves) == 0 {
		return
	}
	for _, m := range s.moves {
		s.countMove(n, m)
		if m.To == policy.Nowhere && s.Scenario.Sim.EvictionReads {
			n.tiers[m.From].discarding += m.Size
		}
	}
	for _, m := range s.moves {
		if m.From != policy.Nowhere && m.To != policy.Nowhere {
			s.move(m, &n.tiers[m.From], &n.tiers[m.To], m.Key == read)
		}
	}
	for i := range n.tiers {
		t := &n.tiers[i]
		t.serve(s.now, t.discarding, t.ReadRate)
		t.discarding = 0
	}
	for _, m := range s.moves {
		if m.From == policy.Nowhere {
			n.tiers[m.To].serve(s.now, m.Size, n.tiers[m.To].WriteRate)
		}
	}
}

// move reads an object from one tier. Only then does the other make room and write it.
func (s *simulation) move(m policy.Move, from, to *tier, beingRead bool) {
	if !beingRead {
		from.serve(s.now, m.Size, from.ReadRate)
	}
	discarding := to.discarding
	to.discarding = 0
	s.later(from.freeAt, func() {
		to.serve(s.now, discarding, to.ReadRate)
		to.serve(s.now, m.Size, to.WriteRate)
	})
}
