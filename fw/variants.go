package fw

import (
	"iter"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
)

// Interests that differ only in their forwarding hint or random walk have an entry
// each here. An upstream may keep one record for them all: NFD always does, and any
// router once the hint is removed or the walk is over. The last Interest then sets
// the lifetime of all, and only that one gets a Nack.

// variantsPendingAt yields the other such entries that rely on an upstream.
func variantsPendingAt(s *pit.Shard, e *pit.Entry, at *face.Face, now time.Duration) iter.Seq2[*pit.Entry, *pit.OutRecord] {
	return func(yield func(*pit.Entry, *pit.OutRecord) bool) {
		for other := s.Chain(e.Hash); other != nil; other = other.Next {
			if other.Hash != e.Hash || !other.IsVariantOf(e) {
				continue
			}
			if out := other.OutRecord(at); out.Pending(now) && !out.KeptApart() && !yield(other, out) {
				return
			}
		}
	}
}

// reliedOnUntil is how long some downstream needs the Interest that an upstream
// has, which the next one sent there will replace.
func reliedOnUntil(s *pit.Shard, e *pit.Entry, at *face.Face, now time.Duration) (until time.Duration) {
	if out := e.OutRecord(at); out.Pending(now) {
		until = min(out.Expires, e.WaitsUntil())
	}
	for other, out := range variantsPendingAt(s, e, at, now) {
		until = max(until, min(out.Expires, other.WaitsUntil()))
	}
	return until
}

// renewVariants follows a Nack. It has the Interests sent again that the refused
// one may have replaced.
func (b *batch) renewVariants(s *pit.Shard, e *pit.Entry, refused *pit.OutRecord) {
	if refused.KeptApart() {
		return
	}
	for other, out := range variantsPendingAt(s, e, refused.Face, b.Now) {
		if out.Sent <= refused.Sent {
			out.Measured.Cancel()
			out.Expires, out.Overdue, other.LostUpstream = b.Now, true, true
			s.SetTimer(other, max(b.Now, 1))
		}
	}
}
