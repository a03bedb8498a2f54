//go:build interop

package interop

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
)

// The differential test sends the same frames to NFD and to us, one at a time, and
// compares what leaves on every face. A trial is a few frames under names of its
// own. Every difference must be one of those in differences_test.go, and unless it
// is only in a header it ends the trial.
// Nothing depends on timing: lifetimes are long, and each prefix either suppresses
// every repeated Interest or none.

var (
	trials    = flag.Int("trials", 200, "sequences, and five times as many mutations, that the differential test sends")
	firstSeed = flag.Uint64("seed", 0, "the differential test's first seed")
)

// ourNonces differ in their last byte.
const ourNonces = 0x51e5a700

// Both lifetimes outlast the test, so that nothing is renewed during a later trial.
const shortLifetime, longLifetime = 24 * time.Hour, 48 * time.Hour

// step is one frame of a trial.
type step struct {
	from    side
	nextHop side
	lp.Frame
	// sent is what both forwarders sent in return.
	sent []emitted
	// wire, if set, is sent instead of the frame.
	wire []byte
	// overlong means that wire has a type or a length that is not in its shortest form.
	overlong bool
}

// asks returns the Interest of an undamaged step that is no Nack, or nil.
func (st step) asks() *ndn.Interest {
	if st.Nack {
		return nil
	}
	return emitted{Frame: st.Frame}.interest()
}

// answers returns the Data of an undamaged step, or nil.
func (st step) answers() *ndn.Data {
	if d := new(ndn.Data); d.Decode(st.Fragment) == nil {
		return d
	}
	return nil
}

func (st step) encode(s *subject) []byte {
	if st.wire != nil {
		return st.wire
	}
	frame := st.Frame
	frame.NextHopFace = s.ends[st.nextHop].id
	return frame.Append(nil)
}

// zone is a prefix with its strategy and next hops, cheapest first.
type zone struct {
	prefix, strategy string
	hops             []side
	// once is for a strategy whose suppression cannot be set. It gets one Interest.
	once bool
}

const (
	suppressAll  = "/retx-suppression-initial~3600000/retx-suppression-max~3600000"
	suppressNone = "/retx-suppression-initial~1/retx-suppression-max~1"
)

var zones = []zone{
	{prefix: "/best", strategy: "best-route/v=5" + suppressAll, hops: []side{cheapHop, dearHop}},
	{prefix: "/best-again", strategy: "best-route/v=5" + suppressNone, hops: []side{cheapHop, dearHop, appProducer}},
	{prefix: "/near", strategy: "best-route/v=5" + suppressNone, hops: []side{appProducer}},
	{prefix: "/multi", strategy: "multicast/v=5" + suppressAll, hops: []side{cheapHop, dearHop, appFields}},
	{prefix: "/multi-again", strategy: "multicast/v=5" + suppressNone, hops: []side{cheapHop, appProducer}},
	{prefix: "/asf", strategy: "asf/v=5" + suppressAll, hops: []side{cheapHop}},
	{prefix: "/random", strategy: "random", hops: []side{cheapHop}},
	{prefix: "/access", strategy: "access", hops: []side{cheapHop, dearHop}, once: true},
	{prefix: "/localhost/x", strategy: "best-route/v=5" + suppressAll, hops: []side{cheapHop, appProducer}},
	{prefix: "/localhop/x", strategy: "best-route/v=5" + suppressAll, hops: []side{cheapHop, appProducer}},
	{prefix: "/unrouted", strategy: "best-route/v=5" + suppressAll},
}

// trial is a sequence under way.
type trial struct {
	rand      *rand.Rand
	zone      zone
	name      ndn.Name
	ours, nfd *subject
	// history holds the steps on which both agreed, forwarded the Interests that
	// they sent, and pending those of them that have had no answer.
	history            []step
	forwarded, pending []emitted
	frames             int
	story              strings.Builder
}

func (tr *trial) chance(oneIn int) bool { return tr.rand.IntN(oneIn) == 0 }

// send returns false if the trial has ended. seen counts the listed differences.
func (tr *trial) send(t *testing.T, st step, seen map[string]int) bool {
	o := outcome{trial: tr, step: st, ours: tr.ours.exchange(st.from, st.encode(tr.ours)), nfd: tr.nfd.exchange(st.from, st.encode(tr.nfd))}
	tr.frames++
	if st.wire != nil {
		fmt.Fprintf(&tr.story, "%v sends %x\n", st.from, st.wire)
	} else {
		fmt.Fprintf(&tr.story, "%v sends (next hop %v) %s\n", st.from, st.nextHop, strings.TrimPrefix(emitted{Frame: st.Frame}.String(), "to none: "))
	}
	for _, d := range headerDifferences {
		if before := describe(o.ours) + describe(o.nfd); o.differs() {
			d.erase(&o)
			if describe(o.ours)+describe(o.nfd) != before {
				seen[d.topic]++
			}
		}
	}
	switch i := slices.IndexFunc(differences, func(d difference) bool { return d.applies(&o) }); {
	case i >= 0:
		seen[differences[i].topic]++
		return false
	case o.differs():
		tr.tell("ours", o.ours)
		tr.tell("NFD", o.nfd)
		t.Errorf("a difference that is not listed, under %v:\n%s", tr.name, &tr.story)
		return false
	}
	tr.tell("both", o.ours)
	st.sent = o.ours
	tr.record(st)
	return true
}

