// Package strategy chooses among next hops. A strategy does no I/O and is given
// the time and its random numbers, so the forwarder and the simulator run the same ones.
//
// To write your own, implement [Strategy], and pass a [Type] to cli.Main or
// router.Start. Users then choose it by name, with parameters as NFD writes
// them: "mine/limit~3".
package strategy

import (
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// Strategy decides where a miss goes. The forwarder does the rest: the PIT,
// retransmissions, Nacks and measurements.
type Strategy interface {
	// Choose returns the index of the hop to ask. hops is never empty, and is in
	// order of cost. It holds only those that the Interest may take, and for a
	// retry only those not yet asked. With a single hop, Choose may not be called.
	//
	// It runs on the packet path, on many goroutines at once: it must not wait,
	// and must keep neither argument.
	Choose(r *Request, hops []Hop) int
	// Traits is read when the strategy is chosen, and must not change.
	Traits() Traits
}

// Request is an Interest that needs a next hop.
type Request struct {
	Name ndn.Name
	// Object is the key of the object that the name belongs to.
	Object uint64
	// Now counts from the router's start.
	Now time.Duration
	// Random is a fresh uniform number.
	Random uint64
}

// Hop is a next hop that a request may take.
type Hop struct {
	// Cost is the route's cost. Choosing only among the cheapest hops keeps
	// forwarding free of loops.
	Cost uint64
	// Flow is the object's recent VIP flow over this hop, under [Traits.UsesFlows].
	Flow float64
	// ResponseTime is the hop's latest. Zero means unmeasured, and so wins
	// until the hop has been tried.
	ResponseTime time.Duration
	// Down marks a hop that has stopped answering. It is chosen only when all
	// are down.
	Down bool
	// ID tells the router's faces apart.
	ID uint64
	// Tried is false for a hop that has neither answered nor failed.
	Tried bool
}

// Traits say how the forwarder treats a strategy's Interests. The zero value is
// the behaviour of NFD's best-route.
type Traits struct {
	// Multicast sends to every hop, and to any that is added while the Interest
	// is pending. Nacks are ignored.
	Multicast bool
	// RetryAfterNack asks another hop, instead of passing a Nack on.
	RetryAfterNack bool
	// NoNacks keeps an Interest pending when it has no route or every hop has
	// refused it. Multicast implies it.
	NoNacks bool
	// ForwardEach forwards every Interest as if none were pending for its name.
	ForwardEach bool
	// FixedSuppression, if not 0, is the time for which a pending Interest is not
	// sent again. It takes the place of the retx-suppression parameters.
	FixedSuppression time.Duration
	// AdaptiveTimeout counts an Interest as timed out once it has taken well over
	// its hop's usual round trip (TCP's rule, and at least 200 ms), instead of at
	// the end of its lifetime.
	AdaptiveTimeout bool
	// PinObject keeps the segments of one read of an object on one hop, until
	// that hop fails.
	PinObject bool
	// Aggregate lets a new reader wait for the pending Interest for a second, or
	// four round trips if that is longer, instead of for the suppression interval.
	Aggregate bool
	// Walk searches the router's siblings before the routes. See [WalkConfig].
	Walk bool
	// UsesFlows fills in [Hop.Flow].
	UsesFlows bool
	// Cooperate lets the router's virtual plane overrule Choose, if its policy
	// cooperates: for a neighbour that holds the object, or when the hop is full.
	Cooperate bool
	// After MaxFailures time-outs or Nacks in a row, a hop is Down for
	// FailureLifetime (default 5 s). With 0, only a face that is down makes it so.
	MaxFailures     int
	FailureLifetime time.Duration
	// MeasurementLifetime is how long a response time counts (default 10 s).
	MeasurementLifetime time.Duration
}

// Prober is a Strategy that now and then copies an Interest to a second hop, to
// keep its measurements fresh.
type Prober interface {
	// ProbeInterval is the time between the probes of one route.
	ProbeInterval() time.Duration
	// Probe returns an index into others, the hops that Choose passed over.
	Probe(r *Request, others []Hop) int
}

// Learner is a Strategy that asks every hop until it has learnt which one
// answers. Recall takes the place of Choose. Both methods run on the packet path,
// on many goroutines at once.
type Learner interface {
	// Recall returns the index of the hop to ask alone, and how long it has before
	// the others are asked too. With -1, all are asked at once.
	Recall(r *Request, hops []Hop) (hop int, wait time.Duration)
	// Learn is told of the first answer to each Interest.
	Learn(Answer)
}

// Answer is Data from a hop that was asked.
type Answer struct {
	// Name is the Data's. It must not be kept.
	Name ndn.Name
	// Hop is the [Hop.ID].
	Hop            uint64
	RoundTrip, Now time.Duration
}

// Explainer is a Strategy that gives its reasons to "fwd explain".
type Explainer interface {
	// Explain is asked only about a hop that is up, and one of several.
	Explain(hops []Hop, chosen int) string
}

// defaultMaxFailures is NFD's for asf.
const defaultMaxFailures = 3

const cheapestReason = "it is the cheapest next hop that is up"

// choose ranks hops by being up, then by cost, then by better.
func choose(hops []Hop, better func(a, b Hop) bool) int {
	if len(hops) == 0 {
		return -1
	}
	best := 0
	for i := 1; i < len(hops); i++ {
		var wins bool
		switch a, b := hops[i], hops[best]; {
		case a.Down != b.Down:
			wins = b.Down
		case a.Cost != b.Cost:
			wins = a.Cost < b.Cost
		default:
			wins = better(a, b)
		}
		if wins {
			best = i
		}
	}
	return best
}
