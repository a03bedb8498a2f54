package mgmt

import (
	"bytes"
	"context"
	"math/rand/v2"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

const dramPackets = 1000

// router is a real store and forwarder under management.
type router struct {
	*Manager
	t testing.TB
}

func startRouter(t testing.TB, cfg Config, moreTiers ...cs.Tier) *router {
	t.Helper()
	lru := policy.DefaultConfig()
	lru.Name = "lru"
	store, err := cs.New(cs.Config{
		Tiers: append([]cs.Tier{{Tier: policy.Tier{Name: "dram", Capacity: dramPackets * packetBytes, ReadRate: 1e10}}}, moreTiers...),
		Policy: func(c *policy.Cache) (policy.Policy, error) {
			return policy.New(lru, policy.Env{Cache: c, Rand: rand.New(rand.NewPCG(1, 2))})
		},
	})
	must(t, err)
	t.Cleanup(func() { must(t, store.Close(context.Background())) })
	f, err := fw.New(fw.Config{Store: store})
	must(t, err)
	t.Cleanup(func() { must(t, f.Close()) })
	m, err := Start(f, store, cfg)
	must(t, err)
	t.Cleanup(m.Close)
	return &router{m, t}
}

// onFakeClock runs a test that needs no sockets.
func onFakeClock(t *testing.T, cfg Config, test func(*testing.T, *router, *app)) {
	synctest.Test(t, func(t *testing.T) {
		r := startRouter(t, cfg)
		test(t, r, r.attach())
	})
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func name(uri string) *ndn.Name { return new(ndn.MustParseName(uri)) }

func number(v uint64) *uint64 { return &v }

// app is the far end of a face.
type app struct {
	t      testing.TB
	face   *fw.Face // nil for a remote one
	prefix string   // where its commands go
	send   func(wire []byte)
	frames chan []byte
}

func (r *router) attach() *app {
	a := &app{t: r.t, prefix: nfd.LocalPrefix, frames: make(chan []byte, 2*maxQueuedPerFace)}
	var err error
	a.face, err = r.fw.Attach(fw.FaceOptions{}, func(wire []byte) { a.frames <- bytes.Clone(wire) })
	must(r.t, err)
	a.send = func(wire []byte) { a.face.Inject(wire) }
	return a
}

// remote connects over UDP, which is never local.
func (r *router) remote() *app {
	addr, err := r.fw.ListenUDP("127.0.0.1:0")
	must(r.t, err)
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(addr))
	must(r.t, err)
	r.t.Cleanup(func() { conn.Close() })
	a := &app{t: r.t, prefix: nfd.RemotePrefix, frames: make(chan []byte, 16)}
	a.send = func(wire []byte) {
		_, err := conn.Write(wire)
		must(r.t, err)
	}
	go func() {
		buf := make([]byte, ndn.MaxPacketSize)
		for n, err := conn.Read(buf); err == nil; n, err = conn.Read(buf) {
			a.frames <- bytes.Clone(buf[:n])
		}
	}()
	return a
}

func (a *app) express(i ndn.Interest) {
	i.Nonce = rand.Uint32()
	a.send(i.Append(nil))
}

func (a *app) next() (f lp.Frame) {
	a.t.Helper()
	select {
	case wire := <-a.frames:
		must(a.t, f.Decode(wire))
	case <-time.After(2 * time.Minute):
		a.t.Fatal("nothing arrived")
	}
	return f
}

func (a *app) data() (d ndn.Data) {
	a.t.Helper()
	f := a.next()
	if f.Nack {
		a.t.Fatalf("got Nack %v, want Data", f.Reason)
	}
	must(a.t, d.Decode(f.Fragment))
	return d
}

func (a *app) nack(want lp.NackReason) {
	a.t.Helper()
	if f := a.next(); f.Reason != want {
		a.t.Fatalf("got %+v, want Nack %v", f, want)
	}
}

// silent needs the fake clock.
func (a *app) silent() {
	a.t.Helper()
	synctest.Wait()
	if len(a.frames) > 0 {
		a.t.Fatalf("unexpected frame %q", <-a.frames)
	}
}

func (a *app) response() (r nfd.Response) {
	a.t.Helper()
	must(a.t, nfd.Decode(a.data().Content, &r))
	return r
}

func (a *app) submit(path string, p nfd.Parameters) {
	a.express(nfd.Command(a.prefix, path, &p, time.Now()))
}

// command requires a status, and returns the response.
func (a *app) command(want nfd.Status, path string, p nfd.Parameters) nfd.Response {
	a.t.Helper()
	a.submit(path, p)
	r := a.response()
	if r.Status != want {
		a.t.Fatalf("%s: got %d %q, want %d", path, r.Status, r.Text, want)
	}
	return r
}

func (a *app) ok(path string, p nfd.Parameters) *nfd.Parameters {
	a.t.Helper()
	return a.command(nfd.StatusOK, path, p).Body
}

func (a *app) requestDataset(path string, arguments ...ndn.Component) {
	a.express(ndn.Interest{Name: nfd.Name(a.prefix, path).Append(arguments...), CanBePrefix: true, MustBeFresh: true})
}

// rest returns the whole dataset that first begins.
func (a *app) rest(first ndn.Data) []byte {
	a.t.Helper()
	content := first.Content
	last, _ := first.FinalBlock.Number(ndn.TypeSegment)
	for n := range last {
		a.express(ndn.Interest{Name: first.Name.Prefix(-1).Append(ndn.Number(ndn.TypeSegment, n+1))})
		content = append(content, a.data().Content...)
	}
	return content
}

func list[T any, P interface {
	*T
	nfd.Record
}](a *app, path string, arguments ...ndn.Component) []T {
	a.t.Helper()
	a.requestDataset(path, arguments...)
	records, err := nfd.DecodeList[T, P](a.rest(a.data()))
	must(a.t, err)
	return records
}

// equal compares records by their encoding, which follows pointers.
func equal(t testing.TB, got, want nfd.Record) {
	t.Helper()
	if g, w := nfd.Append(nil, got), nfd.Append(nil, want); !bytes.Equal(g, w) {
		t.Errorf("got  %x\nwant %x", g, w)
	}
}

// hops returns the FIB's next hops for exactly this prefix.
func (r *router) hops(uri string) []fw.NextHop {
	for _, e := range r.fw.FIB() {
		if e.Prefix.Equal(*name(uri)) {
			return e.NextHops
		}
	}
	return nil
}

func (r *router) routeCount() int {
	_, total := r.Routes(0)
	return total
}
