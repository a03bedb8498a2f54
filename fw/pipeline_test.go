package fw

import (
	"bytes"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/link"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

func TestInterestsAggregateAndOneDataAnswersAll(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		a, b, up := r.app(), r.remote(), r.app().serving("/p", 0)
		a.ask("/p/1")
		b.ask("/p/1")
		up.want("Interest /p/1")
		up.answer("/p/1")
		up.answer("/p/1")
		a.want("Data /p/1")
		b.want("Data /p/1")
		r.wantDrops(drop.Unsolicited, 1)
		if s := r.Stats(); s.PITEntries != 0 || s.Satisfied != 1 || s.Aggregated != 1 || s.InInterests != 2 || s.OutData != 2 || s.UpstreamLatency.Count != 2 {
			r.t.Errorf("%+v", s)
		}
	})
}

func TestLongestPrefixWinsUntilItsFaceCloses(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, short, long := r.app(), r.app().serving("/", 0), r.app().serving("/p/q", 9)
		down.ask("/p/q/1")
		down.ask("/p/qq")
		long.want("Interest /p/q/1")
		long.Close()
		down.ask("/p/q/2")
		short.want("Interest /p/qq", "Interest /p/q/2")
		short.Close()
		down.ask("/p/3")
		down.want("Nack /p/3, no route")
		if fib := r.FIB(); len(fib) != 0 {
			r.t.Errorf("the FIB still has %v", fib)
		}
	})
}

func TestDataMatchesByNamePrefixOrDigest(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		up := r.app().serving("/p", 0)
		var d ndn.Data
		must(0, d.Decode(data("/p/1")))
		byPrefix := interest("/p")
		byPrefix.CanBePrefix = true
		matching := []ndn.Interest{interest("/p/1"), byPrefix, {Name: d.FullName(), Nonce: 1}, {Name: d.Name, MustBeFresh: true, Nonce: 2}}
		others := []ndn.Interest{interest("/p"), interest("/p/1/2"), {Name: d.Name.Append(ndn.Component{Type: 1, Value: make([]byte, 32)}), Nonce: 3}}
		var peers []*peer
		all := r.app()
		for _, i := range append(matching, others...) {
			peers = append(peers, r.app())
			peers[len(peers)-1].express(i)
			i.Nonce += 100
			all.express(i)
		}
		up.Inject(d.Wire)
		for _, p := range append(peers[:len(matching):len(matching)], all) {
			p.want("Data /p/1")
		}
		for _, p := range peers[len(matching):] {
			p.want()
		}
	})
}

func TestEntriesExpireSilentlyAndTheirNoncesDie(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, other, up := r.remote(), r.remote(), r.remote().serving("/p", 0)
		i := interest("/p/1")
		down.express(i)
		other.express(i)
		other.want("Nack /p/1, duplicate")
		time.Sleep(ndn.DefaultLifetime + time.Second)
		up.answer("/p/1")
		down.want()
		other.express(i)
		other.want("Nack /p/1, duplicate")
		if s := r.Stats(); s.PITEntries != 0 || s.Unsatisfied != 1 {
			r.t.Errorf("%+v", s)
		}
		time.Sleep(2 * pit.DeadNonceLifetime)
		other.express(i)
		up.want("Interest /p/1", "Interest /p/1")
	})
}

func TestReplacedNonceStillEndsALoop(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, other, loop, up := r.remote(), r.remote(), r.remote(), r.remote().serving("/p", 0)
		first, second := interest("/p/1"), interest("/p/1")
		send := func(from *peer, i ndn.Interest) {
			from.express(i)
			up.want("Interest /p/1")
			time.Sleep(500 * time.Millisecond)
		}
		send(down, first)
		send(down, second)
		loop.express(first)
		loop.want("Nack /p/1, duplicate")

		send(other, interest("/p/1"))
		send(down, second) // a retransmission is no loop, though its nonce was replaced upstream
	})
}

func TestDeadNonceIsForOneFullName(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, up, i := r.remote(), r.remote().serving("/p", 0), interest("/p/1")
		down.express(i)
		up.nack(up.want("Interest /p/1"), lp.NoRoute)
		i.Name = i.Name.Append(ndn.Component{Type: ndn.TypeImplicitDigest, Value: make([]byte, 32)})
		down.express(i)
		up.want("Interest " + i.Name.String())
	})
}

