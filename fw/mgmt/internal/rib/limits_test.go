package rib

import (
	"errors"
	"fmt"
	"testing"
)

func TestRemoteRoutesLeaveAQuarterFree(t *testing.T) {
	table := New(8, newFIB())
	for n := range 8 {
		if err := table.AddRemote(name(fmt.Sprint("/remote/", n)), Route{Face: 1}); (err == nil) != (n < 6) {
			t.Errorf("remote route %d: %v", n, err)
		}
	}
	add(t, table, "/local/1", Route{Face: 2})
	add(t, table, "/local/2", Route{Face: 2})
	if err := table.AddRemote(name("/remote/0"), Route{Face: 1, Cost: 5}); err != nil {
		t.Errorf("a refresh was refused: %v", err)
	}
}

func TestInheritedNextHopsAreBounded(t *testing.T) {
	const children = 1000
	f := newFIB()
	table := New(2*children, f)
	for n := range children {
		add(t, table, fmt.Sprint("/a/", n), Route{Face: 1})
	}
	face := uint64(2)
	for ; table.Add(name("/"), Route{Face: face, ChildInherit: true}) == nil; face++ {
	}
	full := len(f.costs)
	if full > minHops || full+children+1 <= minHops || table.Len() != children+int(face)-2 {
		t.Fatalf("%d next hops and %d routes after a refusal", full, table.Len())
	}
	add(t, table, "/", Route{Face: face})
	if err := table.Add(name("/"), Route{Face: face, ChildInherit: true}); !errors.Is(err, ErrFull) || len(f.costs) != full+1 {
		t.Errorf("a refused replacement left %d next hops: %v", len(f.costs), err)
	}

	// The end of a capture cannot be refused, so it leaves hops out.
	add(t, table, "/a", Route{Face: 1, Capture: true})
	for range 20 {
		face++
		add(t, table, "/", Route{Face: face, ChildInherit: true})
	}
	table.Remove(name("/a"), 1, 0)
	if len(f.costs) > minHops || table.hops != len(f.costs) {
		t.Errorf("%d next hops, counted as %d", len(f.costs), table.hops)
	}
}
