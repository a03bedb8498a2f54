package rib

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/ndn"
)

type hopKey struct {
	prefix string
	face   uint64
}

type routeKey struct {
	prefix       string
	face, origin uint64
}

// fib records what a table tells its observer.
type fib struct {
	costs   map[hopKey]uint64
	updates int
	removed int
}

func newFIB() *fib { return &fib{costs: map[hopKey]uint64{}} }

func (f *fib) NextHopSet(prefix ndn.Name, face, cost uint64) {
	f.costs[hopKey{prefix.String(), face}] = cost
	f.updates++
}

func (f *fib) NextHopRemoved(prefix ndn.Name, face uint64) {
	delete(f.costs, hopKey{prefix.String(), face})
	f.updates++
}

func (f *fib) RouteRemoved(ndn.Name, Route) { f.removed++ }

func name(uri string) ndn.Name {
	n, err := ndn.ParseName(uri)
	if err != nil {
		panic(err)
	}
	return n
}

func add(t testing.TB, table *Table, uri string, r Route) {
	t.Helper()
	if err := table.Add(name(uri), r); err != nil {
		t.Fatal(err)
	}
}

func TestInheritanceStopsAtCapture(t *testing.T) {
	f := newFIB()
	table := New(10, f)
	add(t, table, "/a/b/c", Route{Face: 4, Cost: 40})
	add(t, table, "/a/x", Route{Face: 1, Cost: 99})
	add(t, table, "/a/b", Route{Face: 3, Cost: 30, Capture: true, ChildInherit: true})
	add(t, table, "/a", Route{Face: 2, Cost: 20})
	add(t, table, "/", Route{Face: 1, Cost: 10, ChildInherit: true})
	want := map[hopKey]uint64{
		{"/", 1}:  10,
		{"/a", 1}: 10, {"/a", 2}: 20,
		{"/a/b", 3}:   30,
		{"/a/b/c", 3}: 30, {"/a/b/c", 4}: 40,
		{"/a/x", 1}: 99, // its own route wins over a cheaper inherited one
	}
	if !maps.Equal(f.costs, want) {
		t.Errorf("next hops = %v, want %v", f.costs, want)
	}
}

func TestRefreshTouchesNoNextHop(t *testing.T) {
	f := newFIB()
	table := New(10, f)
	add(t, table, "/a", Route{Face: 1, ChildInherit: true, Expires: time.Unix(10, 0)})
	add(t, table, "/a/b", Route{Face: 2})
	f.updates = 0
	add(t, table, "/a", Route{Face: 1, ChildInherit: true, Expires: time.Unix(20, 0)})
	table.Expire(time.Unix(19, 0))
	if f.updates != 0 || table.Len() != 2 {
		t.Errorf("%d FIB updates and %d routes, want 0 and 2", f.updates, table.Len())
	}
}

func TestFullTableRefusesOnlyNewRoutes(t *testing.T) {
	table := New(1, newFIB())
	add(t, table, "/a", Route{Face: 1})
	for _, uri := range []string{"/a", "/b"} {
		if err := table.Add(name(uri), Route{Face: 2}); !errors.Is(err, ErrFull) {
			t.Errorf("adding %s: %v, want ErrFull", uri, err)
		}
	}
	add(t, table, "/a", Route{Face: 1, Cost: 5})
	table.RemoveFace(1)
	add(t, table, "/b", Route{Face: 2})
}

func TestLongNamesFillTheTableSooner(t *testing.T) {
	table := New(10, newFIB())
	add(t, table, "/"+strings.Repeat("x", 10*nameBudget), Route{Face: 1})
	if err := table.Add(name("/b"), Route{Face: 1}); !errors.Is(err, ErrFull) {
		t.Errorf("got %v, want ErrFull", err)
	}
}

