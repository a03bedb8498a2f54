package fw

import (
	"slices"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw/internal/choice"
	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// The path of an Interest: admit, then the store, then the PIT, then either a
// disk read (diskread.go) or the strategy (forward.go).
//
// The store comes before the PIT so that a hit takes no PIT lock. A looping
// Interest that hits is therefore answered, which also ends its loop.

// The encoded prefixes that limit where a packet may go.
const (
	localhost  = "\x08\x09localhost"
	localhop   = "\x08\x08localhop"
	management = localhost + "\x08\x03nfd"

	remoteManagement = localhop + "\x08\x03nfd"
)

func under(name ndn.Name, prefix string) bool {
	return len(name) >= len(prefix) && string(name[:len(prefix)]) == prefix
}

// request is an Interest on its way upstream.
type request struct {
	in       *face.Face
	interest *ndn.Interest
	// These are set once the Interest is in the PIT, whose shard is then locked.
	shard  *pit.Shard
	entry  *pit.Entry
	choice *choice.Choice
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
	// storeOnly means that the router which gets the Interest must not forward it.
	storeOnly bool
}

func (b *batch) onInterest(in *face.Face, h *lp.Header, i *ndn.Interest) {
	if why := admit(in, h, i); why != drop.None {
		b.Drop(why, 1)
		return
	}
	if b.intercepted(in, i.Name, i.Wire) || under(i.Name, remoteManagement) && b.f.shedsCommand(in) {
		return
	}
	source := b.sourceOf(in, h)
	if len(h.Walk) > 0 && in.Options().Neighbor {
		b.walk, source.Walk = b.f.walker.Resume(h.Walk)
	}
	hit := cs.Hit{State: cs.Miss}
	if !under(i.Name, management) {
		hit = b.store.Lookup(b.Wall, i, source)
	}
	if hit.State == cs.Ready {
		b.hits++
		b.sendData(in, h.Token, hit.Wire, face.StoreID, hit.Trail, 0)
		return
	}
	if h.StoreOnly && hit.State == cs.Miss {
		b.sendNack(in, h.Token, b.CopyToArena(i.Wire), refusal{reason: lp.NoRoute})
		return
	}
	r := &b.request
	*r = request{in: in, interest: i, token: h.Token, mark: h.CongestionMark, nextHop: h.NextHopFace, walking: source.Walk, storeOnly: h.StoreOnly}
	r.wire = b.edit(i)
	if r.wire == nil {
		b.Drop(drop.Malformed, 1)
		return
	}
	b.pend(r, &hit)
}

func admit(in *face.Face, h *lp.Header, i *ndn.Interest) drop.Reason {
	switch {
	case i.HasHopLimit && i.HopLimit == 0:
		return drop.HopLimit
	case !in.Local() && under(i.Name, localhost):
		return drop.Scope
	case h.NextHopFace != 0 && !in.Options().LocalFields:
		return drop.Scope
	}
	return drop.None
}

func (b *batch) intercepted(in *face.Face, name ndn.Name, packet []byte) bool {
	cfg := &b.f.cfg
	if cfg.Intercept == nil || !name.HasPrefix(cfg.InterceptPrefix) {
		return false
	}
	cfg.Intercept(in.ID(), packet)
	return true
}

// ShedRemoteCommands has shed asked about each Interest under /localhop/nfd, ahead
// of the store and the PIT. One for which it returns true is dropped, and shed must
// count it. It runs on the packet path and must not wait.
func (f *Forwarder) ShedRemoteCommands(shed func(face uint64) bool) { f.shedCommand.Store(&shed) }

func (f *Forwarder) shedsCommand(in *face.Face) bool {
	shed := f.shedCommand.Load()
	return shed != nil && *shed != nil && (*shed)(in.ID())
}

// sourceOf tells the store where a packet came from. Hop-by-hop state is
// believed from configured neighbours only.
func (b *batch) sourceOf(in *face.Face, h *lp.Header) *cs.Source {
	o := in.Options()
	b.source = cs.Source{Face: in.ID(), Neighbor: in.ExchangesVIPs(), LinkCost: o.TransportCost}
	if o.Neighbor {
		b.source.Trail = h.Trail
	}
	return &b.source
}

// edit makes the changes that this hop owes an Interest, and returns its wire.
// Most Interests need none, and go on as the bytes that came. As in NFD, one that
// has parameters without their digest, or the reverse, cannot be changed: it gets nil.
func (b *batch) edit(i *ndn.Interest) []byte {
	cfg, changed := &b.f.cfg, false
	if !i.HasNonce {
		i.Nonce, changed = uint32(b.f.random()), true
	}
	if i.HasHopLimit {
		i.HopLimit, changed = i.HopLimit-1, true
	} else if cfg.DefaultHopLimit > 0 {
		i.HopLimit, i.HasHopLimit, changed = cfg.DefaultHopLimit, true, true
	}
	if i.ForwardingHint != nil && hintReached(i, cfg.NetworkRegions) {
		i.ForwardingHint, changed = nil, true
	}
	switch {
	case !changed:
		return i.Wire
	case hasParametersDigest(i.Name) != (i.Parameters != nil):
		return nil
	}
	return b.CommitArena(i.AppendForwarded(b.Arena))
}

func hasParametersDigest(name ndn.Name) bool {
	for c := range name.Components() {
		if c.Type == ndn.TypeParametersDigest {
			return true
		}
	}
	return false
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
	i, class := r.interest, pit.ClassOf(r.in)
	if under(i.Name, management) {
		class = pit.Management
	}
	variant := pit.Variant{Hint: b.f.pit.HashHint(i), StoreOnly: r.storeOnly}
	if r.walking {
		variant.Walk = b.walk.ID
	}
	hash := b.f.pit.Hash(pit.WithoutDigest(i.Name))
	s := b.f.pit.Lock(&b.worker, hash)
	defer s.Unlock()

	e, variants := s.Find(hash, i, variant)
	if e != nil {
		s.Prune(e, b.Now)
		e.CountTimeouts(b.Now)
		r.retransmitted = e.InRecord(r.in) != nil
	}
	switch {
	case s.Loops(e, hash, r.in, i):
		b.refuse(r, drop.Loop, lp.Duplicate)
		return
	case !s.Admits(r.in, class, len(r.token)+len(r.wire), variants):
		b.refuse(r, drop.PITFull, lp.Congestion)
		return
	case e == nil:
		e = s.Insert(hash, i, variant)
	}
	e.Object = hit.Object
	s.Record(e, r.in, r.token, r.wire, i, b.Now).NextHop = r.nextHop
	r.shard, r.entry, r.choice = s, e, b.choiceFor(s, e)

	if hit.State == cs.Miss && !r.retransmitted && class != pit.Management {
		r.trail = b.store.Missed(b.Wall, i, &b.source)
	}
	switch {
	case e.Reading != 0: // onDiskRead resumes it
		if hit.State == cs.OnDisk {
			b.store.Join()
		}
	case hit.State == cs.OnDisk && b.park(r):
	default:
		b.forward(r)
		b.settle(s, e)
	}
}

// choiceFor returns an entry's strategy, and marks the entry if that multicasts.
func (b *batch) choiceFor(s *pit.Shard, e *pit.Entry) *choice.Choice {
	c := b.f.choices.Of(e.Name)
	if c.Multicast {
		s.MarkMulticast(e)
	}
	return c
}

// refuse turns away an Interest that has no in-record.
func (b *batch) refuse(r *request, why drop.Reason, reason lp.NackReason) {
	b.Drop(why, 1)
	if reason != lp.Duplicate || !b.f.choices.Of(r.interest.Name).Multicast {
		b.sendNack(r.in, r.token, r.wire, refusal{reason: reason})
	}
}
