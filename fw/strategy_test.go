package fw

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

func TestBestRouteSuppressesThenTriesEachHopInTurn(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, dear, cheap := r.app(), r.remote().serving("/p", 2), r.remote().serving("/p", 1)
		var sent []string
		for ms := range 320 {
			down.ask("/p/1")
			for name, p := range map[string]*peer{"cheap": cheap, "dear": dear} {
				if len(p.take()) > 0 {
					sent = append(sent, fmt.Sprint(name, "@", ms))
				}
			}
			time.Sleep(time.Millisecond)
		}
		if got := strings.Join(sent, " "); got != "cheap@0 dear@10 cheap@30 dear@70 cheap@150 dear@310" {
			r.t.Error(got)
		}
	})
}

func TestMulticastReachesEveryHopAndALateProducer(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		r.useStrategy("multicast")
		down := r.app().serving("/p", 0)
		down.ask("/p/1")
		first := r.remote().serving("/p", 0)
		first.nack(first.want("Interest /p/1"), lp.NoRoute)
		late := r.app().serving("/p", 5)
		late.want("Interest /p/1")
		late.answer("/p/1")
		down.want("Data /p/1")
		down.ask("/p/2")
		first.want("Interest /p/2")
		late.want("Interest /p/2")
	})
}

// exchange has whichever peers were asked answer after their delays, and returns
// how many were.
func exchange(down *peer, name string, delays map[*peer]time.Duration) (asked []*peer) {
	down.ask(name)
	for p := range delays {
		if len(p.take()) > 0 {
			asked = append(asked, p)
			time.AfterFunc(delays[p], func() { p.answer(name) })
		}
	}
	time.Sleep(200 * time.Millisecond)
	down.want("Data " + name)
	return asked
}

func TestMeasuringStrategiesFindTheQuickerHop(t *testing.T) {
	for name, quickCost := range map[string]uint64{"asf": 9, "least-response-time": 1, "vip": 1} {
		onFakeClock(t, Config{}, func(r *rig) {
			r.useStrategy(name)
			down, slow, quick := r.app(), r.remote().serving("/p", 1), r.remote().serving("/p", quickCost)
			delays := map[*peer]time.Duration{slow: 100 * time.Millisecond, quick: 10 * time.Millisecond}
			for n := range 10 {
				if asked := exchange(down, fmt.Sprint("/p/", n), delays); n >= 2 && (len(asked) != 1 || asked[0] != quick) {
					r.t.Fatalf("%s: Interest %d did not go to the quick hop alone", name, n)
				}
			}
			if got := r.Explain(ndn.MustParseName("/p/x"), 0); !got.Hops[1].Chosen || got.Hops[1].ResponseTime != delays[quick] || got.Strategy != name {
				r.t.Errorf("%+v", got)
			}
		})
	}
}

func TestASFLeavesAHopThatTimesOut(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		r.useStrategy("asf/max-timeouts~2")
		down, first, second := r.app(), r.remote().serving("/p", 1), r.remote().serving("/p", 2)
		exchange(down, "/p/0", map[*peer]time.Duration{first: time.Millisecond, second: 50 * time.Millisecond})
		// Two that are pending together count once, after 200 ms.
		for _, burst := range [][]string{{"/p/1", "/p/2"}, {"/p/3"}, {"/p/4"}} {
			for _, name := range burst {
				down.ask(name)
			}
			time.Sleep(210 * time.Millisecond)
		}
		first.want("Interest /p/1", "Interest /p/2", "Interest /p/3")
		second.want("Interest /p/4")
	})
}

func TestVIPFollowsFlowsOneObjectAtATime(t *testing.T) {
	flows := map[uint64]float64{}
	onFakeClock(t, Config{Flow: func(_ policy.Key, face uint64) float64 { return flows[face] }}, func(r *rig) {
		r.useStrategy("vip")
		down, a, b, dear := r.app(), r.remote().serving("/p", 1), r.remote().serving("/p", 1), r.remote().serving("/p", 2)
		flows[b.ID()], flows[dear.ID()] = 1, 9
		down.ask("/p/x/seg=0")
		flows[a.ID()] = 2
		down.ask("/p/x/seg=1")
		down.ask("/p/y/seg=0")
		b.want("Interest /p/x/seg=0", "Interest /p/x/seg=1")
		a.want("Interest /p/y/seg=0")

		b.SetLiveness(false, true)
		down.ask("/p/x/seg=2")
		a.nack(a.want("Interest /p/x/seg=2"), lp.NoRoute)
		dear.want("Interest /p/x/seg=2")
		down.ask("/p/x/seg=3")
		dear.nack(dear.want("Interest /p/x/seg=3"), lp.NoRoute)
		a.nack(a.want("Interest /p/x/seg=3"), lp.NoRoute)
		down.want("Nack /p/x/seg=3, no route")
	})
}

func TestVIPAggregatesNewReadersButNotRetransmissions(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		r.useStrategy("vip")
		first, second, up := r.app(), r.app(), r.remote().serving("/p", 1)
		first.ask("/p/1")
		time.Sleep(500 * time.Millisecond)
		second.ask("/p/1")
		up.want("Interest /p/1")
		first.ask("/p/1")
		up.want("Interest /p/1")
	})
}

