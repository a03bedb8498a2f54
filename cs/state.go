package cs

import "github.com/tierfwd/tierfwd/cs/policy"

// state is where an object is in its life. The package comment draws the changes.
type state uint8

const (
	// removed: the object is not in the index.
	removed state = iota
	// active: packets are arriving or being read. It is in keeper.active.
	active
	// due: it has arrived whole, or been read to its end. The keeper has an event.
	due
	// placing: the keeper is deciding on it. This lasts only while the shard is locked.
	placing
	// resident: a memory tier has all its packets.
	resident
	// writing: a slow tier's writer has yet to finish with it.
	writing
	// prefetched: it has packets that were read ahead. It is in keeper.prefetched.
	prefetched
	// staged: nothing needs the packets that it has in memory. It is in keeper.staged.
	staged
	// stored: all its packets are on a slow tier only. It is in shard.stored.
	stored
)

func (s state) String() string {
	return [...]string{"removed", "active", "due", "placing", "resident", "writing", "prefetched", "staged", "stored"}[s]
}

// inUse reports whether the keeper will come to the object by itself, and until
// then must leave its packets in memory.
func (s state) inUse() bool { return s == active || s == due }

// ref is an object as it was on entering a state. Objects are reused within their
// shard only, so a stale ref is safe to check.
type ref struct {
	key    policy.Key
	object *object
	ticket uint64
}

// valid reports whether the object has stayed in that state. It needs the shard's lock.
func (r ref) valid() bool { return r.object.ticket == r.ticket }

// enter changes an object's state, which cancels its place in any queue.
func (sh *shard) enter(o *object, next state) ref {
	sh.tickets++
	o.state, o.ticket = next, sh.tickets
	return ref{o.key, o, o.ticket}
}
