// Package window sums amounts per key over the latest slots. The work follows
// the number of amounts added, whatever the number of keys or slots.
package window

import "math"

// resolution is the number of steps in an amount of 1. Whole steps make a sum
// return to exactly zero.
const resolution = 1 << 10

type event struct {
	key    uint64
	amount uint32
	slot   uint32
}

// Window is a sliding window. Any goroutine may call Sum; the other methods
// belong to a single writer.
type Window struct {
	sums table
	// events is a ring, oldest first.
	events      []event
	head, count int
	slot        uint32
	expired     func(key uint64)
}

// New returns an empty window. It calls expired whenever a key's sum falls.
func New(expired func(key uint64)) *Window {
	w := &Window{expired: expired}
	w.sums.init()
	return w
}

// Sum returns the total for key.
func (w *Window) Sum(key uint64) float64 { return float64(w.sums.get(key)) / resolution }

// Len counts the keys whose sum is not zero.
func (w *Window) Len() int { return w.sums.used }

// Add counts an amount in the current slot. The window remembers at most limit
// amounts, and past that the oldest leave early.
func (w *Window) Add(key uint64, amount float64, limit int) {
	steps := uint32(min(math.Round(amount*resolution), math.MaxUint32))
	if steps == 0 {
		return
	}
	for w.count >= limit {
		w.expire()
	}
	if w.count == len(w.events) {
		events := make([]event, min(max(2*w.count, minCells), limit))
		n := copy(events, w.events[w.head:])
		copy(events[n:], w.events[:w.head])
		w.events, w.head = events, 0
	}
	w.events[(w.head+w.count)%len(w.events)] = event{key, steps, w.slot}
	w.count++
	w.sums.add(key, uint64(steps))
}

// Advance ends the current slot, and keeps only the latest slots that have ended.
func (w *Window) Advance(slots int) {
	for w.count > 0 && int(w.slot-w.events[w.head].slot) >= slots {
		w.expire()
	}
	w.slot++
}

func (w *Window) expire() {
	e := w.events[w.head]
	w.head = (w.head + 1) % len(w.events)
	w.count--
	w.sums.subtract(e.key, uint64(e.amount))
	w.expired(e.key)
}
