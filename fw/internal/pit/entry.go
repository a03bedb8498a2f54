package pit

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/internal/estimate"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// InRecord is a downstream that waits for Data.
type InRecord struct {
	Face             *face.Face
	Arrived, Expires time.Duration
	// NextHop is the face that the application chose, or 0.
	NextHop   uint64
	Nonce     uint32
	tokenSize uint8
	// bytes is the PIT token, then the Interest as it would be forwarded.
	bytes []byte
}

// Token is the downstream's PIT token.
func (r *InRecord) Token() []byte { return r.bytes[:r.tokenSize] }

// Interest is the downstream's Interest, as it would be forwarded.
func (r *InRecord) Interest() []byte { return r.bytes[r.tokenSize:] }

// Waiting reports whether the downstream still wants the Data.
func (r *InRecord) Waiting(now time.Duration) bool { return r.Expires > now && !r.Face.Closed() }

// Role says why an upstream was asked.
type Role uint8

const (
	// Normal is an upstream that the downstreams rely on.
	Normal Role = iota
	// Tentative is one that they rely on only until its deadline.
	Tentative
	// Probe is one that was asked beside another, to measure it. When either
	// answers, the other becomes Optional.
	Probe
	// Optional is one that nobody relies on. Its answer is still measured and used.
	Optional
)

// OutRecord is an upstream that has been asked.
type OutRecord struct {
	Face       *face.Face
	Connection face.Connection
	// Hop takes the measurements. It is nil if no route chose the face.
	Hop           *fib.Hop
	Sent, Expires time.Duration
	// Measured counts the Interest against its link until the record ends.
	Measured estimate.Request
	// Deadline, if not 0, is when the answer is overdue. Otherwise that is at Expires.
	Deadline time.Duration
	// Suppression is how long after Sent the Interest is not sent again.
	Suppression time.Duration
	Nonce       uint32
	Role        Role
	// Detour means that only the upstream's store was asked.
	Detour bool
	// Walking means that the Interest went as a step of a random walk.
	Walking bool
	// Repeated means that an answer may be to an earlier Interest.
	Repeated bool
	// Overdue means that the time-out has been counted against the hop.
	Overdue bool
	Nacked  bool
	Reason  lp.NackReason
}

// Current reports whether the upstream has an Interest of the waiting
// downstreams, or has refused it. If not, it counts as not yet asked.
func (r *OutRecord) Current(now time.Duration) bool {
	return r != nil && r.Role != Optional && r.Expires > now && r.Face.Keeps(r.Connection)
}

// Pending reports whether the upstream may yet answer the waiting downstreams.
func (r *OutRecord) Pending(now time.Duration) bool { return r.Current(now) && !r.Nacked }

// KeptApart reports whether the upstream gives the Interest an entry of its own.
func (r *OutRecord) KeptApart() bool { return r.Detour || r.Walking }

// RoundTrip is the time that an answer has taken, or 0 if it may be to an earlier Interest.
func (r *OutRecord) RoundTrip(now time.Duration) time.Duration {
	if r.Repeated {
		return 0
	}
	return max(now-r.Sent, 1)
}

// Variant keeps apart the Interests for one name that take different paths.
type Variant struct {
	// Walk is the ID of a random walk, and Hint the hash of a forwarding hint.
	Walk, Hint uint64
	// StoreOnly is a neighbour's detour, which waits for a disk read and nothing else.
	StoreOnly bool
}