func TestWalkVisitsASiblingThenGoesUp(t *testing.T) {
	walk := strategy.WalkConfig{Router: "me", Domain: "d", SearchTime: time.Second}
	onFakeClock(t, Config{Walk: walk}, func(r *rig) {
		r.useStrategy("random-walk")
		down, up := r.app(), r.peerOn(face.Spec{}, FaceOptions{Neighbor: true}).serving("/p", 0)
		sibling := r.peerOn(face.Spec{}, FaceOptions{Neighbor: true, Sibling: strategy.RouterIDOf("other")})
		down.ask("/p/1")
		ours := sibling.want("Interest /p/1")

		// The sibling's own walk for the same name crosses ours, and must not wait for it.
		walk.Router, walk.HopTime = "other", time.Millisecond
		other := must(strategy.NewWalker(walk))
		theirs := other.Start(nil, 7)
		other.Next(&theirs, []strategy.RouterID{strategy.RouterIDOf("me")}, walk.HopTime, 0)
		sibling.send(lp.Header{Walk: theirs.Append(nil)}, new(interest("/p/1")).Append(nil))
		if _, ok := other.Resume(ours.Walk); !ok || up.want("Interest /p/1").Walk != nil {
			r.t.Error("a walk should travel to siblings, and only to them")
		}
		up.answer("/p/1")
		sibling.want("Data /p/1")
		down.want("Data /p/1")

		down.ask("/p/2")
		sibling.nack(sibling.want("Interest /p/2"), lp.NoRoute)
		sibling.ask("/p/3")
		up.want("Interest /p/2", "Interest /p/3")
	})
}

func TestStrategyNames(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		for text, want := range map[string]string{
			"multicast":                              "multicast/v=5",
			"/localhost/nfd/strategy/best-route/v=1": "best-route/v=5",
			"asf/probing-interval~30000":             "asf/v=5/probing-interval~30000",
		} {
			if got, err := r.SetStrategy(nil, must(StrategyName(text))); err != nil || got.String() != "/localhost/nfd/strategy/"+want {
				r.t.Errorf("%s: %s, %v", text, got, err)
			}
		}
		for text, want := range map[string]error{
			"": ErrUnknownStrategy, "self-learning": ErrUnknownStrategy, "asf/v=6": ErrUnknownStrategy,
			"asf/v=4": ErrStrategyParameters, "vip/max-timeouts~1": ErrStrategyParameters, "asf/max-timeouts~NaN": ErrStrategyParameters,
			"best-route/retx-suppression-initial~999": ErrStrategyParameters,
		} {
			if err := CheckStrategy(must(StrategyName(text))); !errors.Is(err, want) {
				r.t.Errorf("%q: %v, want %v", text, err, want)
			}
		}
	})
}

func TestTableLimits(t *testing.T) {
	onFakeClock(t, Config{MaxFIBEntries: 1, MaxFaces: 3}, func(r *rig) {
		hop := NextHop{Face: r.app().serving("/a", 0).ID()}
		_, faceErr := r.Attach(FaceOptions{}, func([]byte) {})
		_, oneMore := r.Attach(FaceOptions{}, func([]byte) {})
		for what, c := range map[string]struct{ got, want error }{
			"management face": {faceErr, nil},
			"faces":           {oneMore, ErrLimit},
			"routes":          {r.AddNextHop(ndn.MustParseName("/b"), hop), ErrLimit},
			"depth":           {r.AddNextHop(ndn.MustParseName(strings.Repeat("/a", 33)), hop), ErrPrefixTooLong},
			"missing face":    {r.AddNextHop(ndn.MustParseName("/a"), NextHop{Face: 999}), ErrNoFace},
			"root strategy":   {r.UnsetStrategy(nil), ErrRootStrategy},
		} {
			if !errors.Is(c.got, c.want) {
				r.t.Errorf("%s: %v, want %v", what, c.got, c.want)
			}
		}
	})
}

func TestASFFindsTheQuickestHopBehindADeadOne(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		r.useStrategy("asf/probing-interval~1000")
		down, slow, dead, quick := r.app(), r.remote().serving("/p", 1), r.remote().serving("/p", 2), r.remote().serving("/p", 3)
		delays := map[*peer]time.Duration{slow: 30 * time.Millisecond, quick: time.Millisecond}
		for n := range 7 {
			exchange(down, fmt.Sprint("/p/", n), delays)
		}
		dead.want("Interest /p/0")
		if asked := exchange(down, "/p/last", delays); len(asked) != 1 || asked[0] != quick {
			r.t.Error("the second probe should have found the quick hop")
		}
	})
}

func TestAccessAsksAllThenTheHopThatAnswered(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		r.useStrategy("access")
		down, a, b := r.remote(), r.remote().serving("/site", 0), r.remote().serving("/site", 0)
		down.ask("/site/b/1")
		a.nack(a.want("Interest /site/b/1"), lp.NoRoute)
		b.want("Interest /site/b/1")
		b.answer("/site/b/1")
		down.ask("/site/b/2")
		down.ask("/site/a/1")
		a.want("Interest /site/a/1")
		b.want("Interest /site/b/2", "Interest /site/a/1")
		pass(200 * time.Millisecond)
		a.want("Interest /site/b/2")

		pass(8 * time.Second)
		down.ask("/site/b/3")
		a.nack(a.want("Interest /site/b/3"), lp.NoRoute)
		b.nack(b.want("Interest /site/b/3"), lp.NoRoute)
		down.ask("/unrouted")
		down.want("Data /site/b/1")
	})
}

func TestRandomSpreadsEveryInterestOverTheHopsThatAreUp(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		r.useStrategy("random")
		r.random = rand.NewPCG(1, 2).Uint64
		down, cheap, dear, cut := r.app(), r.remote().serving("/p", 1), r.remote().serving("/p", 100), r.remote().serving("/p", 1)
		cut.inner().SetConn(nil)
		for range 200 {
			down.ask("/p/1")
		}
		if a, b := len(cheap.take()), len(dear.take()); a+b != 200 || min(a, b) < 70 {
			r.t.Errorf("the hops got %d and %d Interests", a, b)
		}
		down.ask("/unrouted")
		down.want("Nack /unrouted, no route")
	})
}
