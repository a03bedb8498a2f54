package fw

import (
	"fmt"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/ndn"
)

// NextHop is a face towards a prefix.
type NextHop struct{ Face, Cost uint64 }

// FIBEntry is a prefix and its next hops, cheapest first.
type FIBEntry struct {
	Prefix   ndn.Name
	NextHops []NextHop
}

// SetNextHops replaces the next hops of a prefix; none removes the prefix. Hops
// whose face has gone are left out.
func (f *Forwarder) SetNextHops(name ndn.Name, hops []NextHop) error {
	return f.editRoute(name, func(old []*fib.Hop) (next []*fib.Hop, _ error) {
		for _, h := range hops {
			if hop := f.hopFor(h, old); hop != nil {
				next = append(fib.Without(next, h.Face), hop)
			}
		}
		return next, nil
	})
}

// AddNextHop adds one next hop to a prefix, or changes its cost.
func (f *Forwarder) AddNextHop(name ndn.Name, h NextHop) error {
	return f.editRoute(name, func(old []*fib.Hop) ([]*fib.Hop, error) {
		hop := f.hopFor(h, old)
		if hop == nil {
			return nil, fmt.Errorf("face %d: %w", h.Face, ErrNoFace)
		}
		return append(fib.Without(old, h.Face), hop), nil
	})
}

// RemoveNextHop removes one next hop from a prefix, if it is there.
func (f *Forwarder) RemoveNextHop(name ndn.Name, face uint64) {
	_ = f.editRoute(name, func(old []*fib.Hop) ([]*fib.Hop, error) { return fib.Without(old, face), nil }) // a prefix that is too long has no hop
}

// hopFor keeps the measurements of a hop that has not changed.
func (f *Forwarder) hopFor(h NextHop, old []*fib.Hop) *fib.Hop {
	face := f.faces.Get(h.Face)
	if face == nil || face.Closed() {
		return nil
	}
	if i := slices.IndexFunc(old, func(hop *fib.Hop) bool { return hop.Face == face && hop.Cost == h.Cost }); i >= 0 {
		return old[i]
	}
	return &fib.Hop{Face: face, Cost: h.Cost}
}

func (f *Forwarder) editRoute(name ndn.Name, edit func(old []*fib.Hop) ([]*fib.Hop, error)) error {
	added, err := f.fib.Edit(name, edit)
	if added {
		f.onNewNextHop(name)
	}
	return err
}

// FIB lists the entries in canonical order. The caller must not change their names.
func (f *Forwarder) FIB() []FIBEntry {
	entries := make([]FIBEntry, 0, f.fib.Len())
	for r := range f.fib.All() {
		e := FIBEntry{Prefix: r.Prefix}
		for _, hop := range r.Hops {
			e.NextHops = append(e.NextHops, NextHop{hop.Face.ID(), hop.Cost})
		}
		entries = append(entries, e)
	}
	slices.SortFunc(entries, func(a, b FIBEntry) int { return a.Prefix.Compare(b.Prefix) })
	return entries
}

// AppendCheapestFaces appends the faces of a name's lowest-cost next hops, which
// are the links that its VIPs may take. It does not wait.
func (f *Forwarder) AppendCheapestFaces(faces []uint64, name ndn.Name) []uint64 {
	if r := f.fib.Longest(name); r != nil {
		for _, hop := range r.Hops {
			if hop.Cost == r.Hops[0].Cost {
				faces = append(faces, hop.Face.ID())
			}
		}
	}
	return faces
}

// ResponseTime is how long the quickest of a name's lowest-cost next hops has
// lately taken to answer, or 0 if none is known to work. It does not wait.
func (f *Forwarder) ResponseTime(name ndn.Name) (quickest time.Duration) {
	r := f.fib.Longest(name)
	if r == nil {
		return 0
	}
	now := time.Since(f.started)
	for _, hop := range r.Hops {
		t := hop.ResponseTime(now, fib.MeasurementLifetime)
		if hop.Cost == r.Hops[0].Cost && t > 0 && !hop.Failing(now) && (quickest == 0 || t < quickest) {
			quickest = t
		}
	}
	return quickest
}
