package pit

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// InRecord is a downstream that waits for Data.
type InRecord struct {
	Face             *face.Face
	Arrived, Expires time.Duration
	Nonce            uint32
	tokenSize        int
	// bytes is the PIT token, then the Interest as it would be forwarded.
	bytes []byte
}

func (r *InRecord) Token() []byte    { return r.bytes[:r.tokenSize] }
func (r *InRecord) Interest() []byte { return r.bytes[r.tokenSize:] }
func (r *InRecord) charge() int      { return 1 + len(r.bytes)/chargeBytes }

func (r *InRecord) Waiting(now time.Duration) bool { return r.Expires > now && !r.Face.Closed() }

// OutRecord is an upstream that has been asked.
type OutRecord struct {
	Face *face.Face
	// Hop takes the measurements. It is nil if no route chose the face.
	Hop           *fib.Hop
	Sent, Expires time.Duration
	// Suppression is how long after sent the Interest is not sent again.
	Suppression time.Duration
	Nonce       uint32
	Repeated    bool
	Nacked      bool
	Reason      lp.NackReason
}

func (r *OutRecord) Pending(now time.Duration) bool {
	return !r.Nacked && r.Expires > now && !r.Face.Closed()
}

// Entry is a pending Interest. Its shard's lock guards it.
type Entry struct {
	Next *Entry
	// Hash is that of the name without an implicit digest, so Data finds every
	// entry for its name in one chain.
	Hash        uint64
	Name        ndn.Name
	Walk        uint64 // keeps each random walk in an entry of its own
	CanBePrefix bool
	MustBeFresh bool
	HasDigest   bool
	// Reading is the ticket of the disk read that the entry waits for, or 0.
	Reading   uint64
	Multicast bool
	Object    policy.Key
	In        []InRecord
	Out       []OutRecord
}

func (e *Entry) InRecord(face *face.Face) *InRecord {
	for i := range e.In {
		if e.In[i].Face == face {
			return &e.In[i]
		}
	}
	return nil
}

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

// Loops reports whether the nonce has been here before, other than in a
// retransmission over a point-to-point face.
func (e *Entry) Loops(from *face.Face, nonce uint32) bool {
	if own := e.InRecord(from); own != nil && own.Nonce == nonce && from.LinkType() == face.PointToPoint {
		return false
	}
	return slices.ContainsFunc(e.In, func(r InRecord) bool { return r.Nonce == nonce }) ||
		slices.ContainsFunc(e.Out, func(r OutRecord) bool { return r.Nonce == nonce })
}
