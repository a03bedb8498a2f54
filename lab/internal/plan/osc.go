package plan

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/goccy/go-yaml"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// Limits on the dynamic program: the cells of all its tables, and of all its passes.
const maxCells, maxSteps = 2e7, 2e10

// Placement is the stationary placement of least cost. Costs are per second.
type Placement struct {
	TotalCost     float64 `json:"total_cost_per_s"`
	TransportCost float64 `json:"transport_cost_per_s"`
	StorageCost   float64 `json:"storage_cost_per_s"`
	// UncachedCost is what the same demand costs without caches.
	UncachedCost float64    `json:"uncached_cost_per_s"`
	Nodes        []Holdings `json:"nodes"`

	problem *problem
}

// Holdings is one cache's part of a placement. Amounts are in objects of the
// typical size.
type Holdings struct {
	Node     string   `json:"node"`
	Held     float64  `json:"objects_held"`
	Capacity float64  `json:"capacity"`
	Prefixes []string `json:"prefixes"`
}

// OSC places each content on the tree of shortest paths to its origin. As in the
// paper, capacity is no constraint. A node stores at its cheapest tier's cost.
func OSC(ctx context.Context, in Input) (*Placement, error) {
	p, err := in.load()
	if err != nil {
		return nil, err
	}
	if err := p.checkWork(); err != nil {
		return nil, err
	}
	plan := &Placement{problem: p, Nodes: make([]Holdings, len(p.Nodes))}
	for node := range p.Nodes {
		plan.Nodes[node] = Holdings{Node: p.Nodes[node].Name, Capacity: p.capacity(node), Prefixes: []string{}}
	}
	optimisers := make(map[int]*optimiser)
	for c := range p.contents {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if optimisers[c.origin] == nil {
			optimisers[c.origin] = newOptimiser(p.routingTree(c.origin))
		}
		plan.add(c, optimisers[c.origin])
	}
	plan.TotalCost = plan.TransportCost + plan.StorageCost
	plan.Nodes = slices.DeleteFunc(plan.Nodes, func(h Holdings) bool { return h.Capacity == 0 })
	return plan, nil
}

func (plan *Placement) add(c content, o *optimiser) {
	copies, transport, storage := o.solve(nil, c.rates)
	plan.TransportCost += c.size * transport
	plan.StorageCost += c.size * storage
	plan.UncachedCost += c.size * o.withoutCopies(c.rates)
	if len(copies) == 0 {
		return
	}
	prefix := c.name.String()
	for _, node := range copies {
		plan.Nodes[node].Held += c.size
		plan.Nodes[node].Prefixes = append(plan.Nodes[node].Prefixes, prefix)
	}
}

func (p *problem) checkWork() error {
	cells := 0.0
	for _, origin := range p.Producers {
		for node := range p.Nodes {
			cells += float64(p.Hops(node, origin) + 1)
		}
	}
	if steps := cells / float64(len(p.Producers)) * float64(p.count); cells > maxCells || steps > maxSteps {
		return fmt.Errorf("the plan needs %.3g table cells and %.3g steps, and the limits are %.3g and %.3g; use fewer nodes, producers or objects",
			cells, steps, maxCells, maxSteps)
	}
	return nil
}

// routingTree follows the first of each node's next hops, as best-route does.
func (p *problem) routingTree(origin int) tree {
	var nodes []int
	for node := range p.Nodes {
		if p.Distance(node, origin) > 0 {
			nodes = append(nodes, node)
		}
	}
	slices.SortStableFunc(nodes, func(a, b int) int { return p.Distance(a, origin) - p.Distance(b, origin) })
	t, vertexOf := tree{{node: origin}}, make([]int, len(p.Nodes))
	for _, node := range nodes {
		up := p.uplink(node, origin)
		v := vertex{node: node, parent: vertexOf[up.Peer], transport: p.Links[up.Link].Cost, storage: math.Inf(1)}
		for _, tier := range p.Nodes[node].Store {
			v.storage = min(v.storage, tier.StorageCost)
		}
		vertexOf[node], t = len(t), append(t, v)
	}
	return t
}

func (p *problem) uplink(node, origin int) scenario.Port {
	return p.Nodes[node].Ports[p.NextHops(nil, node, origin)[0]]
}

func (plan *Placement) source() *problem { return plan.problem }

func (plan *Placement) warnings() (list []string) {
	var over []Holdings
	for _, h := range plan.Nodes {
		if h.Held > h.Capacity*(1+1e-9) {
			over = append(over, h)
		}
	}
	if len(over) > 0 {
		list = append(list, fmt.Sprintf("the plan overfills %d of %d caches (%q gets %.0f objects and has room for %.0f); raise their capacity or storage_cost",
			len(over), len(plan.Nodes), over[0].Node, over[0].Held, over[0].Capacity))
	}
	return list
}

func (plan *Placement) writeText(w io.Writer) {
	fmt.Fprintf(w, "cost a second\t%.5g\n  transport\t%.5g\n  storage\t%.5g\nwithout caches\t%.5g\n\nnode\tobjects\tcapacity\tkeeps\n",
		plan.TotalCost, plan.TransportCost, plan.StorageCost, plan.UncachedCost)
	for _, h := range plan.Nodes {
		fmt.Fprintf(w, "%s\t%.0f\t%.0f\t%s\n", textfile.Printable(h.Node), h.Held, h.Capacity, firstFew(h.Prefixes))
	}
}

func (plan *Placement) apply(s *scenario.Scenario) error {
	s.Strategy, s.Policy.Name, s.Policy.Placement, s.Policy.Plan = scenario.BestRoute, "lru", "planned", nil
	for _, h := range plan.Nodes {
		s.Policy.Plan = append(s.Policy.Plan, policy.Planned{Node: h.Node, Prefixes: h.Prefixes})
	}
	return nil
}

func (plan *Placement) daemonSettings(node int) yaml.MapSlice {
	name := plan.problem.Nodes[node].Name
	i := slices.IndexFunc(plan.Nodes, func(h Holdings) bool { return h.Node == name })
	return yaml.MapSlice{{Key: "policy", Value: yaml.MapSlice{
		{Key: "name", Value: "lru"},
		{Key: "placement", Value: "planned"},
		{Key: "plan", Value: []policy.Planned{{Prefixes: plan.Nodes[i].Prefixes}}},
	}}}
}
