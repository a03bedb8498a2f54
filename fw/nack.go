package fw

import (
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// The path of a Nack: find the out-record that it answers, let the strategy try
// elsewhere, and once no upstream is left pass it on to the downstreams.

func (b *batch) onNack(in *Face, reason lp.NackReason, i *ndn.Interest) {
	hash := b.f.pit.hash(withoutDigest(i.Name))
	s := b.f.pit.lock(hash)
	defer s.Unlock()
	for e := *s.chain(hash); e != nil && in.linkType == PointToPoint; e = e.next {
		out := e.outRecord(in)
		if out == nil || out.nacked || out.nonce != i.Nonce || !e.asks(i) {
			continue
		}
		out.nacked, out.reason = true, reason
		if reason != lp.Duplicate {
			out.hop.fail(b.now)
		}
		if !e.multicast && !b.retry(s, e) {
			b.passNack(s, e, in.id)
		}
		return
	}
	b.drop(dropStrayNack, 1)
}

// passNack tells the downstreams what cannot be had any more.
func (b *batch) passNack(s *pitShard, e *pitEntry, from uint64) {
	var pending *Face
	var reason lp.NackReason
	for i := range e.out {
		switch out := &e.out[i]; {
		case out.pending(b.now) && pending != nil:
			return
		case out.pending(b.now):
			pending = out.face
		case out.nacked && out.reason != 0 && (reason == 0 || out.reason < reason):
			reason = out.reason
		}
	}
	// If the one upstream left also waits for us, only a Nack frees the two.
	for i := len(e.in) - 1; i >= 0; i-- {
		if pending == nil || e.in[i].face == pending {
			b.nackRecord(s, e, i, reason, from)
		}
	}
	b.endIfDeserted(s, e)
}

// nackRecord returns in-record i's own Interest to it, and removes the record.
func (b *batch) nackRecord(s *pitShard, e *pitEntry, i int, reason lp.NackReason, from uint64) {
	if in := &e.in[i]; in.waiting(b.now) {
		b.sendNackFrom(in.face, in.token(), b.hold(in.interest()), reason, from)
	}
	s.forget(e, i)
}

func (b *batch) endIfDeserted(s *pitShard, e *pitEntry) {
	if len(e.in) == 0 {
		s.remove(e, true)
		b.f.counters.unsatisfied.Add(1)
	}
}

func (b *batch) sendNack(to *Face, token, interest []byte, reason lp.NackReason) {
	b.sendNackFrom(to, token, interest, reason, 0)
}

// sendNackFrom is silent on a face with many peers, where one Nack would kill an
// Interest that another could answer.
func (b *batch) sendNackFrom(to *Face, token, interest []byte, reason lp.NackReason, from uint64) {
	if to.linkType == PointToPoint {
		h := b.header()
		h.Token, h.Nack, h.Reason, h.IncomingFace = token, true, reason, from
		b.send(to, h, interest)
	}
}
