package fib

import (
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// Pins keep the Interests of one read of an object on one next hop. The table
// is direct-mapped: a collision only costs a fresh choice.
type Pins [4096]pin

type pin struct {
	sync.Mutex
	object policy.Key
	face   uint64
	// first is the segment that the hop was chosen for. An Interest at or before
	// it starts a new read, which gets a new choice.
	first uint64
	used  time.Duration
}

const pinLifetime = 4 * time.Second

// Face returns the face that this segment should follow, or 0.
func (p *Pins) Face(object policy.Key, segment uint64, now time.Duration) uint64 {
	pin := &p[object%policy.Key(len(p))]
	pin.Lock()
	defer pin.Unlock()
	if pin.object != object || segment <= pin.first || now-pin.used > pinLifetime {
		return 0
	}
	pin.used = now
	return pin.face
}

// Set starts a read on a face.
func (p *Pins) Set(object policy.Key, segment, face uint64, now time.Duration) {
	pin := &p[object%policy.Key(len(p))]
	pin.Lock()
	defer pin.Unlock()
	pin.object, pin.face, pin.first, pin.used = object, face, segment, now
}
