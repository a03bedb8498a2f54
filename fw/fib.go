package fw

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/prefix"
	"github.com/tierfwd/tierfwd/ndn"
)

// NextHop is a face towards a prefix.
type NextHop struct{ Face, Cost uint64 }

// FIBEntry is a prefix and its next hops, cheapest first.
type FIBEntry struct {
	Prefix   ndn.Name
	NextHops []NextHop
}

// route is a FIB entry. A change replaces it, so readers need no lock.
type route struct {
	prefix ndn.Name
	hops   []*nextHop // cheapest first, never empty
	// probed is when the asf strategy last tried another hop.
	probed atomic.Int64
}

func (r *route) entry() FIBEntry {
	e := FIBEntry{Prefix: r.prefix}
	for _, hop := range r.hops {
		e.NextHops = append(e.NextHops, NextHop{hop.face.id, hop.cost})
	}
	return e
}

type fib struct {
	routes *prefix.Table[route]
	mu     sync.Mutex // held by writers
	byFace map[*Face]map[*route]struct{}
}

func (t *fib) init() {
	t.routes, t.byFace = prefix.New[route](), make(map[*Face]map[*route]struct{})
}

// lookup follows the first forwarding hint that has a route, or else the name.
func (t *fib) lookup(i *ndn.Interest) *route {
	if len(i.ForwardingHint) == 0 {
		return t.routes.Longest(i.Name)
	}
	for hint := range i.Hints() {
		if r := t.routes.Longest(hint); r != nil {
			return r
		}
	}
	return nil
}

func (t *fib) hops(name ndn.Name) []*nextHop {
	if r := t.routes.Get(name); r != nil {
		return r.hops
	}
	return nil
}

func (t *fib) set(name ndn.Name, hops []*nextHop) {
	if old := t.routes.Get(name); old != nil {
		for _, hop := range old.hops {
			if delete(t.byFace[hop.face], old); len(t.byFace[hop.face]) == 0 {
				delete(t.byFace, hop.face)
			}
		}
	}
	var r *route
	if len(hops) > 0 {
		slices.SortStableFunc(hops, func(a, b *nextHop) int { return cmp.Compare(a.cost, b.cost) })
		r = &route{prefix: name.Clone(), hops: hops}
	}
	for _, hop := range hops {
		if t.byFace[hop.face] == nil {
			t.byFace[hop.face] = make(map[*route]struct{})
		}
		t.byFace[hop.face][r] = struct{}{}
	}
	t.routes.Set(name, r)
}

func without(hops []*nextHop, face uint64) []*nextHop {
	return slices.DeleteFunc(slices.Clone(hops), func(hop *nextHop) bool { return hop.face.id == face })
}

func (t *fib) removeFace(face *Face) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for r := range t.byFace[face] {
		t.set(r.prefix, without(r.hops, face.id))
	}
}

// SetNextHops replaces the next hops of a prefix; none removes the prefix. Hops
// whose face has gone are left out.
func (f *Forwarder) SetNextHops(name ndn.Name, hops []NextHop) error {
	return f.editRoute(name, func(old []*nextHop) (next []*nextHop, _ error) {
		for _, h := range hops {
			if hop := f.hopFor(h, old); hop != nil {
				next = append(without(next, h.Face), hop)
			}
		}
		return next, nil
	})
}

// AddNextHop adds one next hop to a prefix, or changes its cost.
func (f *Forwarder) AddNextHop(name ndn.Name, h NextHop) error {
	return f.editRoute(name, func(old []*nextHop) ([]*nextHop, error) {
		hop := f.hopFor(h, old)
		if hop == nil {
			return nil, fmt.Errorf("face %d: %w", h.Face, ErrNoFace)
		}
		return append(without(old, h.Face), hop), nil
	})
}

// RemoveNextHop removes one next hop from a prefix, if it is there.
func (f *Forwarder) RemoveNextHop(name ndn.Name, face uint64) {
	f.fib.mu.Lock()
	defer f.fib.mu.Unlock()
	if old := f.fib.hops(name); old != nil {
		f.fib.set(name, without(old, face))
	}
}

// hopFor keeps the measurements of a hop that has not changed.
func (f *Forwarder) hopFor(h NextHop, old []*nextHop) *nextHop {
	face := f.Face(h.Face)
	if face == nil || face.closed.Load() {
		return nil
	}
	if i := slices.IndexFunc(old, func(hop *nextHop) bool { return hop.face == face && hop.cost == h.Cost }); i >= 0 {
		return old[i]
	}
	return &nextHop{face: face, cost: h.Cost}
}

func (f *Forwarder) editRoute(name ndn.Name, edit func(old []*nextHop) ([]*nextHop, error)) error {
	if name.Len() > prefix.MaxDepth {
		return ErrPrefixTooLong
	}
	f.fib.mu.Lock()
	old := f.fib.hops(name)
	hops, err := edit(old)
	if old == nil && len(hops) > 0 && f.fib.routes.Len() >= f.cfg.MaxFIBEntries {
		err = fmt.Errorf("%w: %d FIB entries", ErrLimit, f.cfg.MaxFIBEntries)
	}
	if err == nil {
		f.fib.set(name, hops)
	}
	f.fib.mu.Unlock()
	if err == nil && slices.ContainsFunc(hops, func(hop *nextHop) bool { return !slices.Contains(old, hop) }) {
		f.onNewNextHop(name)
	}
	return err
}

// FIB lists the entries in canonical order. The caller must not change their names.
func (f *Forwarder) FIB() []FIBEntry {
	entries := make([]FIBEntry, 0, f.fib.routes.Len())
	for r := range f.fib.routes.All() {
		entries = append(entries, r.entry())
	}
	slices.SortFunc(entries, func(a, b FIBEntry) int { return a.Prefix.Compare(b.Prefix) })
	return entries
}

// AppendCheapestFaces appends the faces of a name's lowest-cost next hops, which
// are the links that its VIPs may take. It does not wait.
func (f *Forwarder) AppendCheapestFaces(faces []uint64, name ndn.Name) []uint64 {
	if r := f.fib.routes.Longest(name); r != nil {
		for _, hop := range r.hops {
			if hop.cost == r.hops[0].cost {
				faces = append(faces, hop.face.id)
			}
		}
	}
	return faces
}

// ResponseTime is how long the quickest of a name's lowest-cost next hops has
// lately taken to answer, or 0 if none is known to work. It does not wait.
func (f *Forwarder) ResponseTime(name ndn.Name) (quickest time.Duration) {
	r := f.fib.routes.Longest(name)
	if r == nil {
		return 0
	}
	now := time.Since(f.started)
	for _, hop := range r.hops {
		t := hop.responseTime(now, measurementLifetime)
		if hop.cost == r.hops[0].cost && t > 0 && !hop.failing(now) && (quickest == 0 || t < quickest) {
			quickest = t
		}
	}
	return quickest
}