func TestParametersWithoutTheirDigestCannotBeChanged(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, up := r.remote(), r.remote().serving("/p", 0)
		for _, fields := range []string{"\x0a\x04abcd\x22\x01\x09\x24\x00", "\x0a\x04abcd\x24\x00"} {
			down.Inject(tlv.Append(nil, ndn.TypeInterest, append(tlv.Append(nil, ndn.TypeName, ndn.MustParseName("/p/1")), fields...)))
		}
		up.want("Interest /p/1")
		r.wantDrops(drop.Malformed, 1)
	})
}

func TestScopes(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		app, far, up := r.app(), r.remote(), r.remote().serving("/", 0)
		far.ask("/localhost/x")
		far.answer("/localhost/x")
		r.wantDrops(drop.Scope, 2)
		app.ask("/localhost/x")
		app.ask("/localhop/a")
		far.ask("/localhop/b")
		up.want("Interest /localhop/a")
		far.want("Nack /localhop/b, no route")
		local := r.app().serving("/localhop", 0)
		far.ask("/localhop/c")
		local.want("Interest /localhop/c")
	})
}

func TestHopLimit(t *testing.T) {
	onFakeClock(t, Config{DefaultHopLimit: 9}, func(r *rig) {
		down, far, near := r.app(), r.remote().serving("/far", 0), r.app().serving("/near", 0)
		for _, prefix := range []string{"/far", "/near"} {
			for limit := range uint8(3) {
				i := interest(fmt.Sprint(prefix, "/", limit))
				i.HopLimit, i.HasHopLimit = limit, true
				down.express(i)
			}
		}
		near.want("Interest /near/1", "Interest /near/2")
		decremented := interestIn(far.want("Interest /far/2"))
		down.Inject(tlv.Append(nil, ndn.TypeInterest, tlv.Append(nil, ndn.TypeName, ndn.MustParseName("/far/bare"))))
		if bare := interestIn(far.want("Interest /far/bare")); decremented.HopLimit != 1 || bare.HopLimit != 9 || !bare.HasNonce {
			r.t.Errorf("forwarded %+v and %+v", decremented, bare)
		}
		r.wantDrops(drop.HopLimit, 2)
	})
}

func TestForwardingHintLeadsToItsRegion(t *testing.T) {
	onFakeClock(t, Config{NetworkRegions: []ndn.Name{ndn.MustParseName("/here/lab")}}, func(r *rig) {
		down, byName, byHint := r.app(), r.app().serving("/p", 0), r.remote().serving("/there", 0)
		hinted := func(name string, hints ...string) {
			i := interest(name)
			for _, hint := range hints {
				i.ForwardingHint = tlv.Append(i.ForwardingHint, ndn.TypeName, ndn.MustParseName(hint))
			}
			down.express(i)
		}
		hinted("/p/1", "/nowhere", "/there")
		hinted("/p/2", "/there", "/here")
		if interestIn(byHint.want("Interest /p/1")).ForwardingHint == nil || interestIn(byName.want("Interest /p/2")).ForwardingHint != nil {
			r.t.Error("a hint should stay until its region, and no further")
		}
	})
}

func TestTokensComeBackAndNeverGoUpstream(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, up := r.remote(), r.app().serving("/p", 0)
		for size := 1; size <= lp.MaxTokenSize; size++ {
			token := bytes.Repeat([]byte{byte(size)}, size)
			down.send(lp.Header{Token: token}, new(interest("/p/1")).Append(nil))
			sent := up.want("Interest /p/1")
			up.answer("/p/1")
			down.send(lp.Header{Token: token}, new(interest("/none")).Append(nil))
			frames := down.take()
			if sent.Token != nil || len(frames) != 2 || !bytes.Equal(frames[0].Token, token) || !bytes.Equal(frames[1].Token, token) {
				r.t.Fatalf("token of %d bytes: sent %+v, got %+v", size, sent, frames)
			}
		}
	})
}

func TestLocalFields(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		fields := r.peerOn(face.Spec{Local: true}, FaceOptions{LocalFields: true}).serving("/f", 0)
		plain, chosen := r.app().serving("/p", 0), r.remote()
		plain.send(lp.Header{NextHopFace: chosen.ID()}, new(interest("/f/0")).Append(nil))
		r.wantDrops(drop.Scope, 1)
		plain.ask("/f/1")
		fromPlain := fields.want("Interest /f/1").IncomingFace
		fields.send(lp.Header{NextHopFace: chosen.ID()}, new(interest("/p/1")).Append(nil))
		leaked := chosen.want("Interest /p/1").IncomingFace
		chosen.send(lp.Header{CongestionMark: 1}, data("/p/1"))
		if reply := fields.want("Data /p/1"); fromPlain != plain.ID() || leaked != 0 || reply.IncomingFace != chosen.ID() || reply.CongestionMark != 1 {
			r.t.Errorf("incoming faces %d and %d, reply %+v", fromPlain, leaked, reply.Header)
		}
		plain.want()
	})
}

