package fw

import (
	"bytes"
	"slices"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// The path of Data: check its scope, end every PIT entry that it satisfies,
// offer it to the store, and send one copy to each downstream.

// downstream is a face that is owed the Data in hand.
type downstream struct {
	to    *face.Face
	token []byte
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
	solicited := b.satisfy(in, d, d.Name)
	if b.f.pit.AnyPrefixes() {
		for prefix := range d.Name.Prefixes() {
			if len(prefix) < len(d.Name) && b.f.pit.MayHavePrefix(prefix) {
				solicited = b.satisfy(in, d, prefix) || solicited
			}
		}
	}
	if !solicited && !b.f.cfg.Unsolicited.admits(in) {
		b.Drop(drop.Unsolicited, 1)
		return
	}
	var trail []byte
	switch {
	case under(d.Name, management):
	case h.NoCache:
		b.store.Supersede(b.Wall, d)
	default:
		trail = b.store.Insert(b.Wall, d, b.sourceOf(in, h))
	}
	for _, down := range b.downstreams {
		b.sendData(down.to, down.token, d.Wire, in.ID(), trail, h.CongestionMark)
	}
	clear(b.downstreams)
}

func (u Unsolicited) admits(from *face.Face) bool {
	return from.Local() && u&AdmitLocal != 0 || !from.Local() && u&AdmitNetwork != 0
}

// satisfy ends the entries for name, which is the Data's name or a prefix of it,
// and collects their downstreams.
func (b *batch) satisfy(from *face.Face, d *ndn.Data, name ndn.Name) (solicited bool) {
	hash := b.f.pit.Hash(name)
	s := b.f.pit.Lock(hash)
	defer s.Unlock()
	var fullName ndn.Name
	var next *pit.Entry
	for e := *s.Chain(hash); e != nil; e = next {
		next = e.Next
		want := name
		switch {
		case e.Hash != hash, len(name) < len(d.Name) && (!e.CanBePrefix || e.HasDigest):
			continue
		case e.HasDigest:
			if fullName == nil {
				fullName = d.FullName()
			}
			want = fullName
		}
		if !e.Name.Equal(want) || !b.collect(e, from) {
			continue
		}
		if out := e.OutRecord(from); out != nil {
			out.Hop.Succeed(b.Now, b.Now-out.Sent, out.Repeated)
		}
		// The store ends most loops. It cannot once the Data has gone stale.
		s.Remove(e, e.MustBeFresh && d.Freshness < pit.DeadNonceLifetime)
		b.satisfied++
		solicited = true
	}
	return solicited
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
