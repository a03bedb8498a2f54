package fw

import (
	"bytes"
	"slices"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// The path of Data: check its scope, end every PIT entry that it satisfies,
// offer it to the store, and send one copy to each downstream.
//
// Anyone can make a PIT entry, so a match does not show that Data is genuine.
// Data is stored only if its face was asked for it, or the Unsolicited setting
// admits that face. Other Data from a remote face satisfies nothing either, since
// the next router would store it. A local application is let answer, as in NFD.

// downstream is a face that is owed the Data in hand.
type downstream struct {
	to    *face.Face
	token []byte
}

// arrival is Data on its way through the PIT.
type arrival struct {
	from *face.Face
	data *ndn.Data
	// believed lets it satisfy entries that did not ask its face.
	believed bool
	// marked says that it has a congestion mark.
	marked bool

	// asked means that an entry had asked its face, and passedOver that one was
	// left pending because it had not.
	asked, passedOver bool
	// satisfied means that an entry got it. late means that one had it already.
	satisfied, late bool
}

func (b *batch) onData(in *face.Face, h *lp.Header, d *ndn.Data) {
	if !in.Local() && under(d.Name, localhost) {
		b.Drop(drop.Scope, 1)
		return
	}
	if b.intercepted(in, d.Name, d.Wire) {
		return
	}
	b.downstreams = b.downstreams[:0]
	admitted := b.f.cfg.Unsolicited.admits(in)
	a := arrival{from: in, data: d, believed: admitted || in.Local(), marked: h.CongestionMark != 0}
	b.satisfyAll(&a)
	if a.asked && a.passedOver {
		a.believed = true
		b.satisfyAll(&a)
	}
	switch {
	case a.satisfied:
	case a.late:
		return
	case !admitted:
		b.Drop(drop.Unsolicited, 1)
		return
	}
	var trail []byte
	if a.asked || admitted {
		trail = b.offerToStore(in, h, d)
	}
	for _, down := range b.downstreams {
		b.sendData(down.to, down.token, d.Wire, in.ID(), trail, h.CongestionMark)
	}
	clear(b.downstreams)
}

func (u Unsolicited) admits(from *face.Face) bool {
	return from.Local() && u&AdmitLocal != 0 || !from.Local() && u&AdmitNetwork != 0
}

// offerToStore is the one way into the store. It returns the trail that goes
// downstream with the Data.
func (b *batch) offerToStore(in *face.Face, h *lp.Header, d *ndn.Data) (trail []byte) {
	cfg, source := &b.f.cfg, b.sourceOf(in, h)
	switch {
	case under(d.Name, management):
	case h.NoCache:
		if cfg.Protects == nil || !cfg.Protects(d.Name) {
			b.store.Supersede(b.Wall, d)
		}
	case cfg.Admit == nil || cfg.Admit(d, source):
		return b.store.Insert(b.Wall, d, source)
	}
	return nil
}

func (b *batch) satisfyAll(a *arrival) {
	name := a.data.Name
	b.satisfyName(a, name)
	if !b.f.pit.AnyPrefixes() {
		return
	}
	for prefix := range name.Prefixes() {
		if len(prefix) < len(name) && b.f.pit.MayHavePrefix(prefix) {
			b.satisfyName(a, prefix)
		}
	}
}

// satisfyName visits the entries for name, which is the Data's name or a prefix of it.
func (b *batch) satisfyName(a *arrival, name ndn.Name) {
	hash := b.f.pit.Hash(name)
	s := b.f.pit.Lock(&b.worker, hash)
	defer s.Unlock()
	var fullName ndn.Name
	var next *pit.Entry
	for e := s.Chain(hash); e != nil; e = next {
		next = e.Next
		want := name
		switch {
		case e.Hash != hash, len(name) < len(a.data.Name) && (!e.CanBePrefix || e.HasDigest):
			continue
		case e.HasDigest:
			if fullName == nil {
				fullName = a.data.FullName()
			}
			want = fullName
		}
		if e.Name.Equal(want) {
			b.satisfy(a, s, e)
		}
	}
}

// satisfy gives the Data to an entry that it matches.
func (b *batch) satisfy(a *arrival, s *pit.Shard, e *pit.Entry) {
	out := e.OutRecord(a.from)
	if out == nil && !a.believed {
		a.passedOver = true
		return
	}
	// An answer in time is stored even if the consumer has left.
	if waiting := b.collect(e, a.from); !waiting && (out == nil || out.Expires <= b.Now) {
		return
	}
	if out != nil {
		a.asked = true
		out.Hop.Succeed(b.Now, b.Now-out.Sent, out.Repeated)
		if a.marked {
			out.Measured.Congest(b.Now)
		}
		out.Measured.Answer(b.Now, out.RoundTrip(b.Now), int64(len(a.data.Wire)))
	}
	if e.Satisfied {
		a.late = true
	} else {
		a.satisfied = true
		b.satisfied++
		b.teach(e, out, a.data.Name)
	}
	// The store ends most loops. It cannot once the Data has gone stale.
	if e.MustBeFresh && a.data.Freshness < pit.DeadNonceLifetime {
		s.Bury(e)
	}
	s.Satisfy(e, a.from, b.Now)
}

// teach tells a strategy that learns which upstream answered first.
func (b *batch) teach(e *pit.Entry, out *pit.OutRecord, name ndn.Name) {
	if out == nil || !b.f.choices.AnyLearner() {
		return
	}
	if learner := b.f.choices.Of(e.Name).Learner; learner != nil {
		learner.Learn(strategy.Answer{Name: name, Hop: out.Face.ID(), RoundTrip: b.Now - out.Sent, Now: b.Now})
	}
}

// collect adds an entry's downstreams to those owed the Data, and reports
// whether any was still waiting.
func (b *batch) collect(e *pit.Entry, from *face.Face) (waiting bool) {
	earlier := b.downstreams // from other entries; one entry's faces all differ
	for i := range e.In {
		in := &e.In[i]
		if !in.Waiting(b.Now) {
			continue
		}
		waiting = true
		if in.Face == from && from.LinkType() != face.AdHoc {
			continue
		}
		b.up.observe(b.Now-in.Arrived, 1)
		if !slices.ContainsFunc(earlier, func(d downstream) bool { return d.to == in.Face && bytes.Equal(d.token, in.Token()) }) {
			b.downstreams = append(b.downstreams, downstream{in.Face, b.CopyToArena(in.Token())})
		}
	}
	return waiting
}

func (b *batch) sendData(to *face.Face, token, wire []byte, from uint64, trail []byte, mark uint64) {
	h := b.Header()
	h.Token, h.IncomingFace, h.Trail, h.CongestionMark = token, from, trail, mark
	b.Send(to, h, wire)
}
