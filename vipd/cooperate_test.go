package vipd

import (
	"bytes"
	"context"
	"math"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/vipd/internal/message"
)

// mesh is running routers. At each, the face towards router i is i.
type mesh struct {
	t *testing.T

	mu      sync.Mutex
	runners []*Runner
	stops   []func()
	routes  [][]Route
}

// startMesh joins every router to every other. routes has those of each.
func startMesh(t *testing.T, routes ...[]Route) *mesh {
	m := &mesh{t: t, routes: routes, runners: make([]*Runner, len(routes)), stops: make([]func(), len(routes))}
	for i := range routes {
		m.start(i)
	}
	wait(1.5)
	return m
}

func (m *mesh) start(i int) {
	r, err := New(Config{
		Settings: DefaultSettings(), Rules: Rules{SharedLinks: true, Cooperate: true},
		NextHops: func(_ ndn.Name, dst []uint64) []uint64 { return append(dst, 1) },
		Routes: func(_ ndn.Name, dst []Route) []Route {
			m.mu.Lock()
			defer m.mu.Unlock()
			return append(dst, m.routes[i]...)
		},
		Send: func(face uint64, wire []byte) {
			if peer := m.at(int(face)); peer != nil {
				peer.Receive(uint64(i), wire)
			}
		},
	})
	if err != nil {
		m.t.Fatal(err)
	}
	for j := range m.runners {
		if j != i {
			r.SetNeighbor(uint64(j), 1e9/8)
		}
	}
	ctx, stop := context.WithCancel(m.t.Context())
	m.mu.Lock()
	m.runners[i], m.stops[i] = r, stop
	m.mu.Unlock()
	go r.Run(ctx)
	synctest.Wait()
}

func (m *mesh) at(i int) *Runner {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.runners[i]
}

func (m *mesh) expectHolders(when string, key uint64, want ...uint64) {
	m.t.Helper()
	tables := m.at(0).Tables()
	got := tables.Holders(key, nil)
	if slices.Sort(got); !slices.Equal(got, want) || (tables.Discount(key) < 1) != (len(want) > 0) {
		m.t.Errorf("%s: the holders are %v, want %v; a copy is worth %v", when, got, want, tables.Discount(key))
	}
}

func TestNeighborsLearnWhatIsHeld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := startMesh(t, nil, nil, nil)
		m.at(1).Hold(7, true)
		m.at(2).Hold(7, true)
		m.at(2).Hold(8, true)
		wait(1)
		m.expectHolders("after a slot", 7, 1, 2)
		m.at(2).Hold(7, false)
		wait(1)
		m.expectHolders("after an eviction", 7, 1)
		m.stops[1]()
		m.start(1)
		wait(0)
		m.expectHolders("after the holder restarts", 7)
		m.stops[0]()
		m.start(0)
		wait(1)
		m.expectHolders("after we restart", 8, 2)
		m.stops[2]()
		wait(5)
		m.expectHolders("once the holder is silent", 8)
	})
}

func TestALargeSummaryKeepsToItsShareOfTheLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const objects, rate = 100_000, 100e6 / 8
		m := startMesh(t, nil, nil)
		holder := m.at(1)
		holder.SetNeighbor(0, rate)
		for key := range uint64(objects) {
			holder.Hold(key, true)
		}
		for range 6 {
			before := holder.Stats().BytesSent
			if wait(1); float64(holder.Stats().BytesSent-before) > rate/100*0.55 {
				t.Errorf("a slot took %d bytes", holder.Stats().BytesSent-before)
			}
		}
		for key := range uint64(objects) {
			if m.at(0).Tables().Discount(key) == 1 {
				t.Fatalf("key %d is not known after 6 slots", key)
			}
		}
	})
}

func TestOnlyANeighborNearerTheSourceIsNearer(t *testing.T) {
	const producer = 99
	source, both := []Route{{producer, 0}}, []Route{{1, 10}, {2, 20}}
	for name, c := range map[string]struct {
		routes [][]Route
		want   bool
	}{
		"cheaper route":          {[][]Route{both, source, {{1, 8}}}, true},
		"as dear a route":        {[][]Route{both, source, {{1, 10}}}, false},
		"cheap route through us": {[][]Route{both, source, {{0, 1}}}, false},
		"no route":               {[][]Route{both, source, nil}, false},
		"routes in a loop":       {[][]Route{both, source, {{3, 1}}, {{2, 1}}}, false},
		"costs that do not add":  {[][]Route{{{1, 1}, {2, 2}}, {{3, 1}}, {{3, 1}}, source}, true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m, prefix := startMesh(t, c.routes...), ndn.MustParseName("/p")
				nearer := func() bool { return m.at(0).Nearer(prefix, prefix, 2) }
				if nearer() {
					t.Error("nearer before anyone has answered")
				}
				if wait(0); nearer() != c.want {
					t.Errorf("nearer is %v within the slot", !c.want)
				}
				m.mu.Lock()
				m.routes[2] = []Route{{0, 1}}
				m.mu.Unlock()
				if wait(2); nearer() {
					t.Error("nearer although its route now leads through us")
				}
				wait(watchSlots + maxRelays + 5)
				for i := range c.routes {
					before := m.at(i).Stats().MessagesSent
					if wait(1); m.at(i).Stats().MessagesSent-before > 2*uint64(len(c.routes)-1) {
						t.Errorf("router %d still talks of an unused prefix", i)
					}
				}
			})
		})
	}
}

