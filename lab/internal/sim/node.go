package sim

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/vipd"
)

type node struct {
	*scenario.Node
	index    int
	ports    []port
	producer queue
	// down lasts from a kill until a restart has ended. starts tells one restart from the next.
	down   bool
	starts int
	// awaited holds the requests that others may join.
	awaited map[policy.Key]*request

	// A node with no tiers still runs its policy, which passes trails on.
	policy    policy.Policy
	diverter  policy.Diverter
	usesNames bool
	// dropsTrails marks a policy that does not declare them, and droppedTrail one
	// that has returned one all the same.
	dropsTrails, droppedTrail bool
	cache                     *policy.Cache
	tiers                     []tier

	// plane is nil unless the node exchanges VIPs.
	plane      *vipd.Plane
	cooperates bool

	strategy strategy.Instance
	traits   strategy.Traits
	// nextProbe is when a strategy that probes may next do so, for each origin.
	nextProbe map[int]time.Duration

	// walker is nil unless the node searches its domain.
	walker     *strategy.Walker
	siblings   []*port
	siblingIDs []strategy.RouterID
}

func (s *simulation) build() error {
	s.tick = s.Scenario.Sim.Tick
	s.nodes, s.wires = make([]node, len(s.Nodes)), make([][2]*port, len(s.Links))
	s.tally.start(s.Setup)
	s.future, s.popularity = &future{workload: s.Workload}, map[policy.Key]uint32{}
	for i := range s.nodes {
		n := &s.nodes[i]
		*n = node{Node: &s.Nodes[i], index: i, awaited: map[policy.Key]*request{}}
		s.buildPorts(n)
		s.buildPlane(n)
		if err := cmp.Or(s.buildStore(n), s.buildStrategy(n)); err != nil {
			return fmt.Errorf("node %q: %w", n.Name, err)
		}
	}
	for link, settings := range s.Links {
		a, b := s.wires[link][0], s.wires[link][1]
		a.far, b.far = b, a
		s.setLink(link, settings)
	}
	return nil
}

func (s *simulation) buildPorts(n *node) {
	n.ports = make([]port, len(n.Ports))
	for i, p := range n.Ports {
		n.ports[i] = port{Port: p, node: n.index, index: i}
		end := 0
		if s.Links[p.Link].B == n.index {
			end = 1
		}
		s.wires[p.Link][end] = &n.ports[i]
	}
}

// policyTiers describes the tiers to a policy or a plane. They rank tiers by
// rate, so unlimited ones get very high rates that fall from tier to tier.
func (n *node) policyTiers() []policy.Tier {
	var tiers []policy.Tier
	for i, t := range n.Store {
		t.ReadRate = cmp.Or(t.ReadRate, 1e12*math.Pow(0.1, float64(i)))
		tiers = append(tiers, t.Tier)
	}
	return tiers
}

func (s *simulation) buildStore(n *node) error {
	for _, t := range n.Store {
		n.tiers = append(n.tiers, tier{StoreTier: t, hits: s.tally.addTier(t), reads: map[policy.Key]time.Duration{}})
	}
	s.tally.caches += min(len(n.Store), 1)
	return s.buildPolicy(n)
}

func (s *simulation) buildPolicy(n *node) (err error) {
	n.cache = policy.NewCache(n.policyTiers(), s.Unit)
	env := policy.Env{Cache: n.cache, Rand: s.Rand(uint64(4 + n.index)), Future: s.future.requests, Next: s.future.next, Types: s.Scenario.Extensions().Policies}
	if n.plane != nil {
		env.Scores = n.plane.Tables()
	}
	if plane := n.plane; n.cooperates {
		n.cache.Watch(func(key policy.Key, held bool) { plane.Hold(uint64(key), held) })
	}
	if n.policy, err = policy.New(n.Policy, env); err != nil {
		return err
	}
	n.usesNames = n.Policy.UsesNames() || len(env.Types) > 0
	n.dropsTrails = !policy.UsesTrails(n.policy)
	n.diverter, _ = n.policy.(policy.Diverter)
	return nil
}

func (s *simulation) buildStrategy(n *node) (err error) {
	if n.strategy, err = s.Scenario.Extensions().Strategy(n.Strategy); err != nil {
		return err
	}
	n.traits, n.nextProbe = n.strategy.Strategy.Traits(), map[int]time.Duration{}
	if n.traits.Multicast {
		return fmt.Errorf("strategy %s sends a request several ways at once, which the simulator cannot; use 'fwd lab'", n.strategy.Short)
	}
	if !n.traits.Walk || n.Walk.Domain == "" {
		return nil
	}
	n.siblings, n.siblingIDs = nil, nil
	for i := range n.ports {
		if p := &n.ports[i]; p.Sibling {
			n.siblings = append(n.siblings, p)
			n.siblingIDs = append(n.siblingIDs, strategy.RouterIDOf(s.Nodes[p.Peer].Name))
		}
	}
	n.walker, err = strategy.NewWalker(n.Walk)
	return err
}

func (s *simulation) closePolicies() {
	for i := range s.nodes {
		if closer, ok := s.nodes[i].policy.(io.Closer); ok {
			closer.Close()
		}
	}
}
