package window

import (
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"
)

func TestWindowEqualsAListOfEvents(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const keys = 150
		slots, limit := rapid.IntRange(1, 5).Draw(t, "slots"), rapid.IntRange(1, 200).Draw(t, "limit")
		var events []event
		var slot uint32
		var fell, wantFell []uint64
		w := New(func(key uint64) { fell = append(fell, key) })
		drop := func() { wantFell, events = append(wantFell, events[0].key), events[1:] }
		for range 12 {
			for _, key := range rapid.SliceOfN(rapid.Uint64Range(0, keys-1), 0, 60).Draw(t, "keys") {
				w.Add(key, float64(1+key%3)/4, limit)
				if events = append(events, event{key, uint32(1 + key%3), slot}); len(events) > limit {
					drop()
				}
			}
			w.Advance(slots)
			for slot++; len(events) > 0 && int(slot-events[0].slot) > slots; {
				drop()
			}
			want := map[uint64]float64{}
			for _, e := range events {
				want[e.key] += float64(e.amount) / 4
			}
			for key := range uint64(keys) {
				if got := w.Sum(key); got != want[key] {
					t.Fatalf("key %d sums to %v, want %v", key, got, want[key])
				}
			}
			if w.Len() != len(want) || !slices.Equal(fell, wantFell) {
				t.Fatalf("%d keys and expiries %v, want %d and %v", w.Len(), fell, len(want), wantFell)
			}
		}
	})
}

func TestReadersNeverMissAKeyThatIsBeingMoved(t *testing.T) {
	var sums table
	sums.init()
	// A key is always removed after those before it, which are ahead of it in
	// its run of cells, so each removal tends to move the keys that remain.
	const live = 40
	var removed, added atomic.Uint64
	var readers sync.WaitGroup
	var done atomic.Bool
	readers.Go(func() {
		for !done.Load() {
			for key := removed.Load() + 1; key <= added.Load(); key++ {
				if got := sums.get(key); got != key && key > removed.Load() {
					t.Errorf("key %d read as %d", key, got)
					return
				}
			}
		}
	})
	for key := uint64(1); key < 50_000; key++ {
		sums.add(key, key)
		added.Store(key)
		if key > live {
			removed.Store(key - live)
			sums.subtract(key-live, key-live)
		}
	}
	done.Store(true)
	readers.Wait()
}
