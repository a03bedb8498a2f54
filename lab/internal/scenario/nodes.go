package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/tiers"
)

// Node is a router with its settings resolved: Strategy is never Auto, Policy
// and Walk hold its name and place, and a node that is no cache has no tiers.
// Nodes may share what their settings point to.
type Node struct {
	topology.Node
	Router
	// Store is Tiers in bytes, without those of capacity 0.
	Store []StoreTier
	Ports []Port
}

// StoreTier is a resolved tier. A rate of 0 is unlimited.
type StoreTier struct {
	policy.Tier
	WriteRate float64
	// Disk is false for the first tier that the scenario lists, and true for the rest.
	Disk     bool
	Type     string
	Settings tiers.Settings
}

// Port is a node's end of a link.
type Port struct {
	Link, Peer int
	// Sibling marks a peer in the same random-walk domain.
	Sibling bool
}

// assignRoles leaves each role as a group of the graph, for rules to match.
func (u *Setup) assignRoles() error {
	s, g := u.Scenario, u.Graph
	for _, role := range []struct {
		group  string
		chosen Selection
	}{{topology.Consumers, s.Consumers}, {topology.Producers, s.Producers}, {topology.Caches, s.Caches}} {
		if _, given := g.Groups[role.group]; len(role.chosen) == 0 && given {
			continue
		} else if len(role.chosen) == 0 {
			role.chosen = Selection{"all"}
		}
		nodes, err := role.chosen.resolve(g)
		if err == nil && len(nodes) == 0 && role.group != topology.Caches {
			err = errors.New("matches no node")
		}
		if err != nil {
			return s.fault(role.group, err)
		}
		g.Groups[role.group] = nodes
	}
	u.Consumers, u.Producers = g.Groups[topology.Consumers], g.Groups[topology.Producers]
	return nil
}

// keepLargestPart drops the smaller parts of a graph, if its consumers and
// producers are not all in one.
func (u *Setup) keepLargestPart() error {
	partOf, _ := u.Graph.Parts()
	for _, p := range u.Producers {
		i := slices.IndexFunc(u.Consumers, func(c int) bool { return partOf[c] != partOf[p] })
		if i < 0 {
			continue
		}
		whole, consumer := u.Graph, u.Consumers[i]
		if u.Graph = whole.LargestPart(); u.assignRoles() != nil {
			return u.Scenario.fault("topology", fmt.Errorf(
				"no path from consumer %q to producer %q; link them, or choose other consumers and producers", whole.Nodes[consumer].Name, whole.Nodes[p].Name))
		}
		break
	}
	return nil
}

func (u *Setup) resolveNodes() error {
	s, g := u.Scenario, u.Graph
	u.Nodes = make([]Node, len(g.Nodes))
	for n := range u.Nodes {
		u.Nodes[n] = Node{Node: g.Nodes[n], Router: s.Router}
	}
	for i, rule := range s.Nodes {
		matched, err := rule.Match.resolve(g)
		if err != nil {
			return s.fault(item("nodes", i)+".match", err)
		}
		for _, n := range matched {
			if key, err := rule.apply(&u.Nodes[n].Router, s.extensions); err != nil {
				return s.fault(item("nodes", i)+".set."+key, err)
			}
		}
	}
	centrality := sync.OnceValue(g.Centrality)
	for n := range u.Nodes {
		node := &u.Nodes[n]
		node.settle(slices.Contains(g.Groups[topology.Caches], n))
		chosen, err := s.extensions.Strategy(node.Strategy)
		if err != nil {
			return s.fault("strategy", err)
		}
		node.usesFlows = chosen.Strategy.Traits().UsesFlows
		if node.Policy.Placement == "cl4m" && node.Policy.Centrality == 0 {
			node.Policy.Centrality = centrality()[n]
		}
	}
	return nil
}

func (rule NodeRule) apply(r *Router, e config.Extensions) (key string, err error) {
	if len(rule.Tiers) > 0 {
		r.Tiers = rule.Tiers
	}
	*r = *clone(r)
	for _, setting := range rule.Set.inOrder() {
		if err := textfile.Set(r, setting.Key, string(setting.Value)); err != nil {
			return setting.Key, errors.Unwrap(err)
		}
		nameTiers(r.Tiers)
	}
	return firstFault(r.findings(e)...)
}

func (n *Node) settle(cache bool) {
	if n.Strategy == Auto {
		n.Strategy = LeastResponseTime
		if n.Policy.UsesPlane() {
			n.Strategy = VIP
		}
	}
	n.Walk.Router, n.Walk.Domain = n.Name, cmp.Or(n.Walk.Domain, n.Domain)
	if n.ID != "" && slices.ContainsFunc(n.Policy.Plan, func(p policy.Planned) bool { return p.Node == n.ID }) {
		n.Policy.Node = cmp.Or(n.Policy.Node, n.ID)
	}
	n.Policy.Node = cmp.Or(n.Policy.Node, n.Name)
	if !cache {
		n.Tiers = nil
	}
}

func (u *Setup) resolveStores() error {
	catalogue := sync.OnceValue(func() float64 { return workload.Bytes(u.Workload) })
	for n := range u.Nodes {
		u.Nodes[n].resolveStore(catalogue, u.Unit)
	}
	return nil
}

func (n *Node) resolveStore(catalogue func() float64, unit int64) {
	for i, t := range n.Tiers {
		capacity := t.Capacity.within(catalogue, unit)
		if capacity == 0 {
			continue
		}
		n.Store = append(n.Store, StoreTier{
			Tier: policy.Tier{
				Name: t.Name, Capacity: capacity, ReadRate: t.ReadRate.Bytes(unit),
				AdmissionCost: t.AdmissionCost, EvictionCost: t.EvictionCost, StorageCost: t.StorageCost,
				WriteBudget: t.WriteBudget.Bytes(unit),
			},
			WriteRate: valueOr(t.WriteRate, t.ReadRate).Bytes(unit),
			Disk:      i > 0,
			Type:      t.Type, Settings: t.Settings,
		})
	}
}
