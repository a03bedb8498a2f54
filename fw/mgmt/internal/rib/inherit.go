package rib

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/ndn"
)

// A list of hops is sorted by face, has each face once, and is never modified.
type hop struct{ face, cost uint64 }

// change applies edit to the routes of e, then brings the next hops of e and
// of the longer prefixes up to date.
func (t *Table) change(e *entry, edit func()) {
	inherited := t.inherited(ndn.Name(e.prefix))
	before := e.handedDown(inherited)
	edit()
	t.install(e, inherited)
	if after := e.handedDown(inherited); !slices.Equal(before, after) {
		t.refreshBelow(e, after)
	}
}

// inherited returns what the shorter prefixes hand down to prefix.
func (t *Table) inherited(prefix ndn.Name) (hops []hop) {
	key := string(prefix)
	for n := range prefix.Len() {
		if e, ok := t.entries.Get(key[:len(prefix.Prefix(n))]); ok {
			hops = e.handedDown(hops)
		}
	}
	return hops
}

// refreshBelow walks the subtree under top, which hands down hops.
func (t *Table) refreshBelow(top *entry, hops []hop) {
	type ancestor struct {
		prefix string
		hops   []hop
	}
	path := []ancestor{{top.prefix, hops}}
	t.entries.Ascend(top.prefix, func(prefix string, e *entry) bool {
		if e == top {
			return true
		}
		for !strings.HasPrefix(prefix, path[len(path)-1].prefix) {
			if path = path[:len(path)-1]; len(path) == 0 {
				return false
			}
		}
		inherited := path[len(path)-1].hops
		t.install(e, inherited)
		path = append(path, ancestor{prefix, e.handedDown(inherited)})
		return true
	})
}

// install tells the observer how the next hops of e differ from last time.
func (t *Table) install(e *entry, inherited []hop) {
	var hops []hop
	if len(e.routes) > 0 {
		hops = e.merge(inherited, func(Route) bool { return true })
	}
	if added := len(hops) - len(e.installed); added > 0 && t.hops+added > t.maxHops() {
		t.withheld++
		hops = slices.Clone(slices.DeleteFunc(hops, func(h hop) bool {
			_, installed := slices.BinarySearchFunc(e.installed, h, byFace)
			return !installed && !slices.ContainsFunc(e.routes, through(h.face))
		}))
	}
	t.hops += len(hops) - len(e.installed)
	for _, h := range hops {
		if i, ok := slices.BinarySearchFunc(e.installed, h, byFace); !ok || e.installed[i] != h {
			t.observer.NextHopSet(ndn.Name(e.prefix), h.face, h.cost)
		}
	}
	for _, h := range e.installed {
		if _, ok := slices.BinarySearchFunc(hops, h, byFace); !ok {
			t.observer.NextHopRemoved(ndn.Name(e.prefix), h.face)
		}
	}
	e.installed = hops
}

func (e *entry) handedDown(inherited []hop) []hop {
	return e.merge(inherited, func(r Route) bool { return r.ChildInherit })
}

// merge returns the cheapest of the chosen routes on each face and, unless e
// captures, the inherited hops on the other faces.
func (e *entry) merge(inherited []hop, chosen func(Route) bool) []hop {
	var hops []hop
	for _, r := range e.routes {
		if r.Capture {
			inherited = nil
		}
		if chosen(r) {
			hops = append(hops, hop{r.Face, r.Cost})
		}
	}
	if len(hops) == 0 {
		return inherited
	}
	// Compacting keeps the first hop of a face: own before inherited, cheap before dear.
	slices.SortFunc(hops, func(a, b hop) int { return cmp.Compare(a.cost, b.cost) })
	hops = append(hops, inherited...)
	slices.SortStableFunc(hops, byFace)
	return slices.CompactFunc(hops, func(a, b hop) bool { return a.face == b.face })
}

func byFace(a, b hop) int { return cmp.Compare(a.face, b.face) }
