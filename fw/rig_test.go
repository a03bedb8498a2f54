package fw

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is a forwarder under test.
type rig struct {
	*Forwarder
	t testing.TB
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newStore(t testing.TB, policyName string, tier cs.Tier) *cs.Store {
	tier.Name, tier.ReadRate = "dram", 1e9
	if tier.Capacity == 0 {
		tier.Capacity = 8 << 20
	}
	store := must(cs.New(cs.Config{Tiers: []cs.Tier{tier}, Policy: func(cache *policy.Cache) (policy.Policy, error) {
		cfg := policy.DefaultConfig()
		cfg.Name = policyName
		return policy.New(cfg, policy.Env{Cache: cache, Rand: rand.New(rand.NewPCG(1, 1))})
	}}))
	t.Cleanup(func() { store.Close(context.Background()) })
	return store
}

// newRig stores nothing unless cfg has a store.
func newRig(t testing.TB, cfg Config) *rig {
	if cfg.Store == nil {
		cfg.Store = newStore(t, "none", cs.Tier{})
	}
	f := must(New(cfg))
	t.Cleanup(func() { f.Close() })
	return &rig{f, t}
}

// onFakeClock runs a test whose faces are all in this process.
func onFakeClock(t *testing.T, cfg Config, test func(r *rig)) {
	synctest.Test(t, func(t *testing.T) { test(newRig(t, cfg)) })
}

// peer is the far end of a face.
type peer struct {
	*Face
	rig *rig
	t   testing.TB
	mu  sync.Mutex
	got []lp.Frame
}

func (r *rig) addFace(spec face.Spec, o FaceOptions, conn transport.Conn) (*Face, error) {
	return exportFace(r.faces.Add(spec, o.inner(), conn))
}

func (r *rig) peerOn(spec face.Spec, o FaceOptions) *peer {
	p := &peer{t: r.t, rig: r}
	spec.URI = "test://"
	p.Face = must(r.addFace(spec, o, transport.Func(p.receive)))
	return p
}

func (p *peer) receive(wire []byte) {
	var frame lp.Frame
	if err := frame.Decode(bytes.Clone(wire)); err != nil {
		p.t.Errorf("the forwarder sent a malformed frame: %v", err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.got = append(p.got, frame)
}

func (r *rig) app() *peer    { return r.peerOn(face.Spec{Local: true}, FaceOptions{}) }
func (r *rig) remote() *peer { return r.peerOn(face.Spec{}, FaceOptions{}) }

func (p *peer) serving(prefix string, cost uint64) *peer {
	if err := p.rig.AddNextHop(ndn.MustParseName(prefix), NextHop{p.ID(), cost}); err != nil {
		p.t.Fatal(err)
	}
	return p
}

func (r *rig) useStrategy(name string) { must(r.SetStrategy(nil, must(StrategyName(name)))) }

func (r *rig) drops(reason drop.Reason) uint64 { return r.counters.drops[reason].Load() }

func (r *rig) wantDrops(reason drop.Reason, want uint64) {
	r.t.Helper()
	if got := r.drops(reason); got != want {
		r.t.Errorf("%d drops for %s, want %d", got, reason, want)
	}
}

func interest(name string) ndn.Interest {
	return ndn.Interest{Name: ndn.MustParseName(name), Nonce: rand.Uint32()}
}

func data(name string) []byte { return (&ndn.Data{Name: ndn.MustParseName(name)}).Append(nil) }

func (p *peer) send(h lp.Header, packet []byte) {
	p.Inject((&lp.Frame{Header: h, Fragment: packet}).Append(nil))
}

func (p *peer) express(i ndn.Interest) { p.Inject(i.Append(nil)) }
func (p *peer) ask(name string)        { p.express(interest(name)) }
func (p *peer) answer(name string)     { p.Inject(data(name)) }

func (p *peer) nack(sent lp.Frame, reason lp.NackReason) {
	p.send(lp.Header{Nack: true, Reason: reason}, sent.Fragment)
}

func (p *peer) take() (frames []lp.Frame) {
	p.mu.Lock()
	defer p.mu.Unlock()
	frames, p.got = p.got, nil
	return frames
}

func (p *peer) waiting() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.got)
}

func interestIn(frame lp.Frame) *ndn.Interest {
	i := new(ndn.Interest)
	return must(i, i.Decode(frame.Fragment))
}

func describe(frame lp.Frame) string {
	var d ndn.Data
	switch {
	case d.Decode(frame.Fragment) == nil:
		return "Data " + d.Name.String()
	case frame.Nack:
		return "Nack " + interestIn(frame).Name.String() + ", " + frame.Reason.String()
	}
	return "Interest " + interestIn(frame).Name.String()
}

// want checks all that the peer has received since the last check, and returns
// the first frame.
func (p *peer) want(packets ...string) lp.Frame {
	p.t.Helper()
	var got []string
	frames := p.take()
	for _, frame := range frames {
		got = append(got, describe(frame))
	}
	if !slices.Equal(got, packets) {
		p.t.Fatalf("face %d received %q, want %q", p.ID(), got, packets)
	}
	return append(frames, lp.Frame{})[0]
}
