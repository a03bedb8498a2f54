package fw

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// fakePlane says that its holders have every object.
type fakePlane struct{ holders, nearer []uint64 }

func (p *fakePlane) Holders(_ uint64, dst []uint64) []uint64 { return append(dst, p.holders...) }
func (p *fakePlane) Nearer(_, _ ndn.Name, id uint64) bool    { return slices.Contains(p.nearer, id) }
func (p *fakePlane) CostRatio() float64                      { return 2 }

func (r *rig) neighbor() *peer { return r.peerOn(face.Spec{}, FaceOptions{Neighbor: true}) }

// withHolder runs a test in which /p is routed to up, and holder is off the route.
func withHolder(t *testing.T, test func(r *rig, app, up, holder *peer)) {
	plane := &fakePlane{}
	onFakeClock(t, Config{Plane: plane}, func(r *rig) {
		r.useStrategy("vip")
		holder := r.neighbor()
		plane.holders = []uint64{holder.ID()}
		test(r, r.app(), r.neighbor().serving("/p", 1), holder)
	})
}

func TestAMissGoesToTheNeighborThatHoldsIt(t *testing.T) {
	withHolder(t, func(r *rig, app, up, holder *peer) {
		if d := r.Explain(ndn.MustParseName("/p/a"), 1); len(d.Hops) != 2 || d.Hops[0].Chosen || !d.Hops[1].Chosen || !d.Hops[1].OffRoute {
			r.t.Errorf("explained as %+v", d)
		}
		app.ask("/p/a")
		if !holder.want("Interest /p/a").StoreOnly {
			r.t.Error("the neighbour may forward the detour")
		}
		holder.answer("/p/a")
		app.want("Data /p/a")
		up.want()

		holder.ask("/p/b")
		holder.want()
		if up.want("Interest /p/b").StoreOnly {
			r.t.Error("an Interest on its route is for the store only")
		}
	})
}

func TestAWrongGuessCostsOneRoundTripForTheWholeObject(t *testing.T) {
	withHolder(t, func(r *rig, app, up, holder *peer) {
		app.ask("/p/a/seg=0")
		holder.nack(holder.want("Interest /p/a/seg=0"), lp.NoRoute)
		if up.want("Interest /p/a/seg=0").StoreOnly {
			r.t.Error("the route was asked for its store only")
		}
		app.ask("/p/a/seg=1")
		up.want("Interest /p/a/seg=1")
		holder.want()
		up.answer("/p/a/seg=0")
		app.want("Data /p/a/seg=0")
		if load := holder.Load(); load.Detours != 1 || load.WrongGuesses != 1 {
			r.t.Errorf("counted %+v", load)
		}
	})
}

func TestALostDetourIsFollowedByTheRouteAndItsNack(t *testing.T) {
	withHolder(t, func(_ *rig, app, up, holder *peer) {
		app.ask("/p/a")
		holder.want("Interest /p/a")
		time.Sleep(longPatience + 10*time.Millisecond)
		synctest.Wait()
		up.nack(up.want("Interest /p/a"), lp.NoRoute)
		app.want("Nack /p/a, " + lp.NoRoute.String())
	})
}

func TestASlowHolderLosesToTheRoute(t *testing.T) {
	withHolder(t, func(_ *rig, app, up, holder *peer) {
		app.ask("/p/a")
		time.Sleep(100 * time.Millisecond)
		holder.nack(holder.want("Interest /p/a"), lp.NoRoute)
		up.want("Interest /p/a")
		time.Sleep(10 * time.Millisecond)
		up.answer("/p/a")
		app.ask("/p/b")
		up.want("Interest /p/b")
		holder.want()
	})
}

func TestADetourIsAnsweredOrRefusedButNeverForwarded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{Store: newStore(t, "lru", cs.Tier{})})
		app, asker, up := r.app(), r.neighbor(), r.remote().serving("/p", 1)
		app.ask("/p/held")
		up.answer("/p/held")
		app.ask("/p/pending")
		up.take()
		for _, name := range []string{"/p/held", "/p/pending", "/p/absent"} {
			i := interest(name)
			asker.send(lp.Header{StoreOnly: true}, i.Append(nil))
		}
		asker.want("Data /p/held", "Nack /p/pending, "+lp.NoRoute.String(), "Nack /p/absent, "+lp.NoRoute.String())
		up.want()
	})
}

func TestABurstOfLossesDoesNotEndAHopThatStillAnswers(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		r.useStrategy("vip")
		app, cheap, dear := r.app(), r.neighbor().serving("/p", 1), r.neighbor().serving("/p", 9)
		for i := range 5 {
			app.ask(fmt.Sprint("/p/", i))
		}
		time.Sleep(100 * time.Millisecond)
		cheap.answer("/p/0")
		for i := 1; i < 5; i++ {
			app.ask(fmt.Sprint("/p/", i))
		}
		cheap.take()
		dear.take()
		app.ask("/p/next")
		cheap.want("Interest /p/next")
	})
}

// download keeps a window of Interests pending for two seconds, over upstreams that
// answer so many a millisecond. It returns what each answered in the last second.
func download(app *peer, ups []*peer, rates []int) []int {
	const window = 64
	queues, answered, next := make([][]lp.Frame, len(ups)), make([]int, len(ups)), 0
	for ms, room := 0, window; ms < 2000; ms++ {
		for ; room > 0; room, next = room-1, next+1 {
			app.ask(fmt.Sprint("/p/file/seg=", next))
		}
		time.Sleep(time.Millisecond)
		for i, up := range ups {
			queues[i] = append(queues[i], up.take()...)
			for range min(rates[i], len(queues[i])) {
				up.Inject((&ndn.Data{Name: interestIn(queues[i][0]).Name}).Append(nil))
				queues[i] = queues[i][1:]
				answered[i] += ms / 1000
			}
		}
		room = len(app.take())
	}
	return answered
}

func TestAReadThatLeavesABusyHolderComesBack(t *testing.T) {
	withHolder(t, func(r *rig, app, up, holder *peer) {
		if got := download(app, []*peer{up, holder}, []int{1, 8}); got[1] < 7600 {
			r.t.Errorf("a route of 1000 a second and a holder of 8000 carried %v", got)
		}
	})
}

func TestADownloadFillsEveryPathThatItMayTake(t *testing.T) {
	for name, c := range map[string]struct {
		cost   uint64
		nearer bool
		want   int
	}{
		"equal costs":           {1, false, 2000},
		"dearer and nearer":     {2, true, 2000},
		"dearer and not nearer": {2, false, 0},
		"past the cost ratio":   {3, true, 0},
	} {
		t.Run(name, func(t *testing.T) {
			plane := &fakePlane{}
			onFakeClock(t, Config{Plane: plane}, func(r *rig) {
				r.useStrategy("vip")
				ups := []*peer{r.neighbor().serving("/p", 1), r.neighbor().serving("/p", c.cost)}
				if c.nearer {
					plane.nearer = []uint64{ups[1].ID()}
				}
				if got := download(r.app(), ups, []int{1, 2}); got[0] < 950 || got[1] < c.want*95/100 || got[1] > c.want {
					r.t.Errorf("links of 1000 and 2000 a second carried %v", got)
				}
				time.Sleep(time.Minute)
				for _, up := range ups {
					if pending := up.inner().Gauges().Link.Pending(); pending != 0 {
						r.t.Errorf("%d Interests still count against a link after all have expired", pending)
					}
				}
			})
		})
	}
}
