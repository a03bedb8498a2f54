// Package topology builds and reads the graphs that experiments run on.
package topology

import (
	"fmt"
	"slices"
	"time"

	"golang.org/x/text/unicode/norm"
	"gonum.org/v1/gonum/graph/network"
	"gonum.org/v1/gonum/graph/simple"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
)

// Limits on a graph.
const (
	MaxNodes = 5_000
	MaxLinks = 100_000
)

// Groups that a topology may define to say which nodes play which role.
const (
	Consumers = "consumers"
	Producers = "producers"
	Caches    = "caches"
)

// Node is a router.
type Node struct {
	// Name is unique. It may be a user's text, so it is not fit for a path.
	Name string
	// ID is the node's id in a file that named it by a label.
	ID string
	// Domain and Level place the node in a hierarchy whose top is level 1.
	Domain string
	Level  int
}

// Link joins two nodes, given by index, in both directions. The other fields
// are nil unless the topology's file set them.
type Link struct {
	A, B          int
	Rate          *units.Rate
	Delay, Jitter *time.Duration
	Loss, Cost    *float64

	// circuit marks a rate to which those of parallel links add.
	circuit bool
}

// Graph is an undirected graph with no loops and no parallel links.
type Graph struct {
	Nodes []Node
	Links []Link
	// Groups names sets of nodes.
	Groups map[string][]int
	// Format names that of the file, and is empty for a generated graph.
	Format string
	// Notes says what was left out of the file, or assumed.
	Notes textfile.Notes

	index     map[string]int
	neighbors [][]int
	linked    map[[2]int]int // the index of each pair's link
	whole     *Graph         // what LargestPart took this graph from
}

func newGraph() *Graph {
	return &Graph{Groups: map[string][]int{}, index: map[string]int{}, linked: map[[2]int]int{}}
}

// Find returns the index of the node with a name or an id.
func (g *Graph) Find(name string) (int, bool) {
	i, ok := g.index[nameKey(name)]
	return i, ok
}

// nameKey makes one name of an accented letter and of a letter followed by its accent.
func nameKey(name string) string { return norm.NFC.String(name) }

// Neighbors lists the nodes linked to n. The caller must not change the slice.
func (g *Graph) Neighbors(n int) []int { return g.neighbors[n] }

// node returns the index of a node, adding it if it is new.
func (g *Graph) node(name string) int {
	i, ok := g.Find(name)
	if !ok {
		i = len(g.Nodes)
		g.index[nameKey(name)] = i
		g.Nodes = append(g.Nodes, Node{Name: name})
		g.neighbors = append(g.neighbors, nil)
	}
	return i
}

// link adds a link, unless it is a loop or repeats an earlier one.
func (g *Graph) link(l Link) {
	if l.A == l.B || g.adjacent(l.A, l.B) {
		return
	}
	g.linked[pair(l.A, l.B)] = len(g.Links)
	g.Links = append(g.Links, l)
	g.neighbors[l.A] = append(g.neighbors[l.A], l.B)
	g.neighbors[l.B] = append(g.neighbors[l.B], l.A)
}

func pair(a, b int) [2]int { return [2]int{min(a, b), max(a, b)} }

func (g *Graph) adjacent(a, b int) bool {
	_, linked := g.linked[pair(a, b)]
	return linked
}

func (g *Graph) group(name string, n int) { g.Groups[name] = append(g.Groups[name], n) }

func (g *Graph) checkSize() error { return checkSize(float64(len(g.Nodes)), float64(len(g.Links))) }

// checkSize takes floats so that products of absurd settings cannot wrap.
func checkSize(nodes, links float64) error {
	if nodes > MaxNodes || links > MaxLinks {
		return errTooLarge()
	}
	return nil
}

func errTooLarge() error {
	return fmt.Errorf("too large: the limit is %d nodes and %d links", MaxNodes, MaxLinks)
}

// Distances returns every node's hop count to a node, or -1 where there is no path.
func (g *Graph) Distances(to int) []int32 {
	hops := slices.Repeat([]int32{-1}, len(g.Nodes))
	hops[to] = 0
	for queue := []int{to}; len(queue) > 0; queue = queue[1:] {
		for _, next := range g.neighbors[queue[0]] {
			if hops[next] < 0 {
				hops[next] = hops[queue[0]] + 1
				queue = append(queue, next)
			}
		}
	}
	return hops
}

// Centrality returns each node's betweenness.
func (g *Graph) Centrality() []float64 {
	plain := simple.NewUndirectedGraph()
	for _, l := range g.Links {
		plain.SetEdge(simple.Edge{F: simple.Node(l.A), T: simple.Node(l.B)})
	}
	values := make([]float64, len(g.Nodes))
	for n, v := range network.Betweenness(plain) {
		// The library sums in map order. Rounding keeps equal nodes equal, and runs repeatable.
		values[n] = float64(float32(v))
	}
	return values
}