func TestStoreAnswersWhatMayBeCached(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{Store: newStore(t, "lru", cs.Tier{}), Unsolicited: AdmitLocal})
		down, up, far := r.peerOn(face.Spec{Local: true}, FaceOptions{LocalFields: true}), r.app().serving("/p", 0), r.remote()
		down.ask("/p/fresh")
		down.ask("/p/private")
		up.Inject((&ndn.Data{Name: ndn.MustParseName("/p/fresh"), Freshness: time.Second}).Append(nil))
		up.send(lp.Header{NoCache: true}, data("/p/private"))
		up.answer("/p/pushed")
		far.answer("/p/pushed-from-afar")
		down.take()
		up.take()

		fresh := interest("/p/fresh")
		fresh.MustBeFresh = true
		down.express(fresh)
		time.Sleep(2 * time.Second)
		down.express(fresh)
		for _, name := range []string{"/p/fresh", "/p/private", "/p/pushed", "/p/pushed-from-afar"} {
			down.ask(name)
		}
		up.want("Interest /p/fresh", "Interest /p/private", "Interest /p/pushed-from-afar")
		if from := down.want("Data /p/fresh", "Data /p/fresh", "Data /p/pushed").IncomingFace; from != face.StoreID {
			t.Errorf("a hit came from face %d", from)
		}
	})
}

func TestSlowHitWaitsInThePITAndNotUpstream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{Store: newStore(t, "lru", cs.Tier{EmulateReadRate: 1000})})
		a, b, up := r.app(), r.app(), r.app().serving("/p", 0)
		a.ask("/p/1")
		up.answer("/p/1")
		a.want("Data /p/1")
		time.Sleep(time.Second)
		a.ask("/p/1")
		b.ask("/p/1")
		a.want()
		time.Sleep(time.Second)
		a.want("Data /p/1")
		b.want("Data /p/1")
		up.want("Interest /p/1")
		if s := r.Stats(); s.PITEntries != 0 || s.DiskLatency.Count != 2 {
			t.Errorf("%+v", s)
		}
	})
}

func TestMildestNackIsPassedOnOnceAllUpstreamsHaveRefused(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, first, second := r.remote(), r.remote().serving("/p", 1), r.remote().serving("/p", 2)
		down.ask("/p/1")
		time.Sleep(20 * time.Millisecond)
		again := interest("/p/1")
		down.express(again)
		first.nack(lp.Frame{Fragment: again.Append(nil)}, lp.NoRoute)
		r.wantDrops(drop.StrayNack, 1)
		first.nack(first.want("Interest /p/1"), lp.Congestion)
		down.want()
		second.nack(second.want("Interest /p/1"), lp.NoRoute)
		if got := interestIn(down.want("Nack /p/1, congestion")); got.Nonce != again.Nonce || r.pit.Len() != 0 {
			r.t.Error("the Nack should carry the downstream's own Interest, and end the entry")
		}
	})
}

func TestSharedLinksGetNoNacks(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		lan, down := r.peerOn(face.Spec{LinkType: face.MultiAccess}, FaceOptions{}).serving("/p", 0), r.app()
		lan.ask("/p/own")
		down.ask("/p/1")
		lan.nack(lan.want("Interest /p/1"), lp.NoRoute)
		lan.answer("/p/1")
		down.want("Data /p/1")

		radio := r.peerOn(face.Spec{LinkType: face.AdHoc}, FaceOptions{}).serving("/r", 0)
		radio.ask("/r/1")
		radio.answer("/r/1")
		radio.want("Interest /r/1", "Data /r/1")
	})
}

func TestFloodCostsOnlyItsSender(t *testing.T) {
	onFakeClock(t, Config{MaxPITEntries: 1000}, func(r *rig) {
		flood, honest, up := r.remote(), r.app(), r.app().serving("/p", 0)
		for n := range 5000 {
			i := interest(fmt.Sprint("/p/flood/", n))
			i.Lifetime = 24 * time.Hour
			flood.express(i)
		}
		if len(up.take()) != 438 || describe(flood.take()[0]) != "Nack /p/flood/438, congestion" {
			r.t.Error("a flood should get half of the seven eighths that remote faces may fill, and then Nacks")
		}
		r.wantDrops(drop.PITFull, 5000-438)
		honest.ask("/p/1")
		up.want("Interest /p/1")
		flood.Close()
		time.Sleep(pit.Linger + 2*sweepInterval)
		if n := r.pit.Len(); n != 0 {
			r.t.Errorf("%d entries outlive the flood's face", n)
		}
	})
}

