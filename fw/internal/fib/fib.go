// Package fib holds the routes, and what has been measured of each next hop.
// Readers take no lock.
package fib

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/prefix"
	"github.com/tierfwd/tierfwd/ndn"
)

// Route is a FIB entry. A change replaces it, so readers need no lock.
type Route struct {
	Prefix ndn.Name
	Hops   []*Hop // cheapest first, never empty
	// probed is when a strategy last probed another hop.
	probed atomic.Int64
}

// ProbeDue is true for one caller in each interval.
func (r *Route) ProbeDue(now, interval time.Duration) bool {
	last := r.probed.Load()
	return (last == 0 || now-time.Duration(last) >= interval) && r.probed.CompareAndSwap(last, int64(now)+1)
}

// A full table may have prefixes of nameBudget bytes, and hopBudget next hops
// each, on average. However low the limit, there is room for minHops.
const (
	nameBudget = 256
	hopBudget  = 5
	minHops    = 32768
)

// Table is the FIB.
type Table struct {
	routes  *prefix.Table[Route]
	limit   int
	changes atomic.Uint64
	mu      sync.Mutex // held by writers
	// nameBytes and hopCount add up the prefixes' sizes and next hops.
	nameBytes, hopCount int
	byFace              map[*face.Face]map[*Route]struct{}
}

// New returns a table that takes at most limit prefixes.
func New(limit int) *Table {
	return &Table{routes: prefix.New[Route](), limit: limit, byFace: make(map[*face.Face]map[*Route]struct{})}
}

// Len counts the prefixes.
func (t *Table) Len() int { return t.routes.Len() }

// All visits the routes in no particular order.
func (t *Table) All() iter.Seq[*Route] { return t.routes.All() }

// Longest returns the route for a name, or nil.
func (t *Table) Longest(name ndn.Name) *Route { return t.routes.Longest(name) }

// Lookup follows the first forwarding hint that has a route, or the name if
// there is no hint.
func (t *Table) Lookup(i *ndn.Interest) *Route {
	if len(i.ForwardingHint) == 0 {
		return t.routes.Longest(i.Name)
	}
	hinted := false
	for hint := range i.Hints() {
		if r := t.routes.Longest(hint); r != nil {
			return r
		}
		hinted = true
	}
	if hinted {
		return nil
	}
	return t.routes.Longest(i.Name)
}

// Changes grows whenever a route changes.
func (t *Table) Changes() uint64 { return t.changes.Load() }

func (t *Table) hops(name ndn.Name) []*Hop {
	if r := t.routes.Get(name); r != nil {
		return r.Hops
	}
	return nil
}

func (t *Table) set(name ndn.Name, hops []*Hop) {
	if old := t.routes.Get(name); old != nil {
		t.nameBytes, t.hopCount = t.nameBytes-len(name), t.hopCount-len(old.Hops)
		for _, hop := range old.Hops {
			if delete(t.byFace[hop.Face], old); len(t.byFace[hop.Face]) == 0 {
				delete(t.byFace, hop.Face)
			}
		}
	}
	var r *Route
	if len(hops) > 0 {
		slices.SortStableFunc(hops, func(a, b *Hop) int { return cmp.Compare(a.Cost, b.Cost) })
		r = &Route{Prefix: name.Clone(), Hops: hops}
		t.nameBytes, t.hopCount = t.nameBytes+len(name), t.hopCount+len(hops)
	}
	for _, hop := range hops {
		if t.byFace[hop.Face] == nil {
			t.byFace[hop.Face] = make(map[*Route]struct{})
		}
		t.byFace[hop.Face][r] = struct{}{}
	}
	t.routes.Set(name, r)
	t.changes.Add(1)
}

// Without returns a copy of hops that lacks a face.
func Without(hops []*Hop, face uint64) []*Hop {
	return slices.DeleteFunc(slices.Clone(hops), func(hop *Hop) bool { return hop.Face.ID() == face })
}

// RemoveFace takes a face out of every route.
func (t *Table) RemoveFace(face *face.Face) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for r := range t.byFace[face] {
		t.set(r.Prefix, Without(r.Hops, face.ID()))
	}
}

// Edit replaces the hops of a prefix with what edit makes of them, and reports
// whether one of them is new. edit must not change the slice that it is given.
func (t *Table) Edit(name ndn.Name, edit func(old []*Hop) ([]*Hop, error)) (added bool, err error) {
	if name.Len() > prefix.MaxDepth {
		return false, prefix.ErrTooLong
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.hops(name)
	hops, err := edit(old)
	switch {
	case err != nil, len(old)+len(hops) == 0:
		return false, err
	case old == nil && t.Len() >= t.limit:
		return false, fmt.Errorf("%w: %d FIB entries", face.ErrLimit, t.limit)
	case old == nil && t.nameBytes/nameBudget >= t.limit:
		return false, fmt.Errorf("%w: %d bytes of prefixes in the FIB", face.ErrLimit, t.nameBytes)
	case len(hops) > len(old) && t.hopCount+len(hops)-len(old) > max(hopBudget*t.limit, minHops):
		return false, fmt.Errorf("%w: %d next hops in the FIB", face.ErrLimit, t.hopCount)
	}
	t.set(name, hops)
	return slices.ContainsFunc(hops, func(hop *Hop) bool { return !slices.Contains(old, hop) }), nil
}
