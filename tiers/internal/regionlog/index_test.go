package regionlog

import (
	"math/rand/v2"
	"testing"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

func TestTheIndexAgreesWithAMapAndStaysSmall(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var x index
	var ids []tiers.RecordID
	want := make(map[tiers.RecordID]record)
	next := tiers.RecordID(1)
	for range 40_000 {
		if next++; rng.IntN(10_000) == 0 {
			next += 1 << 40 // a restart
		}
		r := record{id: next, region: rng.IntN(99), offset: rng.IntN(64 << 20), header: 70, tag: rng.Uint32(), spare: rng.IntN(9) == 0}
		r.sizes = packedSizes{count: 1, last: 1 + rng.IntN(8800)}
		x.add(r)
		ids, want[next] = append(ids, next), r
		if len(ids) > 10_000 {
			i := rng.IntN(len(ids))
			x.remove(ids[i])
			delete(want, ids[i])
			if _, ok := x.get(ids[i]); ok {
				t.Fatalf("record %d is still there", ids[i])
			}
			ids[i], ids = ids[len(ids)-1], ids[:len(ids)-1]
		}
	}
	for id, r := range want {
		if got, _ := x.get(id); got != r {
			t.Fatalf("got %+v, want %+v", got, r)
		}
	}
	if each := x.memory() / x.records; x.records != len(want) || each > 32 {
		t.Errorf("%d records take %d bytes each", x.records, each)
	}
}

func TestPackedSizesGiveEveryLengthBack(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		packets, spread := make([]tiers.Packet, 1+rng.IntN(40)), 1<<rng.IntN(17)
		for i := range packets {
			packets[i].Wire = noise[:max(format.MaxField-rng.IntN(spread), 1)]
		}
		var x index
		x.add(recordOf(format.Header{ID: 1, Sizes: format.SizesOf(packets)}, 0))
		r, _ := x.get(1)
		for i, p := range packets {
			if r.sizes.at(i) != len(p.Wire) {
				t.Fatalf("packet %d of %d has %d bytes, want %d", i, len(packets), r.sizes.at(i), len(p.Wire))
			}
		}
	}
}
