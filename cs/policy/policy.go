// Package policy decides which objects a node keeps, and in which tier.
//
// A policy is pure: it does no I/O, starts no goroutine, and is given the time
// and its random source. The daemon and the simulator host the same code. A
// host calls a policy from one goroutine at a time, and after each call it
// runs [Cache.Settle] and carries out the moves that come back.
package policy

import (
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// Key identifies an object. Every router derives the same key from a name.
type Key uint64

// Nowhere is the tier of an object that the node does not hold.
const Nowhere = -1

// Object is the unit that policies place.
type Object struct {
	Key Key
	// Size is in bytes, overhead included. While an object is still arriving
	// it is an estimate, which the host corrects with [Cache.Resize].
	Size int64
}

// Request is one reader asking for one object, however many packets that takes.
type Request struct {
	Key Key
	// Name is the name asked for, valid only during the call. Settings that are
	// given per prefix are looked up by it.
	Name ndn.Name
	// Tier holds the object, or is Nowhere.
	Tier int
	// FromNeighbor marks a request relayed by a neighbour that exchanges VIPs.
	// Any other request enters the network here.
	FromNeighbor bool
	// Walk marks a random-walk search from inside this node's domain.
	Walk bool
	// Trail came with the request.
	Trail Trail
}

// Arrival is an object that has come from upstream and is not held here.
type Arrival struct {
	Object
	// Trail came with the object.
	Trail Trail
	// Asked is the trail that this node sent upstream with the request.
	Asked Trail
	// LinkCost is the transport cost of the link that the object last crossed.
	LinkCost float64
}

// Policy places objects by calling [Cache.Place] and [Cache.Evict] on the
// cache that it was built with. Times count from the start of the host.
type Policy interface {
	// Request notes a request. The result travels on: upstream with the request
	// after a miss, downstream with the object after a hit.
	Request(now time.Duration, r Request) Trail
	// Offer decides on an arrival. The result goes downstream with the object.
	Offer(now time.Duration, a Arrival) Trail
	// Adopt notes an object that the host has put in a tier itself, such as one
	// recovered from disk.
	Adopt(now time.Duration, o Object, tier int)
	// Forget notes that the host has removed an object from a tier: erased,
	// unreadable, or named by Victim.
	Forget(k Key, tier int)
	// Victim names the object that an overfull tier can best do without.
	Victim(now time.Duration, tier int) (Key, bool)
	// Tick runs timers. Hosts call it about once a slot.
	Tick(now time.Duration)
}

// Explanation is a policy's view of one object.
type Explanation struct {
	// Score is the figure that the policy ranks by, in the policy's own unit.
	Score float64
	// Reason says why the object is where it is, or what its arrival would do.
	Reason string
}

// Explainer is a policy that can account for its decisions. Explain changes
// nothing.
type Explainer interface {
	Explain(now time.Duration, o Object) Explanation
}

// Diverter is a policy that may send a request upstream although a tier holds
// the object.
type Diverter interface {
	// Divert compares the wait in the tier's read queue with the response time
	// of the network. It reads no mutable state, so any goroutine may call it.
	Divert(queue, network time.Duration) bool
}
