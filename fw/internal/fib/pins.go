package fib

import (
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// Pins keep the Interests of one read of an object on one next hop. The table
// is direct-mapped: a collision only costs a fresh choice.
type Pins [4096]pin

// Pin is the way that a read has taken.
type Pin struct {
	Face uint64
	// Holder is the face of a neighbour that held the object when the read began, and
	// has not refused it since, or 0.
	Holder uint64
}

type pin struct {
	sync.Mutex
	object policy.Key
	Pin
	// first is the segment that the hop was chosen for. An Interest at or before
	// it starts a new read, which gets a new choice.
	first uint64
	used  time.Duration
}

const pinLifetime = 4 * time.Second

// Get returns the way that this segment should follow, or the zero value.
func (p *Pins) Get(object policy.Key, segment uint64, now time.Duration) Pin {
	pin := &p[object%policy.Key(len(p))]
	pin.Lock()
	defer pin.Unlock()
	if pin.object != object || segment <= pin.first || now-pin.used > pinLifetime {
		return Pin{}
	}
	pin.used = now
	return pin.Pin
}

// Set starts a read on a face.
func (p *Pins) Set(object policy.Key, segment uint64, to Pin, now time.Duration) {
	pin := &p[object%policy.Key(len(p))]
	pin.Lock()
	defer pin.Unlock()
	pin.object, pin.Pin, pin.first, pin.used = object, to, segment, now
}
