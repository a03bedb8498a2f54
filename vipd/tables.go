package vipd

import (
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/vipd/internal/summary"
	"github.com/tierfwd/tierfwd/vipd/internal/window"
)

// nextDoorDiscount is the part of its score that an object keeps when a neighbour holds it.
const nextDoorDiscount = 0.6

// Tables are what a plane publishes. Any goroutine may read them, and never
// waits for the plane.
type Tables struct {
	scores, flows *window.Window
	settings      atomic.Pointer[Settings]
	passive       atomic.Bool
	// holders are the neighbours that send summaries.
	holders atomic.Pointer[[]holder]
	// crowded lists the links that have lately had more VIPs than room.
	crowded atomic.Pointer[[]uint64]

	// The plane collects a slot's changes in fresh, and then moves them to ready.
	followed atomic.Bool
	fresh    []change
	mu       sync.Mutex
	ready    []change
	taken    []change // belongs to the caller of Changes
}

type holder struct {
	link   uint64
	filter *summary.Filter
}

type change struct {
	key      uint64
	received float32
}

func newTables() *Tables {
	t := &Tables{flows: window.New(func(uint64) {})}
	t.scores = window.New(func(key uint64) { t.note(key, 0) })
	t.crowded.Store(new([]uint64))
	t.holders.Store(new([]holder))
	return t
}

// Score is an object's cache score: the requests that entered here and the VIPs
// that neighbours sent, per slot, averaged over the window.
func (t *Tables) Score(key uint64) float64 {
	return t.scores.Sum(key) / float64(t.settings.Load().Window)
}

// Flow is an object's forwarding weight on a link: the VIPs sent over it, per
// slot, averaged over the window. Under SharedLinks, an object with none weighs -1
// on a link that is mostly full, so that new objects avoid it too.
func (t *Tables) Flow(key, link uint64) float64 {
	if t.passive.Load() {
		return 0
	}
	sum := t.flows.Sum(flowKey(key, link))
	if sum == 0 && slices.Contains(*t.crowded.Load(), link) {
		return -1
	}
	return sum / float64(t.settings.Load().Window)
}

// Holders appends to dst the links whose neighbours seem to hold an object. Their
// summaries are up to a slot old, and now and then wrong.
func (t *Tables) Holders(key uint64, dst []uint64) []uint64 {
	for _, h := range *t.holders.Load() {
		if h.filter.Has(key) {
			dst = append(dst, h.link)
		}
	}
	return dst
}

// Discount multiplies an object's cache score: it is less than 1 if a neighbour
// holds the object, since a copy here then saves only one hop.
func (t *Tables) Discount(key uint64) float64 {
	for _, h := range *t.holders.Load() {
		if h.filter.Has(key) {
			return nextDoorDiscount
		}
	}
	return 1
}

// CostRatio returns the setting of that name.
func (t *Tables) CostRatio() float64 { return t.settings.Load().CostRatio }

// Window returns the number of slots in the window, and the length of each.
func (t *Tables) Window() (slots int, slot time.Duration) {
	s := t.settings.Load()
	return s.Window, s.Slot
}

// Changes visits the objects whose scores have changed since the last call, with
// the VIPs that neighbours have sent for them since. An object may come more than
// once. It serves one caller, and the record starts at the first call. A caller
// that falls behind by more than twice MaxObjects misses the rest.
func (t *Tables) Changes(visit func(key uint64, received float64)) {
	t.followed.Store(true)
	if !t.mu.TryLock() {
		return
	}
	t.ready, t.taken = t.taken[:0], t.ready
	t.mu.Unlock()
	for _, c := range t.taken {
		visit(c.key, float64(c.received))
	}
}

func (t *Tables) note(key uint64, received float32) {
	if t.followed.Load() {
		t.fresh = append(t.fresh, change{key, received})
	}
}

func (t *Tables) endSlot(s Settings) {
	t.scores.Advance(s.Window)
	t.flows.Advance(s.Window)
	t.mu.Lock()
	room := max(0, 2*s.MaxObjects-len(t.ready))
	t.ready = append(t.ready, t.fresh[:min(room, len(t.fresh))]...)
	t.mu.Unlock()
	t.fresh = t.fresh[:0]
}

func flowKey(key, link uint64) uint64 {
	hi, lo := bits.Mul64(link^0x2d358dccaa6c78a5, 0x8bb84b93962eacc9)
	return key ^ hi ^ lo
}
