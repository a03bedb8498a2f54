package vipd

import (
	"bytes"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// testFace is the face of each router's only neighbour.
const testFace = 7

// router is a running Runner that records what it does.
type router struct {
	*Runner
	stop func()

	mu     sync.Mutex
	out    func(wire []byte)
	sent   [][]byte
	states []State
}

// startRouter starts a router with no store that routes /up to its neighbour.
func startRouter(t *testing.T, key string, slot time.Duration) *router {
	r, s := &router{}, DefaultSettings()
	s.Slot, s.Window = slot, 1000
	var err error
	r.Runner, err = New(Config{
		Settings: s,
		Rules:    Rules{SharedLinks: true},
		Key:      []byte(key),
		NextHops: func(name ndn.Name, dst []uint64) []uint64 {
			if name.HasPrefix(ndn.MustParseName("/up")) && r.Stats().Requests > 0 {
				dst = append(dst, testFace)
			}
			return dst
		},
		Send: func(_ uint64, wire []byte) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.sent = append(r.sent, bytes.Clone(wire))
			if r.out != nil {
				r.out(r.sent[len(r.sent)-1])
			}
		},
		OnState: func(_ uint64, s State) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.states = append(r.states, s)
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	r.stop = cancel
	r.SetNeighbor(testFace, 0)
	go r.Run(ctx)
	synctest.Wait()
	return r
}

func (r *router) sendTo(out func(wire []byte)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.out = out
}

func (r *router) take(wire []byte) { r.Receive(testFace, wire) }

func (r *router) recording() [][]byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.sent)
}

func (r *router) expectStates(t *testing.T, want ...State) {
	t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Equal(r.states, want) {
		t.Errorf("the neighbour was %v, want %v", r.states, want)
	}
}

// ask makes one request a second for object 1.
func (r *router) ask(seconds int) {
	for range seconds {
		r.Demand(1, ndn.MustParseName("/up/a"), 1000)
		wait(1)
	}
}

func join(a, b *router) {
	a.sendTo(b.take)
	b.sendTo(a.take)
}

func wait(seconds float64) {
	time.Sleep(time.Duration(seconds * float64(time.Second)))
	synctest.Wait()
}

// startPair returns two routers that are alive to each other, out of phase.
func startPair(t *testing.T, key string) (a, b *router) {
	a = startRouter(t, key, time.Second)
	wait(0.3)
	b = startRouter(t, key, time.Second)
	join(a, b)
	wait(0.8)
	return a, b
}

func TestNeighborsExchangeVIPs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, "secret")
		a.expectStates(t, Alive)
		b.expectStates(t, Alive)
		a.ask(10)
		wait(3)
		sent, received := a.Stats().Sent, b.Stats().Received
		if sent < 9 || received != sent || math.Abs(b.Tables().Score(1)*1000-sent) > 1e-9 || a.Tables().Flow(1, testFace) != b.Tables().Score(1) {
			t.Errorf("sent %v, received %v, score %v", sent, received, b.Tables().Score(1))
		}
		a.RemoveNeighbor(testFace)
		wait(1)
		if s := a.Stats(); s.Sent != sent || s.Alive != 0 || len(s.Neighbors) != 0 || s.Rejects.Stranger != 1 {
			t.Errorf("after removing the neighbour: %+v", s)
		}
	})
}

func TestALossyLinkCountsEachDeliveredMessageOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, "")
		patient := DefaultSettings()
		patient.SilentSlots = 10
		if err := b.Configure(patient, Rules{}, nil); err != nil {
			t.Fatal(err)
		}
		random, before := rand.New(rand.NewPCG(1, 2)), b.Stats()
		var delivered uint64
		a.sendTo(func(wire []byte) {
			if random.IntN(10) > 0 {
				delivered++
				for range 2 {
					time.AfterFunc(time.Duration(random.Int64N(3e9)), func() { b.take(wire) })
				}
			}
		})
		a.ask(200)
		a.sendTo(nil)
		wait(4)
		s := b.Stats()
		if s.MessagesReceived-before.MessagesReceived != delivered || s.Rejects.Replay != delivered || s.Received < 160 || s.Received > 195 {
			t.Errorf("%d messages were delivered twice: %+v", delivered, s)
		}
	})
}

func TestASilentNeighborIsReportedAndARestartedOneReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, "secret")
		b.stop()
		wait(2)
		a.expectStates(t, Alive)
		wait(2)
		a.expectStates(t, Alive, Silent)
		if a.ask(5); a.Stats().Sent != 0 {
			t.Error("VIPs went to a silent neighbour")
		}
		b = startRouter(t, "secret", time.Second)
		join(a, b)
		wait(2)
		a.expectStates(t, Alive, Silent, Alive)
		if b.Stats().Received == 0 {
			t.Error("the waiting VIPs did not reach the restarted neighbour")
		}
	})
}

func TestMessagesHeldBackDoNotReviveANeighbor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, "secret")
		b.sendTo(nil)
		wait(2)
		b.stop()
		wait(5)
		for _, wire := range b.recording() {
			a.take(wire)
		}
		wait(0)
		a.expectStates(t, Alive, Silent)
	})
}

