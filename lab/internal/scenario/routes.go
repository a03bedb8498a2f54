package scenario

import (
	"container/heap"
	"math"
	"slices"
)

// What routes minimise.
const (
	ByHops  = "hops"
	ByDelay = "delay"
	ByCost  = "cost"
)

// noPath is the length of a link that is down, and the distance to what cannot be reached.
const noPath = -1

// routes holds the shortest paths to every producer.
type routes struct {
	lengths   []int64   // by link
	distances [][]int64 // by producer's node, then node
}

// linkLengths makes whole numbers, so that equal paths compare equal. None is
// below 1, so that routes cannot loop.
func linkLengths(links []Link, by string) []int64 {
	perCost := 1e6
	for _, l := range links {
		perCost = min(perCost, 1e15/l.Cost)
	}
	lengths := make([]int64, len(links))
	for i, l := range links {
		switch by {
		case ByDelay:
			lengths[i] = int64(l.Delay)
		case ByCost:
			lengths[i] = int64(math.Round(l.Cost * perCost))
		}
		lengths[i] = max(lengths[i], 1)
	}
	return lengths
}

// Rerouted returns a copy of the setup whose routes suit the links' present
// settings, and use only those for which usable is true.
func (u *Setup) Rerouted(links []Link, usable func(link int) bool) *Setup {
	next := *u
	next.routes = routes{lengths: linkLengths(links, u.Scenario.RouteBy), distances: make([][]int64, len(u.Nodes))}
	for link := range links {
		if !usable(link) {
			next.routes.lengths[link] = noPath
		}
	}
	for _, p := range u.Producers {
		next.routes.distances[p] = u.distancesTo(p, next.routes.lengths)
	}
	return &next
}

type reached struct {
	node     int
	distance int64
}

// frontier is a heap of nodes, the nearest first.
type frontier []reached

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].distance < f[j].distance }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(r any)        { *f = append(*f, r.(reached)) }

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}

// distancesTo is Dijkstra's algorithm. gonum's sums floats, in which equal paths differ.
func (u *Setup) distancesTo(to int, lengths []int64) []int64 {
	distances := slices.Repeat([]int64{noPath}, len(u.Nodes))
	distances[to] = 0
	for open := (frontier{{to, 0}}); len(open) > 0; {
		at := heap.Pop(&open).(reached)
		if at.distance > distances[at.node] {
			continue
		}
		for _, port := range u.Nodes[at.node].Ports {
			through, known := at.distance+lengths[port.Link], distances[port.Peer]
			if lengths[port.Link] != noPath && (known == noPath || through < known) {
				distances[port.Peer] = through
				heap.Push(&open, reached{port.Peer, through})
			}
		}
	}
	return distances
}

// Distance is the length of the shortest path from a node to a producer, or -1
// with no path. It counts links when routes follow hops; otherwise its unit is
// fit only for comparing.
func (u *Setup) Distance(node, producer int) int { return int(u.routes.distances[producer][node]) }

// NextHops appends to dst the positions in the node's Ports of the neighbours
// that lie on a shortest path to a producer.
func (u *Setup) NextHops(dst []int, node, producer int) []int {
	distance := u.routes.distances[producer]
	for i, port := range u.Nodes[node].Ports {
		if length := u.routes.lengths[port.Link]; length != noPath && distance[port.Peer]+length == distance[node] {
			dst = append(dst, i)
		}
	}
	return dst
}

// Hops counts the links from a node to a producer over each node's first next
// hop, or is -1 with no path.
func (u *Setup) Hops(node, producer int) int {
	if distance := u.Distance(node, producer); distance <= 0 || u.Scenario.RouteBy == ByHops {
		return distance
	}
	return 1 + u.Hops(u.Nodes[node].Ports[u.NextHops(nil, node, producer)[0]].Peer, producer)
}
