package catalog

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/zeebo/xxh3"
)

func TestTableAgreesWithAMap(t *testing.T) {
	for kind, c := range map[string]struct {
		keyOf func([]byte) uint64
		steps int
	}{
		"spread": {xxh3.Hash, 12_000},
		// These keys differ in bits that neither the hash table nor the tags see, so each step searches every leaf.
		"colliding": {func(name []byte) uint64 { return xxh3.Hash(name) &^ (1<<37 - 1) }, 2000},
	} {
		t.Run(kind, func(t *testing.T) {
			random, keyOf := rand.New(rand.NewPCG(1, 2)), c.keyOf
			table, want := New(keyOf), map[string]string{}
			for step := range c.steps {
				name := strings.Repeat("/long", random.IntN(3)*20) + fmt.Sprint(random.IntN(500))[random.IntN(2):]
				key, growing := keyOf([]byte(name)), 4*step/c.steps%2 == 0
				gotName, gotValue, ok := table.Take(key)
				if value, held := want[name]; ok != held || ok && (string(gotName) != name || string(gotValue) != value) {
					t.Fatalf("step %d: %q gave %q, %q, %v", step, name, gotName, gotValue, ok)
				}
				delete(want, name)
				if growing || random.IntN(20) == 0 {
					want[name] = strings.Repeat(fmt.Sprint(step), []int{0, 1, 5, 5, 5, 5, 9, 700}[random.IntN(8)])
					table.Put(key, []byte(name), []byte(want[name]))
				}
				if step%200 == 0 {
					checkOrder(t, table, want, name)
				}
			}
			for name := range want {
				table.Take(keyOf([]byte(name)))
			}
			if table.Len() != 0 || table.Bytes() != 0 {
				t.Errorf("emptied, it has %d entries in %d bytes", table.Len(), table.Bytes())
			}
		})
	}
}

func checkOrder(t *testing.T, table *Table, want map[string]string, from string) {
	t.Helper()
	names := slices.Sorted(maps.Keys(want))
	at, found := slices.BinarySearch(names, from)
	var got []string
	table.Ascend([]byte(from), func(name, value []byte) bool {
		if got = append(got, string(name)); want[string(name)] != string(value) {
			t.Errorf("%q has the value %q", name, value)
		}
		return true
	})
	if !slices.Equal(got, names[at:]) || table.Len() != len(names) {
		t.Fatalf("from %q: got %d of %d names, want %d", from, len(got), table.Len(), len(names)-at)
	}
	if found {
		at++
	}
	if floor, ok := table.Floor([]byte(from)); ok != (at > 0) || ok && string(floor) != names[at-1] {
		t.Fatalf("the floor of %q is %q, %v", from, floor, ok)
	}
}

func TestEntriesAreSmall(t *testing.T) {
	const n, value = 30_000, 18
	table := New(xxh3.Hash)
	for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(n) {
		name := fmt.Appendf(nil, "/example/sensors/temperature/%08d", 16*i)
		table.Put(xxh3.Hash(name), name, make([]byte, value))
	}
	if each := table.Bytes() / n; each > value+24 {
		t.Errorf("an entry takes %d bytes", each)
	}
}
