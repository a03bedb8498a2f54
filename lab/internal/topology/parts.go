package topology

import (
	"fmt"
	"slices"
)

// Parts numbers the connected parts of the graph. It returns each node's part,
// and each part's size.
func (g *Graph) Parts() (partOf, sizes []int) {
	partOf = slices.Repeat([]int{-1}, len(g.Nodes))
	for first := range g.Nodes {
		if partOf[first] >= 0 {
			continue
		}
		partOf[first] = len(sizes)
		members := []int{first}
		for i := 0; i < len(members); i++ {
			for _, next := range g.neighbors[members[i]] {
				if partOf[next] < 0 {
					partOf[next], members = len(sizes), append(members, next)
				}
			}
		}
		sizes = append(sizes, len(members))
	}
	return partOf, sizes
}

// LargestPart returns the largest connected part, without groups, and with a
// note of what it leaves out. Of equal parts it takes the first.
func (g *Graph) LargestPart() *Graph {
	partOf, sizes := g.Parts()
	largest := slices.Index(sizes, slices.Max(sizes))
	part := newGraph()
	part.Format, part.Notes, part.whole = g.Format, g.Notes, g
	moved := make([]int, len(g.Nodes))
	for n, node := range g.Nodes {
		if partOf[n] == largest {
			moved[n] = part.node(node.Name)
			part.Nodes[moved[n]] = node
		}
	}
	for name, n := range g.index {
		if partOf[n] == largest {
			part.index[name] = moved[n]
		}
	}
	for _, l := range g.Links {
		if partOf[l.A] == largest {
			l.A, l.B = moved[l.A], moved[l.B]
			part.link(l)
		}
	}
	text := fmt.Sprintf("the graph has %d parts, and the largest is used; left out %d of %d links, and %d of %d nodes",
		len(sizes), len(g.Links)-len(part.Links), len(g.Links), len(g.Nodes)-len(part.Nodes), len(g.Nodes))
	for n, node := range g.Nodes {
		if partOf[n] != largest {
			part.Notes.Name(text, node.Name)
		}
	}
	return part
}

// LeftOut reports whether LargestPart dropped the named node.
func (g *Graph) LeftOut(name string) bool {
	if _, kept := g.Find(name); kept || g.whole == nil {
		return false
	}
	_, existed := g.whole.Find(name)
	return existed
}
