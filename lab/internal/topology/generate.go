package topology

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
)

func grid(rows, columns int) (*Graph, error) {
	if rows < 1 || columns < 1 {
		return nil, errors.New("a grid needs rows and columns of 1 or more")
	}
	if err := checkSize(float64(rows)*float64(columns), 0); err != nil {
		return nil, err
	}
	g := numbered(rows*columns, "")
	for n := range g.Nodes {
		if (n+1)%columns != 0 {
			g.link(Link{A: n, B: n + 1})
		}
		if n+columns < len(g.Nodes) {
			g.link(Link{A: n, B: n + columns})
		}
	}
	return g, nil
}

func line(nodes int) (*Graph, error) {
	if nodes < 2 {
		return nil, errors.New("a line needs nodes of 2 or more")
	}
	return grid(1, nodes)
}

// regular draws a connected graph whose nodes all have the same degree. It
// shuffles a ring lattice by swapping the ends of random pairs of links, which
// unlike pairing at random cannot get stuck.
func regular(nodes, degree int, rng *rand.Rand) (*Graph, error) {
	if degree < 3 || degree >= nodes || nodes%2*(degree%2) != 0 {
		return nil, errors.New("a regular graph needs a degree of 3 or more, more nodes than that, and one of the two even")
	}
	if err := checkSize(float64(nodes), float64(nodes)*float64(degree)/2); err != nil {
		return nil, err
	}
	lattice := numbered(nodes, "")
	for n := range nodes {
		for step := 1; step <= degree/2; step++ {
			lattice.link(Link{A: n, B: (n + step) % nodes})
		}
		if degree%2 == 1 {
			lattice.link(Link{A: n, B: (n + nodes/2) % nodes})
		}
	}
	links, linked := lattice.Links, lattice.linked
	for {
		for range 20 * len(links) {
			x, y := &links[rng.IntN(len(links))], &links[rng.IntN(len(links))]
			if rng.IntN(2) == 0 {
				y.A, y.B = y.B, y.A
			}
			if x.A == y.B || y.A == x.B || lattice.adjacent(x.A, y.B) || lattice.adjacent(y.A, x.B) {
				continue
			}
			delete(linked, pair(x.A, x.B))
			delete(linked, pair(y.A, y.B))
			x.B, y.B = y.B, x.B
			linked[pair(x.A, x.B)], linked[pair(y.A, y.B)] = 0, 0 // Only presence counts here.
		}
		g := numbered(nodes, "")
		for _, l := range links {
			g.link(l)
		}
		if !slices.Contains(g.Distances(0), -1) {
			return g, nil
		}
	}
}

// tree has its producer at the root, node 0, and its consumers at the leaves.
func tree(fanout []int) (*Graph, error) {
	if len(fanout) == 0 || slices.Min(fanout) < 1 {
		return nil, errors.New("a tree needs a fanout of 1 or more for each level, such as [1, 3]")
	}
	g := numbered(1, "")
	g.group(Producers, 0)
	parents := []int{0}
	for i, children := range fanout {
		if err := checkSize(float64(len(g.Nodes))+float64(len(parents))*float64(children), 0); err != nil {
			return nil, err
		}
		var level []int
		for _, parent := range parents {
			for range children {
				child := g.node(strconv.Itoa(len(g.Nodes)))
				g.link(Link{A: parent, B: child})
				level = append(level, child)
			}
		}
		g.addLevel(i+1, level)
		parents = level
	}
	g.Groups[Consumers] = parents
	return g, nil
}

// domains stacks levels of cliques under a publisher. A domain's routers link
// one to one with those of a domain on the level above.
func domains(perLevel []int, size int) (*Graph, error) {
	if len(perLevel) == 0 || slices.Min(perLevel) < 1 || size < 1 {
		return nil, errors.New("a hierarchy needs the domains on each level, such as [1, 2], and the nodes in a domain")
	}
	routers := 0.0
	for _, count := range perLevel {
		routers += float64(count) * float64(size)
	}
	if err := checkSize(routers+1, routers*(float64(size)+1)/2); err != nil {
		return nil, err
	}
	g := newGraph()
	g.group(Producers, g.node("publisher"))
	above := []int{0}
	for i, count := range perLevel {
		var level []int
		for d := range count {
			domain := fmt.Sprintf("l%dd%d", i+1, d)
			for r := range size {
				n := g.node(fmt.Sprintf("%sr%d", domain, r))
				g.Nodes[n].Domain = domain
				for _, sibling := range g.Groups[domain] {
					g.link(Link{A: sibling, B: n})
				}
				g.link(Link{A: above[len(level)%len(above)], B: n})
				g.group(domain, n)
				level = append(level, n)
			}
		}
		g.addLevel(i+1, level)
		above = level
	}
	g.Groups[Consumers] = above
	return g, nil
}

func (g *Graph) addLevel(level int, nodes []int) {
	for _, n := range nodes {
		g.Nodes[n].Level = level
		g.group("level"+strconv.Itoa(level), n)
		g.group(Caches, n)
	}
}
