package fw

import (
	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// The path of a Nack: find the out-record that it answers, let the strategy try
// elsewhere, and once no upstream is left pass it on to the downstreams.

// refusal is the header of a Nack on its way downstream.
type refusal struct {
	reason lp.NackReason
	// from is the upstream's face, or 0, and mark its congestion mark.
	from, mark uint64
}

func (b *batch) onNack(in *face.Face, h *lp.Header, i *ndn.Interest) {
	hash := b.f.pit.Hash(pit.WithoutDigest(i.Name))
	s := b.f.pit.Lock(&b.worker, hash)
	defer s.Unlock()
	for e := s.Chain(hash); e != nil && in.LinkType() == face.PointToPoint; e = e.Next {
		out := e.OutRecord(in)
		if out == nil || out.Nacked || out.Nonce != i.Nonce || !e.Asks(i) {
			continue
		}
		out.Nacked, out.Reason = true, h.Reason
		if h.Reason != lp.Duplicate {
			out.Hop.Fail(b.Now)
		}
		b.renewVariants(s, e, out)
		if out.Detour {
			b.onWrongGuess(s, e, out)
		} else {
			out.Measured.Refuse(b.Now, 0)
			if out.Role != pit.Optional && e.Reading == 0 {
				b.retryOrPassNack(s, e, refusal{from: in.ID(), mark: h.CongestionMark})
			}
		}
		b.settle(s, e)
		return
	}
	b.Drop(drop.StrayNack, 1)
}

func (b *batch) retryOrPassNack(s *pit.Shard, e *pit.Entry, nack refusal) {
	s.Prune(e, b.Now)
	c := b.f.choices.Of(e.Name)
	// A hop that itself waits for this Interest would only wait for us.
	usable := func(to *face.Face) bool { return !to.Down() && e.InRecord(to) == nil }
	retried := c.RetryAfterNack && !e.Covered(b.Now) && b.renew(s, e, c, 1, usable)
	if !retried && !c.NoNacks {
		b.passNack(s, e, nack)
	}
}

// passNack tells the downstreams what cannot be had any more, with the mildest
// of the upstreams' reasons.
func (b *batch) passNack(s *pit.Shard, e *pit.Entry, nack refusal) {
	var pending *face.Face
	for i := range e.Out {
		switch out := &e.Out[i]; {
		case out.Pending(b.Now) && pending != nil:
			return
		case out.Pending(b.Now):
			pending = out.Face
		case out.Nacked && out.Reason != 0 && (nack.reason == 0 || out.Reason < nack.reason):
			nack.reason = out.Reason
		}
	}
	// If the one upstream left also waits for us, only a Nack frees the two.
	b.nackDownstreams(s, e, pending, nack)
}

// nackDownstreams returns its own Interest to one downstream or, with nil, to
// each, and removes their records.
func (b *batch) nackDownstreams(s *pit.Shard, e *pit.Entry, only *face.Face, nack refusal) {
	for i := len(e.In) - 1; i >= 0; i-- {
		in := &e.In[i]
		if only != nil && in.Face != only {
			continue
		}
		if in.Waiting(b.Now) {
			b.sendNack(in.Face, in.Token(), b.CopyToArena(in.Interest()), nack)
		}
		s.Forget(e, i)
	}
}

// sendNack is silent on a face with many peers, where one Nack would kill an
// Interest that another could answer.
func (b *batch) sendNack(to *face.Face, token, interest []byte, nack refusal) {
	if to.LinkType() == face.PointToPoint {
		h := b.Header()
		h.Token, h.Nack, h.Reason, h.IncomingFace, h.CongestionMark = token, true, nack.reason, nack.from, nack.mark
		b.Send(to, h, interest)
	}
}
