package fw

import (
	"bytes"
	"slices"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// The path of Data: check its scope, end every PIT entry that it satisfies,
// offer it to the store, and send one copy to each downstream.

// downstream is a face that is owed the Data in hand.
type downstream struct {
	face  *Face
	token []byte
}

func (b *batch) onData(in *Face, h *lp.Header, d *ndn.Data) {
	if !in.local && under(d.Name, localhost) {
		b.drop(dropScope, 1)
		return
	}
	if b.intercepted(in, d.Name, d.Wire) {
		return
	}
	b.downstreams = b.downstreams[:0]
	solicited := b.satisfy(in, d, d.Name)
	if pit := &b.f.pit; pit.anyPrefixes.Load() > 0 {
		for prefix := range d.Name.Prefixes() {
			if len(prefix) < len(d.Name) && pit.prefixes[len(prefix)%prefixSizes].Load() > 0 {
				solicited = b.satisfy(in, d, prefix) || solicited
			}
		}
	}
	if !solicited && !b.f.cfg.Unsolicited.admits(in) {
		b.drop(dropUnsolicited, 1)
		return
	}
	var trail []byte
	if !h.NoCache && !under(d.Name, management) {
		trail = b.store.Insert(b.wall, d, b.sourceOf(in, h))
	}
	for _, to := range b.downstreams {
		b.sendData(to.face, to.token, d.Wire, in.id, trail, h.CongestionMark)
	}
	clear(b.downstreams)
}

func (u Unsolicited) admits(from *Face) bool {
	return from.local && u&AdmitLocal != 0 || !from.local && u&AdmitNetwork != 0
}

// satisfy ends the entries for name, which is the Data's name or a prefix of it,
// and collects their downstreams.
func (b *batch) satisfy(from *Face, d *ndn.Data, name ndn.Name) (solicited bool) {
	hash := b.f.pit.hash(name)
	s := b.f.pit.lock(hash)
	defer s.Unlock()
	var fullName ndn.Name
	var next *pitEntry
	for e := *s.chain(hash); e != nil; e = next {
		next = e.next
		want := name
		switch {
		case e.hash != hash, len(name) < len(d.Name) && (!e.canBePrefix || e.hasDigest):
			continue
		case e.hasDigest:
			if fullName == nil {
				fullName = d.FullName()
			}
			want = fullName
		}
		if !e.name.Equal(want) || !b.collect(e, from) {
			continue
		}
		if out := e.outRecord(from); out != nil {
			out.hop.succeed(b.now, b.now-out.sent, out.repeated)
		}
		// The store ends most loops. It cannot once the Data has gone stale.
		s.remove(e, e.mustBeFresh && d.Freshness < deadNonceLifetime)
		b.satisfied++
		solicited = true
	}
	return solicited
}

// collect adds an entry's downstreams to those owed the Data, and reports
// whether any was still waiting.
func (b *batch) collect(e *pitEntry, from *Face) (waiting bool) {
	earlier := b.downstreams // from other entries; one entry's faces all differ
	for i := range e.in {
		in := &e.in[i]
		if !in.waiting(b.now) {
			continue
		}
		waiting = true
		if in.face == from && from.linkType != AdHoc {
			continue
		}
		b.up.observe(b.now-in.arrived, 1)
		if !slices.ContainsFunc(earlier, func(d downstream) bool { return d.face == in.face && bytes.Equal(d.token, in.token()) }) {
			b.downstreams = append(b.downstreams, downstream{in.face, b.hold(in.token())})
		}
	}
	return waiting
}

func (b *batch) sendData(to *Face, token, wire []byte, from uint64, trail []byte, mark uint64) {
	h := b.header()
	h.Token, h.IncomingFace, h.Trail, h.CongestionMark = token, from, trail, mark
	b.send(to, h, wire)
}
