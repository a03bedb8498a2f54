package sim

import (
	"cmp"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/estimate"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/vipd"
)

// unlimited stands for the capacity of a link that has no rate.
const unlimited = 1e15

// buildPlane gives a node its virtual plane, whose link ids are the node's ports.
func (s *simulation) buildPlane(n *node) {
	if !n.UsesVIP() {
		return
	}
	var tiers []vipd.Tier
	for _, t := range n.policyTiers() {
		tiers = append(tiers, vipd.Tier{Capacity: t.Capacity, ReadRate: t.ReadRate, AdmissionCost: t.AdmissionCost, EvictionCost: t.EvictionCost})
	}
	var ports []int
	nextHops := func(key uint64, _ ndn.Name, dst []uint64) []uint64 {
		ports = s.NextHops(ports[:0], n.index, s.Origin(objectOf(policy.Key(key))))
		for _, p := range ports {
			dst = append(dst, uint64(p))
		}
		return dst
	}
	rules := vipd.Rules(n.Policy.PlaneRules())
	n.plane, n.cooperates = vipd.NewPlane(s.Scenario.Vipd, rules, tiers, nextHops), rules.Cooperate
	for i := 0; n.cooperates && i < len(n.ports); i++ {
		n.ports[i].gauges = &gauges{paths: map[int]*estimate.Path{}}
	}
	s.tick = s.Scenario.Vipd.Slot
}

func (s *simulation) linkPlane(p *port) {
	plane := s.nodes[p.node].plane
	if plane == nil {
		return
	}
	if p.down {
		plane.RemoveLink(uint64(p.index))
		return
	}
	link := vipd.Link{Capacity: cmp.Or(p.link.Rate, unlimited)}
	if peer := s.nodes[p.Peer].plane; peer != nil {
		link.Peer = peer
	}
	if p.gauges != nil {
		p.gauges.link.Configure(p.link.Rate)
		if s.nodes[p.Peer].cooperates {
			link.SendRate = cmp.Or(p.far.link.Rate, unlimited)
		}
	}
	plane.SetLink(uint64(p.index), link)
}

func (s *simulation) stepPlanes() {
	for i := range s.nodes {
		if plane := s.nodes[i].plane; plane != nil {
			plane.EndSlot()
		}
	}
	var backlog, penalty float64
	for i := range s.nodes {
		n := &s.nodes[i]
		if n.plane == nil {
			continue
		}
		for _, t := range n.plane.BeginSlot() {
			if peer := s.nodes[n.ports[t.Link].Peer].plane; peer != nil {
				peer.Receive(t.Key, nil, t.Size, t.Count)
			}
		}
		s.sendSummaries(n)
		totals := n.plane.Totals()
		backlog, penalty = backlog+totals.Backlog, penalty+totals.Penalty
	}
	s.countSlot(backlog, penalty)
}
