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

func (b *batch) onNack(in *face.Face, reason lp.NackReason, i *ndn.Interest) {
	hash := b.f.pit.Hash(pit.WithoutDigest(i.Name))
	s := b.f.pit.Lock(hash)
	defer s.Unlock()
	for e := *s.Chain(hash); e != nil && in.LinkType() == face.PointToPoint; e = e.Next {
		out := e.OutRecord(in)
		if out == nil || out.Nacked || out.Nonce != i.Nonce || !e.Asks(i) {
			continue
		}
		out.Nacked, out.Reason = true, reason
		if reason != lp.Duplicate {
			out.Hop.Fail(b.Now)
		}
		if !e.Multicast && !b.retry(s, e) {
			b.passNack(s, e, in.ID())
		}
		return
	}
	b.Drop(drop.StrayNack, 1)
}

// passNack tells the downstreams what cannot be had any more.
func (b *batch) passNack(s *pit.Shard, e *pit.Entry, from uint64) {
	var pending *face.Face
	var reason lp.NackReason
	for i := range e.Out {
		switch out := &e.Out[i]; {
		case out.Pending(b.Now) && pending != nil:
			return
		case out.Pending(b.Now):
			pending = out.Face
		case out.Nacked && out.Reason != 0 && (reason == 0 || out.Reason < reason):
			reason = out.Reason
		}
	}
	// If the one upstream left also waits for us, only a Nack frees the two.
	for i := len(e.In) - 1; i >= 0; i-- {
		if pending == nil || e.In[i].Face == pending {
			b.nackRecord(s, e, i, reason, from)
		}
	}
	b.endIfDeserted(s, e)
}

// nackRecord returns in-record i's own Interest to it, and removes the record.
func (b *batch) nackRecord(s *pit.Shard, e *pit.Entry, i int, reason lp.NackReason, from uint64) {
	if in := &e.In[i]; in.Waiting(b.Now) {
		b.sendNackFrom(in.Face, in.Token(), b.CopyToArena(in.Interest()), reason, from)
	}
	s.Forget(e, i)
}

func (b *batch) endIfDeserted(s *pit.Shard, e *pit.Entry) {
	if len(e.In) == 0 {
		s.Remove(e, true)
		b.f.counters.unsatisfied.Add(1)
	}
}

func (b *batch) sendNack(to *face.Face, token, interest []byte, reason lp.NackReason) {
	b.sendNackFrom(to, token, interest, reason, 0)
}

// sendNackFrom is silent on a face with many peers, where one Nack would kill an
// Interest that another could answer.
func (b *batch) sendNackFrom(to *face.Face, token, interest []byte, reason lp.NackReason, from uint64) {
	if to.LinkType() == face.PointToPoint {
		h := b.Header()
		h.Token, h.Nack, h.Reason, h.IncomingFace = token, true, reason, from
		b.Send(to, h, interest)
	}
}