// Entry is a pending Interest. Its shard's lock guards it.
type Entry struct {
	Next *Entry
	// Hash is that of the name without an implicit digest, so Data finds every
	// entry for its name in one chain.
	Hash uint64
	Name ndn.Name
	Variant
	CanBePrefix bool
	MustBeFresh bool
	HasDigest   bool
	// Satisfied means that the entry stays only for Optional answers.
	Satisfied bool
	// LostUpstream means that a connection has ended with an Interest pending,
	// and that no other has been sent since.
	LostUpstream bool
	// spares counts the entries from this one to the end of a free list.
	spares uint8
	// Reading is the ticket of the disk read that the entry waits for, or 0.
	Reading uint64
	// Stalled, if not 0, is the version of the routes and faces in which no hop
	// could take the Interest.
	Stalled uint64
	Object  policy.Key
	In      []InRecord
	Out     []OutRecord

	// multicast is 0, or orders the entries of one name in the shard's index.
	multicast uint64
	wake      time.Duration // 0 without a timer
	timer     int32         // its place in the shard's heap
	// overhead is what payer is charged for the entry, beside the in-records.
	overhead int32
	payer    *face.Face
	// Most entries have one record of each kind, and keep them here.
	firstIn  [1]InRecord
	firstOut [1]OutRecord
}

// Multicast reports whether the entry has been marked by [Shard.MarkMulticast].
func (e *Entry) Multicast() bool { return e.multicast != 0 }

// Asks reports whether the entry has the Interest's name and flags.
func (e *Entry) Asks(i *ndn.Interest) bool {
	return e.CanBePrefix == i.CanBePrefix && e.MustBeFresh == i.MustBeFresh && e.Name.Equal(i.Name)
}

// IsVariantOf reports whether two entries differ in their Variant alone.
func (e *Entry) IsVariantOf(other *Entry) bool {
	return e.Variant != other.Variant && e.CanBePrefix == other.CanBePrefix && e.MustBeFresh == other.MustBeFresh && e.Name.Equal(other.Name)
}

// InRecord returns a downstream's record, or nil.
func (e *Entry) InRecord(face *face.Face) *InRecord {
	for i := range e.In {
		if e.In[i].Face == face {
			return &e.In[i]
		}
	}
	return nil
}

// OutRecord returns an upstream's record, or nil.
func (e *Entry) OutRecord(face *face.Face) *OutRecord {
	for i := range e.Out {
		if e.Out[i].Face == face {
			return &e.Out[i]
		}
	}
	return nil
}

// LastPending returns the upstream asked most recently that may yet answer.
func (e *Entry) LastPending(now time.Duration) (last *OutRecord) {
	for i := range e.Out {
		if out := &e.Out[i]; out.Pending(now) && (last == nil || out.Sent >= last.Sent) {
			last = out
		}
	}
	return last
}

// Covered reports whether an Interest is pending at an upstream that can be
// relied on, so that no other need be asked.
func (e *Entry) Covered(now time.Duration) bool {
	for i := range e.Out {
		if out := &e.Out[i]; out.Pending(now) && !out.Face.Down() && (out.Role == Normal || !out.Overdue) {
			return true
		}
	}
	return false
}

// WaitsUntil is when the last downstream gives up, or 0 if there is none.
func (e *Entry) WaitsUntil() (until time.Duration) {
	for i := range e.In {
		until = max(until, e.In[i].Expires)
	}
	return until
}

// Linger is the longest that an entry with no downstream stays for an answer.
const Linger = ndn.DefaultLifetime

// Finished reports whether the entry has no downstream, and expects no answer
// that is worth storing or measuring.
func (e *Entry) Finished(now time.Duration) bool {
	for i := 0; len(e.In) == 0 && i < len(e.Out); i++ {
		if out := &e.Out[i]; !out.Nacked && min(out.Expires, out.Sent+Linger) > now && out.Face.Keeps(out.Connection) {
			return false
		}
	}
	return len(e.In) == 0
}

// CountTimeouts tells each hop, once, that its answer is overdue.
func (e *Entry) CountTimeouts(now time.Duration) {
	for i := range e.Out {
		switch out := &e.Out[i]; {
		case out.Nacked, out.Overdue:
		case out.Deadline != 0 && out.Deadline <= now:
			out.Overdue = true
			out.Hop.MissDeadline(now, out.Sent)
			if out.Detour {
				out.Role = Optional
			}
		case out.Expires <= now:
			out.Overdue = true
			out.Hop.Fail(now)
			out.Measured.Cancel()
		}
	}
}
