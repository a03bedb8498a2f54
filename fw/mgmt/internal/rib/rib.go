// Package rib is the routing information base: the routes that applications,
// operators and routing daemons register, and the next hops that follow from
// them. It does no I/O and takes the time as an argument.
//
// A change costs a few tree lookups. Only a change to what a prefix hands
// down to longer prefixes visits those prefixes.
package rib

import (
	"errors"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/tidwall/btree"

	"github.com/tierfwd/tierfwd/ndn"
)

// ErrFull reports that the table has reached its limit.
var ErrFull = errors.New("the route table is full")

// nameBudget is the mean size of a prefix, in bytes, that a full table may
// have. It keeps very long names from multiplying the table's memory.
const nameBudget = 256

// Route is one way to reach a prefix. Prefix, Face and Origin identify it.
type Route struct {
	Face, Origin, Cost uint64
	// ChildInherit offers the route to longer prefixes.
	ChildInherit bool
	// Capture hides the routes of shorter prefixes from this one and longer ones.
	Capture bool
	// Expires is the zero time for a route that stays.
	Expires time.Time
}

// Observer learns what a change means outside the table. Its methods may keep
// the prefix, and must not call the table.
type Observer interface {
	// NextHopSet adds a next hop or changes its cost. New hops are reported
	// before those they replace are removed.
	NextHopSet(prefix ndn.Name, face, cost uint64)
	NextHopRemoved(prefix ndn.Name, face uint64)
	// RouteRemoved is called however the route ended, unless it was replaced.
	RouteRemoved(prefix ndn.Name, r Route)
}

type entry struct {
	prefix    string // the name's TLV value, so a subtree is a range of keys
	routes    []Route
	installed []hop // as last told to the observer
}

// deadline is a route's place in the order of expiry.
type deadline struct {
	at           time.Time
	prefix       string
	face, origin uint64
}

func (a deadline) before(b deadline) bool {
	switch {
	case !a.at.Equal(b.at):
		return a.at.Before(b.at)
	case a.prefix != b.prefix:
		return a.prefix < b.prefix
	case a.face != b.face:
		return a.face < b.face
	}
	return a.origin < b.origin
}

// Table holds routes. It is not safe for concurrent use.
type Table struct {
	observer  Observer
	limit     int
	routes    int
	nameBytes int
	entries   btree.Map[string, *entry]
	byFace    map[uint64]map[*entry]struct{}
	deadlines *btree.BTreeG[deadline]
}

// New returns an empty table that holds at most limit routes.
func New(limit int, o Observer) *Table {
	return &Table{
		observer:  o,
		limit:     limit,
		byFace:    map[uint64]map[*entry]struct{}{},
		deadlines: btree.NewBTreeGOptions(deadline.before, btree.Options{NoLocks: true}),
	}
}

// Len returns the number of routes.
func (t *Table) Len() int { return t.routes }

// Add inserts a route, or replaces the one with the same prefix, face and
// origin. A full table still accepts replacements.
func (t *Table) Add(prefix ndn.Name, r Route) error {
	e, known := t.entries.Get(string(prefix))
	if !known {
		if t.nameBytes/nameBudget >= t.limit {
			return ErrFull
		}
		e = &entry{prefix: string(prefix)}
	}
	i := slices.IndexFunc(e.routes, is(r.Face, r.Origin))
	if i < 0 && t.routes >= t.limit {
		return ErrFull
	}
	if !known {
		t.entries.Set(e.prefix, e)
		t.nameBytes += len(e.prefix)
	}
	t.change(e, func() {
		if i >= 0 {
			t.deadlines.Delete(e.deadline(e.routes[i]))
			e.routes[i] = r
			return
		}
		e.routes = append(e.routes, r)
		t.routes++
		if t.byFace[r.Face] == nil {
			t.byFace[r.Face] = map[*entry]struct{}{}
		}
		t.byFace[r.Face][e] = struct{}{}
	})
	if !r.Expires.IsZero() {
		t.deadlines.Set(e.deadline(r))
	}
	return nil
}

// Remove deletes a route, if it exists.
func (t *Table) Remove(prefix ndn.Name, face, origin uint64) {
	if e, ok := t.entries.Get(string(prefix)); ok {
		t.remove(e, is(face, origin))
	}
}

// RemoveFace deletes every route through a face.
func (t *Table) RemoveFace(face uint64) {
	// Longest prefixes first: otherwise each removal could revisit a subtree
	// that is about to go.
	entries := slices.SortedFunc(maps.Keys(t.byFace[face]), func(a, b *entry) int {
		return len(b.prefix) - len(a.prefix)
	})
	for _, e := range entries {
		t.remove(e, through(face))
	}
}

// Expire deletes the routes whose time has come.
func (t *Table) Expire(now time.Time) {
	for d, ok := t.deadlines.Min(); ok && !d.at.After(now); d, ok = t.deadlines.Min() {
		t.Remove(ndn.Name(d.prefix), d.face, d.origin)
	}
}

// NextExpiry returns when Expire will next have work.
func (t *Table) NextExpiry() (at time.Time, ok bool) {
	d, ok := t.deadlines.Min()
	return d.at, ok
}

// Routes returns the routes of exactly this prefix. The slice is valid until
// the next change.
func (t *Table) Routes(prefix ndn.Name) []Route {
	if e, ok := t.entries.Get(string(prefix)); ok {
		return e.routes
	}
	return nil
}

// All yields each prefix, in canonical order, with its routes. The routes are
// valid until the next change.
func (t *Table) All() iter.Seq2[ndn.Name, []Route] {
	return func(yield func(ndn.Name, []Route) bool) {
		t.entries.Scan(func(prefix string, e *entry) bool { return yield(ndn.Name(prefix), e.routes) })
	}
}

// Under is [Table.All] for a prefix and the longer ones that start with it.
func (t *Table) Under(prefix ndn.Name) iter.Seq2[ndn.Name, []Route] {
	return func(yield func(ndn.Name, []Route) bool) {
		t.entries.Ascend(string(prefix), func(key string, e *entry) bool {
			return ndn.Name(key).HasPrefix(prefix) && yield(ndn.Name(key), e.routes)
		})
	}
}

// remove deletes the routes of e that match; they all go through one face.
func (t *Table) remove(e *entry, match func(Route) bool) {
	var gone []Route
	for _, r := range e.routes {
		if match(r) {
			gone = append(gone, r)
		}
	}
	if len(gone) == 0 {
		return
	}
	t.change(e, func() { e.routes = slices.DeleteFunc(e.routes, match) })
	t.routes -= len(gone)
	if face := gone[0].Face; !slices.ContainsFunc(e.routes, through(face)) {
		delete(t.byFace[face], e)
		if len(t.byFace[face]) == 0 {
			delete(t.byFace, face)
		}
	}
	if len(e.routes) == 0 {
		t.entries.Delete(e.prefix)
		t.nameBytes -= len(e.prefix)
	}
	for _, r := range gone {
		t.deadlines.Delete(e.deadline(r))
		t.observer.RouteRemoved(ndn.Name(e.prefix), r)
	}
}

func (e *entry) deadline(r Route) deadline { return deadline{r.Expires, e.prefix, r.Face, r.Origin} }

func is(face, origin uint64) func(Route) bool {
	return func(r Route) bool { return r.Face == face && r.Origin == origin }
}

func through(face uint64) func(Route) bool {
	return func(r Route) bool { return r.Face == face }
}