func TestOurOwnPauseEarnsANeighborOneSlot(t *testing.T) {
	x := newExchange(Config{Settings: DefaultSettings(), Send: func(uint64, []byte) {}})
	x.configure(x.config, map[uint64]float64{testFace: 1})
	n := x.neighbors[0]
	x.setState(n, Alive)
	for i, want := range []State{Alive, Silent} {
		if x.step(n.lastHeard.Add(time.Duration(i+1) * time.Minute)); n.State != want {
			t.Errorf("after pause %d the neighbour is %v", i+1, n.State)
		}
	}
}

func TestNeighborsMayHaveDifferentSlots(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startRouter(t, "", 100*time.Millisecond), startRouter(t, "", 5*time.Second)
		join(a, b)
		wait(30)
		a.expectStates(t, Alive)
		b.expectStates(t, Alive)
	})
}

func TestRecordingsAreRefusedAcrossRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, "secret")
		a.ask(100)
		a.stop()
		replay := func(when string, to *router, from ...*router) {
			before := to.Stats()
			for _, r := range from {
				for _, wire := range r.recording() {
					to.take(wire)
					synctest.Wait()
				}
			}
			if s := to.Stats(); s.MessagesReceived != before.MessagesReceived || s.Rejects == before.Rejects {
				t.Errorf("%s: from %+v to %+v", when, before, s)
			}
		}
		replay("in the same session, or reflected", b, a, b)
		restarted := startRouter(t, "secret", time.Second)
		join(restarted, b)
		wait(2)
		restarted.expectStates(t, Alive)
		restarted.sendTo(nil)
		replay("after the sender restarts", b, a)
		replay("after the receiver restarts", startRouter(t, "secret", time.Second), a)
	})
}

func TestANeighborThatSpeaksNoVIPIsASink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := startRouter(t, "", time.Second)
		a.ask(10)
		wait(2)
		a.expectStates(t)
		if s := a.Stats(); s.Backlog != 0 || a.Tables().Flow(1, testFace) == 0 {
			t.Errorf("the VIPs did not flow: %+v", s)
		}
		for _, wire := range a.recording() {
			var i ndn.Interest
			if err := i.Decode(wire); err != nil || !i.Name.HasPrefix(ndn.MustParseName(Prefix)) || i.Lifetime != lifetime || len(wire) > 128 {
				t.Fatalf("sent %d bytes: %+v, %v", len(wire), i, err)
			}
		}
	})
}

func TestKeyAndSlotChangeWhileRunning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, "old")
		s := DefaultSettings()
		s.Slot = 100 * time.Millisecond
		for i, r := range []*router{a, b} {
			if err := r.Configure(s, Rules{Omega: 2}, []byte("new")); err != nil {
				t.Fatal(err)
			}
			wait(float64(5 - 4*i))
		}
		b.expectStates(t, Alive, Silent, Alive)
		if stats := a.Stats(); stats.Rejects.Key == 0 || stats.Slots < 60 {
			t.Errorf("%+v", stats)
		}
		s.Window = 0
		if err := a.Configure(s, Rules{}, nil); err == nil || !strings.Contains(err.Error(), "window") {
			t.Errorf("a window of 0 gave %v", err)
		}
	})
}

func TestInputIsBoundedAndRefusalsAreCounted(t *testing.T) {
	r, err := New(Config{Settings: DefaultSettings(), NextHops: func(_ ndn.Name, dst []uint64) []uint64 { return dst }, Send: func(uint64, []byte) {}})
	if err != nil {
		t.Fatal(err)
	}
	r.SetNeighbor(testFace, 0)
	r.Receive(testFace+1, nil)
	r.Receive(testFace, (&ndn.Interest{Name: ndn.MustParseName(Prefix), Parameters: []byte{9}}).Append(nil))
	for range maxWaiting + 1 {
		r.Receive(testFace, []byte("junk"))
	}
	for range maxRequests + 3 {
		r.Demand(1, nil, 1)
	}
	r.collect()
	r.exchange.report(&r.stats)
	want := Rejects{Stranger: 1, Version: 1, Malformed: maxWaiting - 1, Overflow: 2}
	if s := r.Stats(); s.Rejects != want || s.Dropped != 3 || s.Requests != maxRequests {
		t.Errorf("%+v", s)
	}
}

func TestTheBusiestExchangeTakesUnderAThousandthOf100Mbit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, "secret")
		a.ask(1)
		name := ndn.MustParseName("/up/" + strings.Repeat("x/", 1000))
		for key := range uint64(1000) {
			a.Demand(key, name, 1000)
		}
		wait(3)
		longest := len(slices.MaxFunc(a.recording(), func(a, b []byte) int { return len(a) - len(b) }))
		if longest < 7000 || longest > ndn.MaxPacketSize || b.Stats().Received < 90 {
			t.Errorf("the longest message has %d bytes, and %v VIPs arrived", longest, b.Stats().Received)
		}
	})
}