func (tr *trial) record(st step) {
	tr.history = append(tr.history, st)
	if d := st.answers(); d != nil {
		tr.pending = slices.DeleteFunc(tr.pending, func(e emitted) bool { return e.interest().Matches(d) })
	}
	for _, e := range st.sent {
		if !e.Nack && !e.isData() {
			tr.forwarded, tr.pending = append(tr.forwarded, e), append(tr.pending, e)
		} else if st.Nack {
			tr.pending = slices.DeleteFunc(tr.pending, func(p emitted) bool { return bytes.Equal(p.Fragment, st.Fragment) })
		}
	}
}

func (tr *trial) tell(who string, frames []emitted) {
	for _, e := range frames {
		fmt.Fprintf(&tr.story, "    %4s %v\n", who, e)
	}
}

func (tr *trial) data(name ndn.Name, version int) *ndn.Data {
	// Freshness goes with the version, so that each version has one digest.
	d := &ndn.Data{Name: name, Content: []byte{byte(version)}, Freshness: time.Duration(version%2) * time.Hour}
	_ = d.Decode(d.Append(nil)) // it has just been encoded
	return d
}

func (tr *trial) dataName() ndn.Name {
	if tr.chance(6) {
		return tr.name.Append(ndn.Generic("more"))
	}
	return tr.name
}

func (tr *trial) interest() step {
	r := tr.rand
	i := ndn.Interest{Name: tr.name, Nonce: ourNonces + r.Uint32N(8), Lifetime: longLifetime, CanBePrefix: tr.chance(5), MustBeFresh: tr.chance(5)}
	st := step{from: oneOf(r, appFields, app, app, peer, peer, cheapHop, appProducer)}
	switch r.IntN(16) {
	case 0:
		i.Name = tr.data(tr.name, r.IntN(2)).FullName()
	case 1, 2:
		i.HasHopLimit, i.HopLimit = true, uint8(r.IntN(4))
	case 3:
		i.ForwardingHint = tlv.Append(nil, ndn.TypeName, ndn.MustParseName(oneOf(r, "/unrouted", "/near")))
	case 4:
		i.Lifetime = shortLifetime
	case 5:
		st.from, st.nextHop = oneOf(r, appFields, appFields, app), oneOf(r, dearHop, appProducer)
	case 6:
		st.CongestionMark = 1
	case 7, 8, 9:
		st.Token = []byte{byte(r.Uint32())}
	}
	st.Fragment = i.Append(nil)
	return st
}

// reply is mostly to an Interest that has been forwarded, from the face that got it.
func (tr *trial) reply() step {
	asked := oneOf(tr.rand, tr.forwarded...)
	st := step{from: asked.to}
	if tr.chance(8) {
		st.from = oneOf(tr.rand, app, peer, dearHop)
	}
	if tr.chance(10) {
		st.CongestionMark = 1
	}
	if tr.chance(2) {
		st.Fragment, st.NoCache = tr.data(tr.dataName(), tr.rand.IntN(2)).Wire, tr.chance(8)
	} else {
		st.Fragment, st.Nack, st.Reason = asked.Fragment, true, oneOf(tr.rand, 0, lp.Congestion, lp.Duplicate, lp.NoRoute)
	}
	return st
}

func (tr *trial) runSequence(t *testing.T, seen map[string]int) {
	for n := range 8 {
		var st step
		switch {
		case len(tr.forwarded) > 0 && (tr.zone.once || tr.chance(2)):
			st = tr.reply()
		case n > 0 && tr.zone.once:
			return
		default:
			st = tr.interest()
		}
		time.Sleep(2 * time.Millisecond) // past suppressNone
		if !tr.send(t, st, seen) {
			return
		}
	}
}

// richInterest and richData have most of the fields that their formats allow.
func (tr *trial) richInterest() []byte {
	i := ndn.Interest{Name: tr.name, Nonce: ourNonces, Lifetime: longLifetime, CanBePrefix: true, MustBeFresh: tr.chance(2), HasHopLimit: tr.chance(2), HopLimit: 9}
	hint := tlv.Append(nil, ndn.TypeName, ndn.MustParseName("/best/hint"))
	i.ForwardingHint = oneOf(tr.rand, nil, hint, tlv.Append(nil, 31, append([]byte{30, 1, 0}, hint...)))
	if tr.chance(3) {
		i.Parameters, i.SignatureInfo, i.SignatureValue = []byte("p"), []byte("\x1b\x01\x00\x26\x01n\x28\x01\x01"), []byte("s")
	}
	return i.Append(nil)
}

