package vipd

import (
	"bytes"
	"maps"
	"math"
	"slices"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/vipd/internal/message"
)

// Traffic may spill to a dearer next hop only if that neighbour is nearer the
// source. A router's distance is the cost of its cheapest route, but at least one
// more than the distance of each neighbour on such a route. So it falls at every
// hop even where costs were set by hand and do not add up, and where routes form
// a loop it never becomes known.
//
// Distances are worked out on demand. A router whose cheapest hops are full asks
// its next hops about one name under the prefix. Each asks its own cheapest hops
// in turn, and answers when they have. Questions and answers go out as soon as
// they change, and again in every slot.

const (
	// maxWatches bounds the prefixes that a router asks about for itself. The rest
	// of a message is for the questions that it passes on.
	maxWatches = 24
	// watchSlots is how long a prefix is asked about after its last use.
	watchSlots = 10
	// maxRelays ends a question that circles.
	maxRelays = 32
	// promptPerSlot bounds one neighbour's messages about distances between slots.
	promptPerSlot = 8
	unreachable   = math.MaxUint64
)

// Route is a next hop of a name.
type Route struct {
	Face, Cost uint64
}

// watch is a prefix whose traffic would spill.
type watch struct {
	// name is one that was asked for under the prefix.
	name ndn.Name
	idle int
	// used and nearer are shared with the packet path.
	used   atomic.Bool
	nearer atomic.Pointer[[]uint64]
}

// watches are by the hash of their prefix. A published map never changes.
type watches map[uint64]*watch

// dialogue is the questions and answers between a router and one neighbour.
type dialogue struct {
	// asked and answered came from the neighbour, age slots ago.
	asked    []message.Question
	answered []message.Answer
	age      int
	// questions and answers are what it should hear, and the sent ones what it has.
	questions, sentQuestions []message.Question
	answers, sentAnswers     []message.Answer
	prompt                   int
}

func sameQuestions(a, b []message.Question) bool {
	return slices.EqualFunc(a, b, func(a, b message.Question) bool { return a.Relays == b.Relays && a.Name.Equal(b.Name) })
}

// hear takes a neighbour's questions and answers, and reports whether they are new.
func (d *dialogue) hear(m *message.Message) (changed bool) {
	d.age = 0
	if sameQuestions(d.asked, m.Questions) && slices.Equal(d.answered, m.Answers) {
		return false
	}
	d.asked, d.answered = d.asked[:0], append(d.answered[:0], m.Answers...)
	for _, q := range m.Questions {
		d.asked = append(d.asked, message.Question{Name: q.Name.Clone(), Relays: q.Relays})
	}
	return true
}

// ask adds a question if there is room, and returns the answer so far.
func (d *dialogue) ask(q message.Question) (distance uint64, known bool) {
	switch i := slices.IndexFunc(d.questions, func(old message.Question) bool { return old.Name.Equal(q.Name) }); {
	case i >= 0:
		d.questions[i].Relays = max(d.questions[i].Relays, q.Relays)
	case len(d.questions) < message.MaxQuestions:
		d.questions = append(d.questions, q)
	}
	hash := xxh3.Hash(q.Name)
	if i := slices.IndexFunc(d.answered, func(a message.Answer) bool { return a.NameHash == hash }); i >= 0 {
		return d.answered[i].Distance, true
	}
	return 0, false
}

// watch starts to ask about a prefix, if there is room.
func (x *exchange) watch(prefixHash uint64, name ndn.Name) {
	if old := *x.watches.Load(); old[prefixHash] == nil && len(old) < maxWatches {
		w, next := &watch{name: bytes.Clone(name)}, maps.Clone(old)
		w.nearer.Store(new([]uint64))
		next[prefixHash] = w
		x.watches.Store(&next)
		x.distancesStale = true
	}
}

// ageDistances ends a slot: it forgets unused prefixes, and what a neighbour has
// stopped repeating.
func (x *exchange) ageDistances() {
	next := maps.Clone(*x.watches.Load())
	maps.DeleteFunc(next, func(_ uint64, w *watch) bool {
		w.idle++
		if w.used.Swap(false) {
			w.idle = 0
		}
		return w.idle > watchSlots
	})
	x.watches.Store(&next)
	s := x.config.Settings
	for _, n := range x.neighbors {
		d := &n.dialogue
		d.age, d.prompt = d.age+1, 0
		if d.age > s.SilentSlots*int(max(n.slot/s.Slot, 1)) {
			d.asked, d.answered = nil, nil
		}
	}
}

