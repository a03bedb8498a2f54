package fw

import (
	"cmp"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/choice"
	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/ndn"
)

// While a downstream waits and a hop can take its Interest, some Interest is
// pending upstream. The forwarder sends one of its own accord when:
//
//   - the one pending, or refused, expires before a downstream that joined it (a timer);
//   - a tentative upstream misses its deadline (a timer);
//   - the upstream's connection ends, or it goes silent (the sweep);
//   - a hop appears for an entry that had none (the sweep, or for multicast
//     onNewNextHop);
//   - the upstream refuses, under a strategy that retries (onNack).
//
// It sends a waiting downstream's Interest with the lifetime that is left, so no
// Interest outlives its consumer by more than the delays on its path.

// minRenewal is the least remaining wait that is worth another Interest.
const minRenewal = 50 * time.Millisecond

// renew asks further hops for the downstreams that will wait at least least
// longer, and reports whether it asked any. The entry must have been pruned.
func (b *batch) renew(s *pit.Shard, e *pit.Entry, c *choice.Choice, least time.Duration, usable func(*face.Face) bool) (sent bool) {
	// An Interest that may have got beyond its upstream has left its nonce there.
	lost := e.LostUpstream || slices.ContainsFunc(e.Out, func(out pit.OutRecord) bool { return out.Pending(b.Now) && out.Face.Down() })
	open := func(to *face.Face) bool { return !e.OutRecord(to).Current(b.Now) && usable(to) && s.MayAsk(e, to) }
	longestFirst(e)
	for i := 0; i < len(e.In) && e.In[i].Expires-b.Now >= least && (!sent || c.Multicast); i++ {
		in := &e.In[i]
		r := b.replay(s, e, c, in)
		var hops []*fib.Hop
		if r.nextHop == 0 {
			hops = slices.DeleteFunc(b.eligibleHops(b.f.fib.Lookup(r.interest), r), func(hop *fib.Hop) bool { return !open(hop.Face) })
			if len(hops) == 0 {
				continue
			}
		} else if to := b.f.faces.Get(r.nextHop); to == nil || !open(to) {
			continue
		}
		if lost {
			r.interest.Nonce = uint32(b.f.random())
		}
		b.encodeReplay(r, in)
		sent = b.sendRenewal(r, hops) || sent
	}
	return sent
}

func (b *batch) sendRenewal(r *request, hops []*fib.Hop) (sent bool) {
	switch {
	case r.nextHop != 0:
		return b.sendToChosenFace(r) == drop.None
	case r.choice.Multicast, r.choice.Learner != nil:
		for _, hop := range hops {
			b.sendToHop(r, hop)
		}
	default:
		b.sendToHop(r, b.chooseAfresh(r, hops))
	}
	return true
}

func longestFirst(e *pit.Entry) {
	slices.SortStableFunc(e.In, func(a, b pit.InRecord) int { return cmp.Compare(b.Expires, a.Expires) })
}

// replay rebuilds the request of a waiting downstream. It has no wire until
// encodeReplay.
func (b *batch) replay(s *pit.Shard, e *pit.Entry, c *choice.Choice, in *pit.InRecord) *request {
	_ = b.interest.Decode(in.Interest()) // it was decoded on arrival
	b.request = request{
		in: in.Face, interest: &b.interest, shard: s, entry: e, choice: c,
		nextHop: in.NextHop, resumed: true, walking: e.Walk != 0,
	}
	return &b.request
}

func (b *batch) encodeReplay(r *request, in *pit.InRecord) {
	r.interest.Lifetime = wholeMillis(in.Expires - b.Now)
	r.wire = b.CommitArena(r.interest.AppendForwarded(b.Arena))
	if len(r.wire) > ndn.MaxPacketSize { // it has no room to state its lifetime
		r.interest.Nonce, r.wire = in.Nonce, b.CopyToArena(in.Interest())
	}
}

// keepPending renews an entry that may have no upstream to rely on. If every hop
// is used up and one has refused, the downstreams are told.
func (b *batch) keepPending(s *pit.Shard, e *pit.Entry, least time.Duration) {
	if e.Reading != 0 || e.WaitsUntil()-b.Now < least {
		return
	}
	c, version := b.f.choices.Of(e.Name), b.f.topologyVersion()
	if !c.Multicast && e.Covered(b.Now) {
		return
	}
	// A silent neighbour is better than no upstream, but no better than another.
	idle := e.LastPending(b.Now) == nil
	usable := func(to *face.Face) bool { return to.Up() && (idle || c.Multicast || !to.Down()) }
	if b.renew(s, e, c, least, usable) {
		return
	}
	e.Stalled = version
	if idle && !c.NoNacks && slices.ContainsFunc(e.Out, func(out pit.OutRecord) bool { return out.Nacked && out.Current(b.Now) }) {
		b.passNack(s, e, refusal{})
	}
}

// topologyVersion changes when a hop may have become usable. It is never 0.
func (f *Forwarder) topologyVersion() uint64 { return 1 + f.faces.Changes() + f.fib.Changes() }

// settle must follow every change to an entry that is not satisfied. It removes
// the entry or sets its timer.
func (b *batch) settle(s *pit.Shard, e *pit.Entry) {
	switch {
	case e.Finished(b.Now):
		if !e.Satisfied {
			s.Bury(e)
			b.unsatisfied++
		}
		s.Remove(e)
	case !e.Due(b.Now): // a timer that is late must still run
		s.SetTimer(e, nextEvent(e, b.Now))
	}
}

// nextEvent is when an entry next needs the forwarder, or 0 if it does not.
func nextEvent(e *pit.Entry, now time.Duration) time.Duration {
	var deadline, firstExpiry, lastExpiry time.Duration
	for i := range e.Out {
		out := &e.Out[i]
		if !out.Overdue && !out.Nacked {
			deadline = earlier(deadline, out.Deadline)
		}
		if out.Current(now) {
			firstExpiry = earlier(firstExpiry, out.Expires)
		}
		if out.Pending(now) {
			lastExpiry = max(lastExpiry, out.Expires)
		}
	}
	// A refusal holds only for the lifetime of the Interest that was refused.
	expiry := lastExpiry
	if e.Multicast() || lastExpiry == 0 {
		expiry = firstExpiry
	}
	if e.WaitsUntil()-expiry < minRenewal {
		return deadline
	}
	return earlier(deadline, expiry)
}

// earlier takes 0 for never.
func earlier(a, b time.Duration) time.Duration {
	if a == 0 || b == 0 {
		return a + b
	}
	return min(a, b)
}

// onNewNextHop gives a producer that has just registered the multicast
// Interests that were waiting.
func (f *Forwarder) onNewNextHop(prefix ndn.Name) {
	b := f.batches.Get().(*batch)
	defer f.batches.Put(b)
	for s := range f.pit.Shards() {
		if !s.AnyMulticast() {
			continue
		}
		b.visit(s, func() {
			for _, e := range s.MulticastUnder(prefix) {
				s.Prune(e, b.Now)
				b.keepPending(s, e, 1)
				b.settle(s, e)
			}
		})
	}
}
