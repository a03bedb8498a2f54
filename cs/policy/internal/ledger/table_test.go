package ledger

import (
	"math/rand/v2"
	"testing"
)

func TestTableAgreesWithAMapAsItGrowsAndShrinks(t *testing.T) {
	type held struct {
		Entry
		tier int
	}
	random, table, want := rand.New(rand.NewPCG(1, 2)), New(3), map[uint64]held{}
	for _, adding := range []float64{0.9, 0.5, 0.02} {
		for range 100_000 {
			key := random.Uint64N(30_000)
			h, ok := want[key]
			if e, tier := table.Find(key); ok != (e != nil) || ok && (held{*e, tier}) != h {
				t.Fatalf("key %d: found %v in tier %d, want %v", key, e, tier, h)
			}
			switch add := random.Float64() < adding; {
			case add && !ok:
				h = held{Entry{key, random.Int64(), random.Uint64()}, random.IntN(3)}
				want[key] = h
				table.Add(h.Entry, h.tier)
			case !add:
				if e, tier := table.Remove(key); ok != (tier >= 0) || ok && (held{e, tier}) != h {
					t.Fatalf("key %d: removed %v from tier %d, want %v", key, e, tier, h)
				}
				delete(want, key)
			}
		}
		listed := 0
		for tier := range 3 {
			for at := range table.Len(tier) {
				if e := *table.At(tier, at); want[e.Key] == (held{e, tier}) {
					listed++
				}
			}
		}
		if listed != len(want) {
			t.Fatalf("the tiers list %d of %d entries", listed, len(want))
		}
		if each := table.Bytes() / int64(listed); adding > 0.5 && each > 40 {
			t.Errorf("%d bytes an entry", each)
		}
	}
}