func TestInterceptedPacketsBypassTheTables(t *testing.T) {
	var from []uint64
	cfg := Config{InterceptPrefix: ndn.MustParseName("/localhop/x"), Intercept: func(face uint64, _ []byte) { from = append(from, face) }}
	onFakeClock(t, cfg, func(r *rig) {
		far, app := r.remote(), r.app().serving("/", 0)
		far.ask("/localhop/x/1")
		far.Send(new(interest("/localhop/x/2")).Append(nil))
		far.want("Interest /localhop/x/2")
		app.want()
		if len(from) != 1 || from[0] != far.ID() || r.pit.Len() != 0 {
			r.t.Errorf("intercepted from %v, %d entries", from, r.pit.Len())
		}
	})
}

// FuzzFrames sends a stream of frames from a neighbour, an application and an
// upstream in turn. Whatever the forwarder sends must decode, and the PIT's
// accounts must balance.
func FuzzFrames(f *testing.F) {
	wire := new(interest("/p/1")).Append(nil)
	seed := (&lp.Frame{Header: lp.Header{Token: []byte{1}, Trail: []byte{1, 1}}, Fragment: wire}).Append(nil)
	seed = append(seed, new(interest("/m/2")).Append(nil)...)
	seed = (&lp.Frame{Header: lp.Header{Nack: true}, Fragment: wire}).Append(seed)
	seed = (&lp.Frame{Link: lp.Link{HasSequence: true, FragCount: 2, HasTxSequence: true}, Fragment: wire[:3]}).Append(seed)
	f.Add(append(seed, data("/m/2")...))
	r := newRig(f, Config{Store: newStore(f, "lru", cs.Tier{})})
	r.useStrategy("vip")
	must(r.SetStrategy(ndn.MustParseName("/m"), must(StrategyName("multicast"))))
	f.Fuzz(func(t *testing.T, stream []byte) {
		r.t = t
		udp := face.Spec{Key: face.Key{Scheme: "udp4"}, DefaultMTU: 100, MaxMTU: 100, Reassembler: new(link.Reassembler)}
		peers := []*peer{
			r.peerOn(udp, FaceOptions{Neighbor: true, Reliability: true}),
			r.peerOn(face.Spec{Local: true}, FaceOptions{LocalFields: true}), r.remote().serving("/", 0),
		}
		previews := &r.newBatch().Batch
		for turn := 0; len(stream) > 0; turn++ {
			size, _, _ := lp.SplitFrame(stream, false)
			if size == 0 {
				size = len(stream)
			}
			previews.Preview(0, stream[:size])
			peers[turn%len(peers)].Inject(stream[:size])
			stream = stream[size:]
		}
		for _, p := range peers {
			p.Close()
		}
		r.sweep(r.newBatch())
		for _, p := range peers {
			if p.inner().PITCharge().Load() != 0 || r.pit.Len() != 0 || r.pit.AnyPrefixes() {
				t.Fatal("the PIT is not empty once its faces have closed")
			}
		}
	})
}

// backedUp is a link whose queue is always long.
type backedUp struct{ transport.Conn }

func (backedUp) Queued() int { return 1 << 20 }

func TestLongQueueGetsMarksUnlessTheyAreSwitchedOff(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, up := r.peerOn(face.Spec{}, FaceOptions{CongestionMarking: true}), r.app().serving("/p", 0)
		down.inner().SetConn(backedUp{transport.Func(down.receive)})
		marksIn := func(packets int) (marks uint64) {
			for range packets {
				time.Sleep(10 * time.Millisecond)
				down.ask("/p/1")
				up.answer("/p/1")
				marks += down.want("Data /p/1").CongestionMark
			}
			return marks
		}
		early, later := marksIn(10), marksIn(10)
		must(0, down.Update(func(o *FaceOptions) { o.CongestionMarking = false }))
		if off := marksIn(50); early != 0 || later != 2 || off != 0 {
			r.t.Errorf("%d, %d and %d marks", early, later, off)
		}
	})
}