// settleDistances works out all questions and answers afresh, and sends those
// that have changed. With repeat it sends the others too.
func (x *exchange) settleDistances(repeat bool) {
	x.distancesStale = false
	for _, n := range x.neighbors {
		n.dialogue.questions, n.dialogue.answers = n.dialogue.questions[:0], n.dialogue.answers[:0]
	}
	all := *x.watches.Load()
	for _, hash := range slices.Sorted(maps.Keys(all)) {
		x.findNearer(all[hash])
	}
	for _, n := range x.neighbors {
		for _, q := range n.dialogue.asked {
			if q.Relays == 0 {
				continue
			}
			if distance, known := x.distance(message.Question{Name: q.Name, Relays: min(q.Relays, maxRelays) - 1}); known {
				n.dialogue.answers = append(n.dialogue.answers, message.Answer{NameHash: xxh3.Hash(q.Name), Distance: distance})
			}
		}
	}
	for _, n := range x.neighbors {
		x.tellDistances(n, repeat)
	}
}

func (x *exchange) findNearer(w *watch) {
	q := message.Question{Name: w.name, Relays: maxRelays}
	own, known := x.distance(q)
	var nearer []uint64
	for _, r := range x.routes {
		if n := x.neighborOn(r.Face); n != nil && n.cooperates() {
			if theirs, answered := n.dialogue.ask(q); known && answered && theirs < own {
				nearer = append(nearer, r.Face)
			}
		}
	}
	w.nearer.Store(&nearer)
}

// distance returns this router's own, and puts the question to the neighbours
// that it depends on. It leaves the name's usable routes in x.routes.
func (x *exchange) distance(q message.Question) (distance uint64, known bool) {
	x.routes = slices.DeleteFunc(x.config.routes(q.Name, x.routes[:0]), func(r Route) bool {
		n := x.neighborOn(r.Face)
		return n != nil && n.State == Silent
	})
	cheapest := uint64(unreachable)
	for _, r := range x.routes {
		cheapest = min(cheapest, r.Cost)
	}
	distance, known = cheapest, true
	for _, r := range x.routes {
		if n := x.neighborOn(r.Face); r.Cost == cheapest && n != nil && n.cooperates() {
			theirs, answered := n.dialogue.ask(q)
			distance, known = max(distance, min(theirs, unreachable-1)+1), known && answered
		}
	}
	return distance, known
}

func (x *exchange) tellDistances(n *neighbor, repeat bool) {
	d := &n.dialogue
	changed := !sameQuestions(d.questions, d.sentQuestions) || !slices.Equal(d.answers, d.sentAnswers)
	due := changed && d.prompt < promptPerSlot || repeat && len(d.questions)+len(d.answers) > 0
	if !due || !n.cooperates() {
		return
	}
	d.prompt++
	d.sentQuestions, d.sentAnswers = append(d.sentQuestions[:0], d.questions...), append(d.sentAnswers[:0], d.answers...)
	x.sendExtra(n, message.Additions{HasDistances: true, Questions: d.questions, Answers: d.answers})
}

// routes falls back on NextHops, whose faces all cost the same.
func (c *Config) routes(name ndn.Name, dst []Route) []Route {
	if c.Routes != nil {
		return c.Routes(name, dst)
	}
	for _, face := range c.NextHops(name, nil) {
		dst = append(dst, Route{Face: face})
	}
	return dst
}

// Nearer reports whether the neighbour on a face is known to be nearer than this
// router to the source of a name, whose FIB entry is prefix. The first call for
// a prefix starts to find out, which takes a few round trips.
func (r *Runner) Nearer(prefix, name ndn.Name, face uint64) bool {
	hash, all := xxh3.Hash(prefix), *r.exchange.watches.Load()
	if w := all[hash]; w != nil {
		if !w.used.Load() {
			w.used.Store(true)
		}
		return slices.Contains(*w.nearer.Load(), face)
	}
	if len(all) < maxWatches && r.mu.TryLock() {
		defer r.mu.Unlock()
		if in := &r.inbox; len(in.watches) < maxWatches && !slices.ContainsFunc(in.watches, func(q request) bool { return q.key == hash }) {
			start, end := in.store(message.Shorten(name))
			in.watches = append(in.watches, request{key: hash, start: start, end: end})
			r.rouse()
		}
	}
	return false
}
