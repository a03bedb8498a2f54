package plan

import "slices"

// tree is the routing tree of one origin. The origin is vertex 0, and a parent
// comes before its children. Costs are for an object of the typical size.
type tree []vertex

type vertex struct {
	node, parent int
	// transport is the cost of the link to the parent, per object.
	transport float64
	// storage is per second, and infinite without a cache.
	storage float64
}

// optimiser is the dynamic program OSC, which takes time in proportion to the
// sum of the vertices' depths.
type optimiser struct {
	tree tree
	// path[v][d] is the transport cost to v from its ancestor at depth d.
	path [][]float64
	// below[v][d] is the least cost of the subtrees under v when the nearest
	// copy, v's own included, is at depth d.
	below [][]float64
	// nearest[v] is the depth of the copy that serves v.
	nearest []int
}

func newOptimiser(t tree) *optimiser {
	o := &optimiser{tree: t, path: make([][]float64, len(t)), below: make([][]float64, len(t)), nearest: make([]int, len(t))}
	o.below[0] = []float64{0}
	for v := 1; v < len(t); v++ {
		o.path[v] = append(slices.Clone(o.path[t[v].parent]), 0)
		for d := range o.path[v] {
			o.path[v][d] += t[v].transport
		}
		o.below[v] = make([]float64, len(o.path[v])+1)
	}
	return o
}

// choices gives the cost of v's subtree without a copy at v, and with one.
func (o *optimiser) choices(v, nearest int, rate float64) (fetch, keep float64) {
	return rate*o.path[v][nearest] + o.below[v][nearest], o.tree[v].storage + o.below[v][len(o.path[v])]
}

// solve places one object, given its request rates by node. It appends the nodes
// that keep a copy to dst, and returns the costs a second.
func (o *optimiser) solve(dst []int, rates []float64) (copies []int, transport, storage float64) {
	for _, costs := range o.below {
		clear(costs)
	}
	for v := len(o.tree) - 1; v > 0; v-- {
		for d := range o.path[v] {
			fetch, keep := o.choices(v, d, rates[o.tree[v].node])
			o.below[o.tree[v].parent][d] += min(fetch, keep)
		}
	}
	for v := 1; v < len(o.tree); v++ {
		at := o.tree[v]
		d := o.nearest[at.parent]
		if fetch, keep := o.choices(v, d, rates[at.node]); keep < fetch {
			dst, d = append(dst, at.node), len(o.path[v])
			storage += at.storage
		} else {
			transport += rates[at.node] * o.path[v][d]
		}
		o.nearest[v] = d
	}
	return dst, transport, storage
}

// withoutCopies is the transport cost a second when only the origin serves.
func (o *optimiser) withoutCopies(rates []float64) (transport float64) {
	for v := 1; v < len(o.tree); v++ {
		transport += rates[o.tree[v].node] * o.path[v][0]
	}
	return transport
}