// expectedHops works the next hops out from scratch, walking up from each prefix.
func expectedHops(routes map[routeKey]Route) map[hopKey]uint64 {
	want := map[hopKey]uint64{}
	for own := range routes {
		prefix, captured := name(own.prefix), false
		found := map[uint64]uint64{}
		for n := prefix.Len(); n >= 0 && !captured; n-- {
			level := map[uint64]uint64{}
			for k, r := range routes {
				if k.prefix != prefix.Prefix(n).String() {
					continue
				}
				captured = captured || r.Capture
				if cost, ok := level[r.Face]; (n == prefix.Len() || r.ChildInherit) && (!ok || r.Cost < cost) {
					level[r.Face] = r.Cost
				}
			}
			maps.Copy(level, found)
			found = level
		}
		for face, cost := range found {
			want[hopKey{own.prefix, face}] = cost
		}
	}
	return want
}

func TestIncrementalUpdatesMatchRecomputation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f, routes, now := newFIB(), map[routeKey]Route{}, time.Unix(1, 0)
		table, ended := New(1000, f), 0
		small := rapid.Uint64Range(0, 2)
		drawKey := func() routeKey {
			prefix := rapid.SampledFrom([]string{"/", "/a", "/aa", "/b", "/a/a", "/a/b", "/a/a/a", "/a/b/c/d"}).Draw(t, "prefix")
			return routeKey{prefix, small.Draw(t, "face"), small.Draw(t, "origin")}
		}
		forget := func(match func(routeKey, Route) bool) {
			ended += len(routes)
			maps.DeleteFunc(routes, match)
			ended -= len(routes)
		}
		t.Repeat(map[string]func(*rapid.T){
			"add": func(t *rapid.T) {
				for range 3 {
					k := drawKey()
					r := Route{
						Face: k.face, Origin: k.origin, Cost: small.Draw(t, "cost"),
						ChildInherit: rapid.Bool().Draw(t, "inherit"), Capture: small.Draw(t, "capture") == 2,
					}
					if life := small.Draw(t, "life"); life > 0 {
						r.Expires = now.Add(time.Duration(life) * time.Second)
					}
					if err := table.Add(name(k.prefix), r); err != nil {
						t.Fatal(err)
					}
					routes[k] = r
				}
			},
			"remove": func(*rapid.T) {
				k := drawKey()
				table.Remove(name(k.prefix), k.face, k.origin)
				forget(func(other routeKey, _ Route) bool { return other == k })
			},
			"close face": func(t *rapid.T) {
				face := small.Draw(t, "face")
				table.RemoveFace(face)
				forget(func(k routeKey, _ Route) bool { return k.face == face })
			},
			"tick": func(*rapid.T) {
				now = now.Add(time.Second)
				table.Expire(now)
				forget(func(_ routeKey, r Route) bool { return !r.Expires.IsZero() && !r.Expires.After(now) })
			},
			"": func(t *rapid.T) {
				if want := expectedHops(routes); !maps.Equal(f.costs, want) {
					t.Fatalf("next hops = %v, want %v", f.costs, want)
				}
				listed := map[routeKey]Route{}
				for prefix, rs := range table.All() {
					for _, r := range rs {
						listed[routeKey{prefix.String(), r.Face, r.Origin}] = r
					}
				}
				if !maps.Equal(listed, routes) || table.Len() != len(routes) || f.removed != ended {
					t.Fatalf("routes = %v with %d ended, want %v with %d", listed, f.removed, routes, ended)
				}
			},
		})
		for face := range uint64(3) {
			table.RemoveFace(face)
		}
		if left := table.entries.Len() + len(table.byFace) + table.deadlines.Len() + table.nameBytes; left != 0 {
			t.Fatalf("an emptied table still holds state: %+v", table)
		}
	})
}

type discard struct{}

func (discard) NextHopSet(ndn.Name, uint64, uint64) {}
func (discard) NextHopRemoved(ndn.Name, uint64)     {}
func (discard) RouteRemoved(ndn.Name, Route)        {}

func BenchmarkLoadMillionRoutes(b *testing.B) {
	prefixes := make([]ndn.Name, 1_000_000)
	for i := range prefixes {
		prefixes[i] = name(fmt.Sprintf("/net/site%d/host%d", i%1000, i))
	}
	for b.Loop() {
		table := New(len(prefixes), discard{})
		for i, prefix := range prefixes {
			if err := table.Add(prefix, Route{Face: uint64(i % 16), ChildInherit: true}); err != nil {
				b.Fatal(err)
			}
		}
	}
}