func (tr *trial) richData() []byte {
	validity := tlv.Append(nil, 253, tlv.Append(tlv.Append(nil, 254, "20200101T000000"), 255, "20400101T000000"))
	locator := oneOf(tr.rand, "\x1c\x05\x07\x03\x08\x01k", "\x1c\x03\x1d\x01k")
	fields := tlv.Append(nil, ndn.TypeName, tr.name.Append(ndn.Number(ndn.TypeSegment, 0)))
	fields = tlv.Append(fields, 20, "\x18\x01\x00\x19\x04\x01\x00\x00\x00\x1a\x03\x32\x01\x00")
	fields = tlv.Append(fields, 21, "content")
	fields = tlv.Append(fields, 22, "\x1b\x01\x03"+locator+string(validity))
	return tlv.Append(nil, ndn.TypeData, tlv.Append(fields, 23, "signature"))
}

// runMutation sends a damaged Interest, Data or Nack where a whole one would have an effect.
func (tr *trial) runMutation(t *testing.T, seen map[string]int) {
	ask := func(nonce uint32) step {
		i := ndn.Interest{Name: tr.name, CanBePrefix: true, Nonce: ourNonces + nonce, Lifetime: longLifetime}
		return step{from: app, Frame: lp.Frame{Fragment: i.Append(nil)}}
	}
	damaged := func(from side, frame lp.Frame) step {
		if tr.chance(3) {
			frame.Token, frame.CongestionMark = []byte("token"), 0xf1 // as a NextHopFaceId, it names no face
			frame.HasSequence, frame.HasTxSequence, frame.Acks = true, true, lp.AppendAck(nil, 7)
			frame.Sequence, frame.NoCache = tr.rand.Uint64(), frame.Fragment[0] == ndn.TypeData && tr.chance(2)
		}
		wire, overlong := mutate(tr.rand, frame.Append(nil))
		return step{from: from, wire: wire, overlong: overlong}
	}
	var steps []step
	switch hop := tr.zone.hops[0]; tr.rand.IntN(5) {
	case 0, 1:
		steps = []step{damaged(oneOf(tr.rand, peer, appFields), lp.Frame{Fragment: tr.richInterest()})}
	case 2, 3:
		steps = []step{ask(1), damaged(hop, lp.Frame{Fragment: tr.richData()}), ask(2)}
	default:
		steps = []step{ask(1), damaged(hop, lp.Frame{Header: lp.Header{Nack: true, Reason: lp.Congestion}, Fragment: ask(1).Fragment})}
	}
	for _, st := range steps {
		if !tr.send(t, st, seen) {
			return
		}
	}
}

func TestDifferentialAgainstNFD(t *testing.T) {
	need(t, "nfd")
	ours, nfd := newSubject(startFwd(t, func(c *config.Config) { c.Policy.Name = "lru" })), newSubject(startNFD(t))
	for _, s := range []*subject{ours, nfd} {
		for _, z := range zones {
			s.route(z.prefix, z.hops...)
			s.setStrategy(z.prefix, z.strategy)
		}
	}
	seen, frames := map[string]int{}, 0
	for n := range uint64(6 * *trials) {
		seed := *firstSeed + n
		tr := &trial{rand: rand.New(rand.NewPCG(seed, 0)), ours: ours, nfd: nfd}
		run := tr.runSequence
		tr.zone = oneOf(tr.rand, zones...)
		if seed%6 != 0 {
			run, tr.zone = tr.runMutation, zones[0]
		}
		// Twice, so that no mutation gives the name of another trial.
		tr.name = ndn.MustParseName(fmt.Sprintf("%s/%d/%[2]d", tr.zone.prefix, seed))
		run(t, seen)
		frames += tr.frames
	}
	t.Logf("%d frames; the listed differences were seen this often: %v", frames, seen)
}

func TestEveryDifferenceIsOnTheCompatibilityPage(t *testing.T) {
	page, err := os.ReadFile("../../docs/compatibility.md")
	if err != nil {
		t.Fatal(err)
	}
	var topics []string
	for _, d := range differences {
		topics = append(topics, d.topic)
	}
	for _, d := range headerDifferences {
		topics = append(topics, d.topic)
	}
	for _, topic := range topics {
		if !strings.Contains(string(page), "| "+topic+" |") {
			t.Errorf("no row for %q", topic)
		}
	}
}
