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

// A full table may have prefixes of nameBudget bytes, and hopBudget next hops a
// route, on average. Otherwise long names and inherited routes would multiply its
// memory. However low the limit, there is room for minHops.
const (
	nameBudget = 256
	hopBudget  = 4
	minHops    = 16384
)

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
	// hops counts the installed next hops. withheld counts the times that an
	// inherited one found no room.
	hops, withheld int
	entries        btree.Map[string, *entry]
	byFace         map[uint64]map[*entry]struct{}
	deadlines      *btree.BTreeG[deadline]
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
// origin. A full table still accepts replacements that add no next hop.
func (t *Table) Add(prefix ndn.Name, r Route) error { return t.add(prefix, r, t.limit) }

// AddRemote is Add for a route that a remote peer asks for. It leaves a quarter
// of the table to the operator and local applications.
func (t *Table) AddRemote(prefix ndn.Name, r Route) error {
	return t.add(prefix, r, t.limit-t.limit/4)
}

func (t *Table) add(prefix ndn.Name, r Route, limit int) error {
	e, known := t.entries.Get(string(prefix))
	if !known {
		if t.nameBytes/nameBudget >= limit {
			return ErrFull
		}
		e = &entry{prefix: string(prefix)}
	}
	i := slices.IndexFunc(e.routes, is(r.Face, r.Origin))
	if i < 0 && t.routes >= limit {
		return ErrFull
	}
	if !known {
		t.entries.Set(e.prefix, e)
		t.nameBytes += len(e.prefix)
	}
	hops, withheld := t.hops, t.withheld
	replaced := t.put(e, i, r)
	if t.withheld == withheld && t.hops <= max(hops, t.maxHops()-hopBudget*(t.limit-limit)) {
		return nil
	}
	if i < 0 {
		t.remove(e, is(r.Face, r.Origin))
	} else {
		t.put(e, i, replaced)
	}
	return ErrFull
}

func (t *Table) maxHops() int { return max(hopBudget*t.limit, minHops) }

// put makes r route i of an entry or, if i is negative, a further one.
func (t *Table) put(e *entry, i int, r Route) (replaced Route) {
	t.change(e, func() {
		if i >= 0 {
			replaced, e.routes[i] = e.routes[i], r
			t.deadlines.Delete(e.deadline(replaced))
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
	return replaced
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
