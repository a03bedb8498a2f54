// Package cooperate decides when a miss should leave the hop that its strategy
// chose: for a neighbour that holds the object, or for another path when that one
// is full. The forwarder and the simulator share it.
package cooperate

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/internal/estimate"
)

// Option is a face that a miss could take.
type Option struct {
	// Routed says that a route leads over it, at Cost.
	Routed bool
	Cost   uint64
	// Holds says that the neighbour's summary has the object.
	Holds bool
	estimate.Estimate
}

// Reason is why an option was chosen.
type Reason uint8

const (
	// Usual is the strategy's own choice.
	Usual Reason = iota
	// Balanced is another of the cheapest hops, since the usual one is full.
	Balanced
	// Spill is a dearer hop, since all the cheapest are full.
	Spill
	// Held is one of the cheapest hops, whose neighbour holds the object.
	Held
	// Detour is any other neighbour that holds it. That one must answer from its
	// store or refuse, so a detour cannot loop.
	Detour
)

// String is for "fwd explain".
func (r Reason) String() string {
	return [...]string{
		Usual:    "the strategy chose it",
		Balanced: "the usual next hop is full, and of the cheapest this one should answer soonest",
		Spill:    "the cheapest next hops are full, and this neighbour is nearer the source and within the cost ratio",
		Held:     "of the cheapest next hops, this neighbour's summary has the object",
		Detour:   "this neighbour's summary has the object, so its store is asked before the route",
	}[r]
}

// jitter is a difference in time that says nothing about two paths. Within it a
// holder wins, which spares the links beyond.
const jitter = 2 * time.Millisecond

// Question is a miss with its options, none of which is down.
type Question struct {
	Options []Option
	// Usual is the index of the strategy's choice, which is one of the cheapest.
	Usual int
	// CostRatio is how many times that one's cost a hop that takes a spill may have.
	CostRatio float64
}

// Choose picks the option for a new read. nearer reports whether an option's
// neighbour is nearer the source, and is called only if that matters.
func (q *Question) Choose(nearer func(option int) bool) (option int, why Reason) {
	option, why = q.route(nearer)
	holder := q.QuickestHolder()
	if holder < 0 {
		return option, why
	}
	switch routed, held := q.Options[option], q.Options[holder]; {
	case routed.Holds && routed.Expected <= held.Expected:
		return option, q.reasonFor(option)
	case routed.Expected == 0, held.Expected < routed.Expected+jitter:
		return holder, q.reasonFor(holder)
	}
	return option, why
}

// QuickestHolder returns the option that holds the object and should answer soonest,
// or -1 if none holds it.
func (q *Question) QuickestHolder() int {
	best := -1
	for i, o := range q.Options {
		if o.Holds && (best < 0 || o.Expected < q.Options[best].Expected) {
			best = i
		}
	}
	return best
}

// Continue picks the option for a read that has so far taken current. It moves
// only for a clear gain, so that an object crosses each path in long runs. A holder
// that has refused the read must not be among the options.
func (q *Question) Continue(current int, nearer func(option int) bool) (option int, why Reason) {
	now := q.Options[current]
	if now.Holds {
		option, why = q.route(nearer)
	} else {
		option, why = q.Choose(nearer)
	}
	next, delay := q.Options[option], q.measure()
	if now.Holds || next.Holds {
		delay = expected
	}
	switch {
	case !now.Holds && !q.cheapest(now) && (!q.affordable(now) || !nearer(current)):
	case next.Holds && !now.Holds && next.Expected <= now.Expected:
	case !now.Full && (q.cheapest(now) || next.Expected == 0), delay(now) <= delay(next)+max(delay(next)/4, jitter):
		return current, q.reasonFor(current)
	}
	return option, why
}

// route picks among the hops of the route.
func (q *Question) route(nearer func(option int) bool) (option int, why Reason) {
	option = q.Usual
	allFull := q.Options[option].Full
	if !allFull {
		return option, Usual
	}
	delay := q.measure()
	for i, o := range q.Options {
		if q.cheapest(o) {
			allFull = allFull && o.Full
			if delay(o) < delay(q.Options[option]) {
				option, why = i, Balanced
			}
		}
	}
	for i, o := range q.Options {
		if allFull && !q.cheapest(o) && q.affordable(o) && delay(o) < delay(q.Options[option]) && nearer(i) {
			option, why = i, Spill
		}
	}
	return option, why
}

// measure returns what hops are compared by. That is the whole time to an answer, so
// a longer path is used only once the shorter one's queue makes up the difference.
// A congested queue never may, and then only the waits are compared.
func (q *Question) measure() func(Option) time.Duration {
	if slices.ContainsFunc(q.Options, func(o Option) bool { return o.Routed && o.Congested }) {
		return wait
	}
	return expected
}

func expected(o Option) time.Duration { return o.Expected }
func wait(o Option) time.Duration     { return o.Wait }

func (q *Question) cheapest(o Option) bool { return o.Routed && o.Cost <= q.Options[q.Usual].Cost }

func (q *Question) affordable(o Option) bool {
	return o.Routed && float64(o.Cost) <= q.CostRatio*float64(q.Options[q.Usual].Cost)
}

func (q *Question) reasonFor(option int) Reason {
	switch o := q.Options[option]; {
	case o.Holds && q.cheapest(o):
		return Held
	case o.Holds:
		return Detour
	case option == q.Usual:
		return Usual
	case q.cheapest(o):
		return Balanced
	}
	return Spill
}
