package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
)

// Selection lists nodes by name or by group. The groups are "all", "none",
// "leaves" (nodes with one link), the three roles, and the topology's own. A
// name after "not " is taken out of what came before.
type Selection []string

// resolve returns the chosen nodes in ascending order.
func (sel Selection) resolve(g *topology.Graph) ([]int, error) {
	chosen := make([]bool, len(g.Nodes))
	for i, term := range sel {
		name, exclude := strings.CutPrefix(term, "not ")
		if exclude && i == 0 {
			chosen = slices.Repeat([]bool{true}, len(g.Nodes))
		}
		nodes, err := lookUp(g, name)
		if exclude && g.LeftOut(name) {
			continue
		}
		if err != nil {
			return nil, err
		}
		for _, n := range nodes {
			chosen[n] = !exclude
		}
	}
	return nodesWhere(g, func(n int) bool { return chosen[n] }), nil
}

func lookUp(g *topology.Graph, name string) ([]int, error) {
	if n, ok := g.Find(name); ok {
		return []int{n}, nil
	}
	if group, ok := g.Groups[name]; ok {
		return group, nil
	}
	switch name {
	case "none":
		return nil, nil
	case "all":
		return nodesWhere(g, func(int) bool { return true }), nil
	case "leaves":
		return nodesWhere(g, func(n int) bool { return len(g.Neighbors(n)) == 1 }), nil
	}
	if g.LeftOut(name) {
		return nil, fmt.Errorf("node %q is outside the largest part of the topology, which is all that is used", name)
	}
	valid := append([]string{"all", "none", "leaves"}, slices.Sorted(maps.Keys(g.Groups))...)
	return nil, textfile.Unknown("node or group", name, append(valid, nodeNames(g)...))
}

func nodesWhere(g *topology.Graph, keep func(n int) bool) []int {
	var nodes []int
	for n := range g.Nodes {
		if keep(n) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func nodeNames(g *topology.Graph) []string {
	names := make([]string, len(g.Nodes))
	for n, node := range g.Nodes {
		names[n] = node.Name
	}
	return names
}