// talker plays a neighbour of revision 1 to an exchange.
type talker struct {
	*exchange
	heard    []message.Message
	sequence uint64
}

func newTalker(cfg Config, capacity float64) *talker {
	k := new(talker)
	cfg.Settings, cfg.Rules = DefaultSettings(), Rules{SharedLinks: true, Cooperate: true}
	cfg.NextHops = func(_ ndn.Name, dst []uint64) []uint64 { return append(dst, testFace) }
	cfg.Send = func(_ uint64, wire []byte) {
		var i ndn.Interest
		var m message.Message
		if i.Decode(bytes.Clone(wire)) == nil && m.Decode(i.Parameters, nil) == nil {
			k.heard = append(k.heard, m)
		}
	}
	k.exchange = newExchange(cfg)
	k.configure(cfg, map[uint64]float64{testFace: capacity})
	return k
}

func (k *talker) say(now time.Time, transfers ...message.Transfer) {
	k.sequence++
	m := message.Message{Stamp: message.Stamp{Session: 5, Sequence: k.sequence}, Echo: k.heard[len(k.heard)-1].Stamp, Slot: time.Hour, Transfers: transfers}
	k.receive(now, testFace, (&ndn.Interest{Name: k.prefix, Parameters: m.Append(nil, nil)}).Append(nil))
}

func TestANeighborOfRevision1GetsOneMessageASlot(t *testing.T) {
	k, now := newTalker(Config{}, 0), time.Unix(1, 0)
	k.say(now)
	k.heard = nil
	k.plane.Hold(1, true)
	k.watch(1, nil)
	k.step(now)
	if n := k.neighbors[0]; n.State != Alive || n.Summaries || len(k.heard) != 1 || k.heard[0].Extra {
		t.Errorf("the neighbour is %+v, and heard %+v", n.NeighborStats, k.heard)
	}
}

func TestANeighborsVIPsWeighNoMoreThanItsLinkCarries(t *testing.T) {
	const capacity = 1 << 20
	for size, want := range map[uint32]float64{1 << 16: 16, 0: capacity / minVIPSize} {
		k, now := newTalker(Config{}, capacity), time.Unix(1, 0)
		for second := 1.0; second <= 2; second++ {
			for range 10 {
				k.say(now, message.Transfer{Key: 1, Count: 1e30, Size: size}, message.Transfer{Key: 2, Count: math.MaxFloat32, Size: size})
			}
			if got := k.neighbors[0].Received; math.Abs(got-second*want) > 1e-6 || k.stats.Excess < 1e30 {
				t.Errorf("of size %d, %v VIPs counted in %v s, want %v a second", size, got, second, want)
			}
			now = now.Add(time.Second)
		}
	}
}

func TestCapacityIsMeasuredUnlessConfigured(t *testing.T) {
	for _, c := range []struct {
		configured, measured, carried, want float64
		origin                              string
	}{
		{0, 0, 1e6, defaultCapacity, "assumed"},
		{0, 0, 1e9, 2e9, "assumed"},
		{0, 3e6, 1e6, 3e6, "measured"},
		{5e6, 3e6, 1e6, 5e6, "configured"},
	} {
		reading := LinkReading{Capacity: c.measured}
		k := newTalker(Config{Measure: func(uint64) LinkReading { reading.BytesIn += uint64(c.carried); return reading }}, c.configured)
		k.step(time.Unix(1, 0))
		k.step(time.Unix(2, 0))
		if n := k.neighbors[0]; n.Capacity != c.want || n.CapacityOrigin != c.origin || k.plane.links[0].Capacity != c.want {
			t.Errorf("%+v gave %v, %s", c, n.Capacity, n.CapacityOrigin)
		}
	}
}

func TestUnpopularObjectsFlowInBulkUpToTheCapacity(t *testing.T) {
	p := planeWith(Rules{SharedLinks: true, Cooperate: true}, nil, Link{Capacity: 100}, Link{Capacity: 200})
	slot(p, slices.Repeat([]int{1}, 600)...)
	for _, want := range []float64{300, 0} {
		if named := slot(p); len(named) > 2*message.MaxTransfers || p.Totals().Backlog != want {
			t.Errorf("%d objects were named, and %v VIPs are left, want %v", len(named), p.Totals().Backlog, want)
		}
	}
}

func TestARouterThatIsAloneCountsDemandAndKeepsNoVIPs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, err := New(Config{
			Settings: DefaultSettings(), IdleAlone: true,
			NextHops: func(_ ndn.Name, dst []uint64) []uint64 { return dst }, Send: func(uint64, []byte) {},
		})
		if err != nil {
			t.Fatal(err)
		}
		go r.Run(t.Context())
		for neighbors := range 2 {
			r.Demand(1, nil, 1000)
			wait(1.2)
			if s := r.Stats(); s.Requests != uint64(neighbors+1) || s.Scored != neighbors {
				t.Errorf("with %d neighbours: %d requests, %d objects scored", neighbors, s.Requests, s.Scored)
			}
			r.SetNeighbor(testFace, 0)
		}
	})
}
