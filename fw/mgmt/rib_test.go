package mgmt

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

func TestRoutesReachTheFIBAndLeaveWithTheirFace(t *testing.T) {
	onFakeClock(t, Config{}, func(t *testing.T, r *router, a *app) {
		b := r.attach()
		a.ok("fib/add-nexthop", params{Name: name("/a/b"), FaceID: number(255), Cost: number(9)})
		a.ok("rib/register", params{Name: name("/a/b"), Cost: number(2)})
		b.ok("rib/register", params{Name: name("/a"), Cost: number(1)})
		want := []fw.NextHop{{Face: b.face.ID(), Cost: 1}, {Face: a.face.ID(), Cost: 2}, {Face: 255, Cost: 9}}
		if got := r.hops("/a/b"); !slices.Equal(got, want) {
			t.Errorf("next hops = %v, want %v", got, want)
		}
		b.face.Close()
		equal(t, &list[nfd.FIBEntry](a, "fib/list")[0], &nfd.FIBEntry{
			Prefix: *name("/a/b"), NextHops: []nfd.NextHop{{FaceID: a.face.ID(), Cost: 2}, {FaceID: 255, Cost: 9}},
		})
		a.ok("rib/register", params{Name: name("/late"), FaceID: new(b.face.ID())})
		if entries := list[nfd.RIBEntry](a, "rib/list"); len(entries) != 1 {
			t.Errorf("routes = %v", entries)
		}
	})
}

func TestRoutesExpireUnlessRefreshedOrForever(t *testing.T) {
	onFakeClock(t, Config{}, func(t *testing.T, r *router, a *app) {
		brief := params{Name: name("/a"), ExpirationMs: number(10_000)}
		a.ok("rib/register", brief)
		a.ok("rib/register", params{Name: name("/nlsr"), ExpirationMs: number(math.MaxInt64)})
		time.Sleep(8 * time.Second)
		a.ok("rib/register", brief)
		time.Sleep(8 * time.Second)
		entries := list[nfd.RIBEntry](a, "rib/list")
		if len(entries) != 2 || *entries[0].Routes[0].ExpirationMs != 2000 || entries[1].Routes[0].ExpirationMs != nil {
			t.Errorf("routes = %+v", entries)
		}
		time.Sleep(2 * time.Second)
		synctest.Wait()
		if r.hops("/a") != nil || r.hops("/nlsr") == nil {
			t.Errorf("FIB = %v", r.fw.FIB())
		}
	})
}

func TestAnnouncementMakesARoute(t *testing.T) {
	onFakeClock(t, Config{}, func(t *testing.T, r *router, a *app) {
		announce := func(parameters []byte) nfd.Response {
			a.express(nfd.Sign(nfd.Name(nfd.LocalPrefix, "rib/announce"), parameters, time.Now()))
			return a.response()
		}
		validity := &nfd.Validity{NotBefore: time.Now(), NotAfter: time.Now().Add(time.Minute)}
		wire := (&nfd.Announcement{Prefix: *name("/a"), ExpirationMs: 3_600_000, Validity: validity}).Encode(1)
		equal(t, new(announce(wire)), &nfd.Response{Status: 200, Text: "OK", Body: &params{
			Name: name("/a"), FaceID: new(a.face.ID()), Origin: new(nfd.Origin(129)), Cost: number(2048), Flags: number(1), ExpirationMs: number(60_000),
		}})
		if hops := r.hops("/a"); len(hops) != 1 || hops[0].Cost != 2048 {
			t.Errorf("next hops = %v", hops)
		}
		time.Sleep(2 * time.Minute)
		if announce(wire); r.routeCount() != 0 {
			t.Error("an announcement past its validity made a route")
		}
		if got := announce([]byte("junk")); got.Status != 400 {
			t.Errorf("junk: got %+v", got)
		}
	})
}

func TestRouteLimit(t *testing.T) {
	onFakeClock(t, Config{MaxRoutes: 1}, func(t *testing.T, r *router, a *app) {
		static := Route{Prefix: *name("/static"), Face: 255, Origin: OriginStatic}
		must(t, r.AddRoute(static))
		a.command(503, "rib/register", params{Name: name("/a")})
		if err := r.AddRoute(Route{Face: 255}); !errors.Is(err, fw.ErrLimit) {
			t.Errorf("got %v, want ErrLimit", err)
		}
		if routes, _ := r.Routes(5); len(routes) != 1 || routes[0].Origin.String() != "static" {
			t.Errorf("routes = %v", routes)
		}
		r.RemoveRoute(static)
		a.ok("rib/register", params{Name: name("/a")})
	})
}

// This test is for the race detector as much as for its last check.
func TestRegisterListAndCloseConcurrentlyUnderTraffic(t *testing.T) {
	r := startRouter(t, Config{})
	var workers sync.WaitGroup
	for w := range 4 {
		workers.Go(func() {
			for i := range 50 {
				a := r.attach()
				a.submit("rib/register", params{Name: name("/shared"), Origin: new(nfd.OriginClient)})
				a.submit("rib/register", params{Name: name(fmt.Sprint("/shared/", w)), ExpirationMs: number(1)})
				a.requestDataset([]string{"rib/list", "fib/list", "faces/list"}[i%3])
				a.submit("rib/unregister", params{Name: name(fmt.Sprint("/shared/", w))})
				a.submit("rib/register", params{Name: name("/")})
				<-a.frames
				a.face.Close()
			}
		})
	}
	consumer, err := r.fw.Attach(fw.FaceOptions{}, func([]byte) {})
	must(t, err)
	workers.Go(func() {
		for i := range 2000 {
			consumer.Inject((&ndn.Interest{Name: *name(fmt.Sprint("/shared/traffic/", i)), Nonce: uint32(i)}).Append(nil))
		}
	})
	workers.Wait()
	r.queue.running.Wait()
	if routes, _ := r.Routes(10); len(routes) > 0 || len(r.fw.FIB()) != 1 {
		t.Errorf("closed faces left routes %v and FIB %v", routes, r.fw.FIB())
	}
}

func BenchmarkMillionRoutes(b *testing.B) {
	const routes = 1_000_000
	var r *router
	b.Run("add", func(inner *testing.B) {
		for inner.Loop() {
			r = startRouter(b, Config{})
			for i := range routes {
				if err := r.AddRoute(Route{Prefix: *name(fmt.Sprintf("/net/site%d/host%d", i%1000, i)), Face: 255, ChildInherit: true}); err != nil {
					inner.Fatal(err)
				}
			}
		}
	})
	if r == nil {
		return // add was not selected
	}
	b.Run("list", func(b *testing.B) {
		a := (&router{r.Manager, b}).attach()
		for b.Loop() {
			if n := len(list[nfd.RIBEntry](a, "rib/list")); n != routes {
				b.Fatalf("listed %d routes", n)
			}
		}
	})
}
