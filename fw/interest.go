package fw

import (
	"math/rand/v2"
	"slices"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// The path of an Interest: admit, then the store, then the PIT, then either a
// disk read (onDiskRead resumes it) or the strategy (forward.go).
//
// The store comes before the PIT so that a hit takes no PIT lock. A looping
// Interest that hits is therefore answered, which also ends its loop.

// The encoded prefixes that limit where a packet may go.
const (
	localhost  = "\x08\x09localhost"
	localhop   = "\x08\x08localhop"
	management = localhost + "\x08\x03nfd"
)

func under(name ndn.Name, prefix string) bool {
	return len(name) >= len(prefix) && string(name[:len(prefix)]) == prefix
}

// request is an Interest on its way upstream.
type request struct {
	in       *Face
	interest *ndn.Interest
	// wire is the Interest as it is forwarded. It lasts until the flush.
	wire         []byte
	token, trail []byte
	mark         uint64
	// nextHop is the face that the application chose, or 0.
	nextHop uint64
	// retransmitted means that the same downstream is already waiting.
	retransmitted bool
	// resumed means that the Interest was taken up again from its in-record.
	resumed bool
	// walking means that batch.walk came with the Interest.
	walking bool
}

func (b *batch) onInterest(in *Face, h *lp.Header, i *ndn.Interest) {
	if why := admit(in, h, i); why != noDrop {
		b.drop(why, 1)
		return
	}
	if b.intercepted(in, i.Name, i.Wire) {
		return
	}
	source := b.sourceOf(in, h)
	if len(h.Walk) > 0 && in.options.Load().Neighbor {
		b.walk, source.Walk = b.f.walker.Resume(h.Walk)
	}
	hit := cs.Hit{State: cs.Miss}
	if !under(i.Name, management) {
		hit = b.store.Lookup(b.wall, i, source)
	}
	if hit.State == cs.Ready {
		b.hits++
		b.sendData(in, h.Token, hit.Wire, storeFaceID, hit.Trail, 0)
		return
	}
	r := &b.request
	*r = request{in: in, interest: i, token: h.Token, mark: h.CongestionMark, nextHop: h.NextHopFace, walking: source.Walk}
	r.wire = b.edit(i)
	b.pend(r, &hit)
}

func admit(in *Face, h *lp.Header, i *ndn.Interest) dropReason {
	switch {
	case i.HasHopLimit && i.HopLimit == 0:
		return dropHopLimit
	case !in.local && under(i.Name, localhost):
		return dropScope
	case h.NextHopFace != 0 && !in.options.Load().LocalFields:
		return dropScope
	}
	return noDrop
}

func (b *batch) intercepted(in *Face, name ndn.Name, packet []byte) bool {
	cfg := &b.f.cfg
	if cfg.Intercept == nil || !name.HasPrefix(cfg.InterceptPrefix) {
		return false
	}
	cfg.Intercept(in.id, packet)
	return true
}

// sourceOf tells the store where a packet came from. Hop-by-hop state is
// believed from configured neighbours only.
func (b *batch) sourceOf(in *Face, h *lp.Header) *cs.Source {
	o := in.options.Load()
	b.source = cs.Source{Face: in.id, Neighbor: in.vip.Load(), LinkCost: o.TransportCost}
	if o.Neighbor {
		b.source.Trail = h.Trail
	}
	return &b.source
}

// edit makes the changes that this hop owes an Interest, and returns its wire.
// Most Interests need none, and go on as the bytes that came.
func (b *batch) edit(i *ndn.Interest) []byte {
	cfg, changed := &b.f.cfg, false
	if !i.HasNonce {
		i.Nonce, changed = rand.Uint32(), true
	}
	if i.HasHopLimit {
		i.HopLimit, changed = i.HopLimit-1, true
	} else if cfg.DefaultHopLimit > 0 {
		i.HopLimit, i.HasHopLimit, changed = cfg.DefaultHopLimit, true, true
	}
	if i.ForwardingHint != nil && hintReached(i, cfg.NetworkRegions) {
		i.ForwardingHint, changed = nil, true
	}
	if !changed {
		return i.Wire
	}
	return b.keep(i.AppendForwarded(b.arena))
}

func hintReached(i *ndn.Interest, regions []ndn.Name) bool {
	for hint := range i.Hints() {
		if slices.ContainsFunc(regions, func(region ndn.Name) bool { return region.HasPrefix(hint) }) {
			return true
		}
	}
	return false
}

// pend enters an Interest that the store cannot answer at once into the PIT.
func (b *batch) pend(r *request, hit *cs.Hit) {
	i, walk := r.interest, uint64(0)
	if r.walking {
		walk = b.walk.ID
	}
	hash := b.f.pit.hash(withoutDigest(i.Name))
	s := b.f.pit.lock(hash)
	defer s.Unlock()

	e, variants := s.find(hash, i, walk)
	if e != nil {
		s.prune(e, b.now)
		r.retransmitted = e.inRecord(r.in) != nil
	}
	switch {
	case e != nil && e.loops(r.in, i.Nonce), s.dead.has(hash, i.Nonce):
		b.refuse(r, dropLoop, lp.Duplicate)
		return
	case variants >= maxVariants, !s.admits(r.in, len(r.token)+len(r.wire)):
		b.refuse(r, dropPITFull, lp.Congestion)
		return
	case e == nil:
		e = s.insert(hash, i, walk)
	}
	e.object = hit.Object
	s.record(e, r, b.now)

	if hit.State == cs.Miss && !r.retransmitted && !under(i.Name, management) {
		r.trail = b.store.Missed(b.wall, i, &b.source)
	}
	switch {
	case e.reading != 0: // onDiskRead resumes it
		if hit.State == cs.OnDisk {
			b.store.Join()
		}
	case hit.State == cs.OnDisk && b.park(s, e, i):
	default:
		b.forward(s, e, r)
	}
}

// refuse turns away an Interest that has no in-record.
func (b *batch) refuse(r *request, why dropReason, reason lp.NackReason) {
	b.drop(why, 1)
	if reason != lp.Duplicate || b.f.choices.of(r.interest.Name).kind != multicast {
		b.sendNack(r.in, r.token, r.wire, reason)
	}
}

// A ticket names a parked entry: the low half of its hash, which finds its shard
// and chain, under a serial number.
const ticketHashBits = 32

// park starts a disk read, and reports whether the store took it.
func (b *batch) park(s *pitShard, e *pitEntry, i *ndn.Interest) bool {
	s.tickets++
	ticket := s.tickets<<(ticketHashBits+1) | 1<<ticketHashBits | e.hash&(1<<ticketHashBits-1)
	if b.store.Fetch(i, ticket) {
		e.reading = ticket
	}
	return e.reading != 0
}

// onDiskRead takes up the Interests that waited for a read. One whose read
// failed carries on as a miss.
func (f *Forwarder) onDiskRead(store *cs.Batch, tickets []uint64) {
	b := f.batches.Get().(*batch)
	own := b.store
	b.store = store
	b.begin()
	for _, ticket := range tickets {
		s := f.pit.lock(ticket)
		for e := *s.chain(ticket); e != nil; e = e.next {
			if e.reading == ticket {
				b.resume(s, e)
				break
			}
		}
		s.Unlock()
	}
	b.flush()
	b.store = own
	f.batches.Put(b)
}

func (b *batch) resume(s *pitShard, e *pitEntry) {
	e.reading = 0
	r := b.replay(s, e)
	if r == nil {
		return
	}
	hit := b.store.Resume(b.wall, r.interest)
	if hit.State != cs.Ready {
		b.forward(s, e, r)
		return
	}
	for i := range e.in {
		in := &e.in[i]
		b.disk.observe(b.now-in.arrived, 1)
		b.sendData(in.face, in.token(), hit.Wire, storeFaceID, hit.Trail, 0)
	}
	b.satisfied++
	s.remove(e, false)
}

// replay rebuilds the request of the downstream that will wait longest. It
// returns nil if none waits.
func (b *batch) replay(s *pitShard, e *pitEntry) *request {
	if s.prune(e, b.now); len(e.in) == 0 {
		return nil
	}
	in := &e.in[0]
	for i := range e.in {
		if e.in[i].expires > in.expires {
			in = &e.in[i]
		}
	}
	b.request = request{in: in.face, interest: &b.interest, wire: b.hold(in.interest()), resumed: true, walking: e.walk != 0}
	if b.interest.Decode(b.request.wire) != nil {
		return nil
	}
	return &b.request
}
