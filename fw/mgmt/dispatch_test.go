package mgmt

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

type params = nfd.Parameters

// ndn-cxx fails a command whose reply has a field too many or too few.
func TestRepliesHaveExactlyTheExpectedFields(t *testing.T) {
	onFakeClock(t, Config{}, func(t *testing.T, _ *router, a *app) {
		n, self, app := name("/a"), new(a.face.ID()), new(nfd.OriginApp)
		tuning := nfd.Tuning{MarkingIntervalNs: number(100e6), CongestionThreshold: number(65536), MTU: number(8800)}
		for _, c := range []struct {
			path          string
			request, want params
		}{
			{"rib/register", params{Name: n}, params{Name: n, FaceID: self, Origin: app, Cost: number(0), Flags: number(1)}},
			{
				"rib/register", params{Name: n, FaceID: number(255), Cost: number(3), Flags: number(2), ExpirationMs: number(9)},
				params{Name: n, FaceID: number(255), Origin: app, Cost: number(3), Flags: number(2), ExpirationMs: number(9)},
			},
			{"rib/unregister", params{Name: n, FaceID: number(0)}, params{Name: n, FaceID: self, Origin: app}},
			{"fib/add-nexthop", params{Name: n}, params{Name: n, FaceID: self, Cost: number(0)}},
			{"fib/remove-nexthop", params{Name: n}, params{Name: n, FaceID: self}},
			{
				"strategy-choice/set", params{Name: n, Strategy: name("/localhost/nfd/strategy/multicast")},
				params{Name: n, Strategy: name("/localhost/nfd/strategy/multicast/v=5")},
			},
			{"strategy-choice/unset", params{Name: n}, params{Name: n}},
			{"cs/config", params{}, params{Capacity: number(dramPackets), Flags: number(3)}},
			{"cs/erase", params{Name: n}, params{Name: n, Count: number(0)}},
			{
				"faces/update", params{Flags: number(7), Mask: number(1)},
				params{FaceID: self, Flags: number(1), Persistency: new(nfd.Permanent), Tuning: tuning},
			},
			{"faces/destroy", params{FaceID: number(999)}, params{FaceID: number(999)}},
		} {
			equal(t, a.ok(c.path, c.request), &c.want)
		}
	})
}

func TestRefusalsGiveStatusAndCause(t *testing.T) {
	onFakeClock(t, Config{}, func(t *testing.T, r *router, a *app) {
		n, deep, best := name("/a"), name(strings.Repeat("/x", 33)), "/localhost/nfd/strategy/best-route"
		udp := "udp4://127.0.0.1:9"
		for _, c := range []struct {
			status  nfd.Status
			path    string
			request params
			cause   string
		}{
			{400, "rib/register", params{}, "Name is required"},
			{400, "rib/register", params{Name: n, URI: udp}, "Uri does not belong"},
			{400, "faces/update", params{Flags: number(1)}, "Flags and Mask"},
			{400, "faces/destroy", params{FaceID: number(0)}, "FaceId"},
			{400, "faces/create", params{URI: "nonsense"}, "nonsense"},
			{400, "strategy-choice/unset", params{Name: name("/")}, "root"},
			{400, "cs/erase", params{Name: n, Count: number(0)}, "Count"},
			{403, "rib/register", params{Name: name("/localhost/nfd/rib")}, "management"},
			{403, "fib/remove-nexthop", params{Name: name("/localhost/nfd"), FaceID: number(1)}, "management"},
			{403, "faces/update", params{FaceID: number(1), Flags: number(0), Mask: number(1)}, "management"},
			{403, "faces/destroy", params{FaceID: number(1)}, "part of the forwarder"},
			{404, "faces/update", params{FaceID: number(999)}, "999"},
			{404, "strategy-choice/set", params{Name: n, Strategy: name("/other")}, "best-route"},
			{406, "faces/create", params{URI: "carrier-pigeon://loft"}, "carrier-pigeon"},
			{406, "faces/create", params{URI: udp, Persistency: new(nfd.OnDemand)}, "on-demand"},
			{406, "faces/create", params{URI: udp, LocalURI: udp}, "LocalUri"},
			{409, "strategy-choice/set", params{Name: n, Strategy: name(best + "/v=5/odd~1")}, "odd"},
			{410, "fib/add-nexthop", params{Name: n, FaceID: number(999)}, "999"},
			{414, "rib/register", params{Name: deep}, "32"},
			{414, "fib/add-nexthop", params{Name: deep}, "32"},
			{414, "strategy-choice/set", params{Name: deep, Strategy: name(best)}, "32"},
			{414, "rib/register", params{Name: name("/" + strings.Repeat("x", 5000))}, "fit"},
			{501, "rib/fly", params{}, "rib/fly"},
		} {
			if got := a.command(c.status, c.path, c.request); !strings.Contains(got.Text, c.cause) {
				t.Errorf("%s: %q does not mention %q", c.path, got.Text, c.cause)
			}
		}
		a.express(ndn.Interest{Name: *name("/localhost/nfd/rib/register/%FF")})
		if got := a.response(); got.Status != nfd.StatusMalformed {
			t.Errorf("undecodable parameters: got %+v", got)
		}
		if faces, fib := len(r.fw.Faces()), len(r.fw.FIB()); faces != 4 || fib != 1 {
			t.Errorf("refused commands left %d faces and %d FIB entries, want 4 and 1", faces, fib)
		}
	})
}

func TestOldSignedFormatIsAccepted(t *testing.T) {
	onFakeClock(t, Config{}, func(t *testing.T, r *router, a *app) {
		command := nfd.Name(nfd.LocalPrefix, "rib/register").Append(nfd.Component(&params{Name: name("/old")}),
			ndn.Number(ndn.TypeGeneric, 1e12), ndn.Number(ndn.TypeGeneric, 42),
			ndn.Generic("\x16\x03\x1b\x01\x00"), ndn.Generic("\x17\x20"+strings.Repeat("s", 32)))
		a.express(ndn.Interest{Name: command, MustBeFresh: true})
		if d := a.data(); !d.Name.Equal(command) || d.Freshness != time.Second || r.hops("/old") == nil {
			t.Errorf("reply %+v, next hops %v", d, r.hops("/old"))
		}
	})
}

func TestThousandBackToBackCommandsShowInTheNextList(t *testing.T) {
	onFakeClock(t, Config{}, func(t *testing.T, _ *router, a *app) {
		list[nfd.RIBEntry](a, "rib/list") // an older snapshot, made in the same millisecond
		for i := range 1000 {
			a.submit("rib/register", params{Name: name(fmt.Sprint("/route/", i))})
		}
		a.requestDataset("rib/list")
		for range 1000 {
			must(t, new(a.response()).Err())
		}
		if entries, err := nfd.DecodeList[nfd.RIBEntry](a.rest(a.data())); len(entries) != 1000 {
			t.Errorf("listed %d routes, %v", len(entries), err)
		}
	})
}

func TestFloodCostsOnlyItsSender(t *testing.T) {
	var release chan struct{} // made on the fake clock
	stuck := func(ndn.Name) ([]byte, error) { <-release; return nil, nil }
	onFakeClock(t, Config{Datasets: map[string]Dataset{"stuck": stuck}}, func(t *testing.T, r *router, a *app) {
		release = make(chan struct{})
		defer close(release)
		a.requestDataset("tierfwd/stuck")
		synctest.Wait()
		for range maxQueuedPerFace {
			a.submit("cs/config", params{})
		}
		a.silent()
		a.submit("cs/config", params{})
		a.nack(lp.Congestion)
		r.attach().ok("rib/register", params{Name: name("/other")})
	})
}

func TestRemoteFacesCannotManage(t *testing.T) {
	r := startRouter(t, Config{})
	a := r.remote()
	a.express(nfd.Command(nfd.LocalPrefix, "rib/register", &params{Name: name("/a")}, time.Now())) // dropped for its scope
	a.submit("rib/register", params{Name: name("/a")})
	a.nack(lp.NoRoute)

	hinted := nfd.Command(nfd.RemotePrefix, "rib/register", &params{Name: name("/a")}, time.Now())
	hinted.ForwardingHint = tlv.Append(nil, ndn.TypeName, r.local)
	a.express(hinted)
	a.nack(lp.NoRoute)
	if r.routeCount() != 0 {
		t.Error("a remote face registered a route")
	}
}

func TestRemoteRegistrationIsOnlyForTheSendersRoutes(t *testing.T) {
	r := startRouter(t, Config{RemoteRegistration: true})
	a := r.remote()
	face := *a.ok("rib/register", params{Name: name("/a")}).FaceID
	if hops := r.hops("/a"); len(hops) != 1 || hops[0].Face != face || r.fw.Face(face).Status().Local {
		t.Errorf("next hops = %v", hops)
	}
	a.command(403, "rib/register", params{Name: name("/b"), FaceID: number(255)})
	a.command(403, "rib/unregister", params{Name: name("/b"), FaceID: number(255)})
	a.command(403, "rib/register", params{Name: name("/localhost/nlsr")})
	a.command(403, "rib/register", params{Name: name("/localhop/nfd/rib")})
	a.command(403, "cs/erase", params{Name: name("/")})
	a.requestDataset("faces/list")
	if got := a.response(); got.Status != 403 {
		t.Errorf("faces/list: got %+v", got)
	}
	a.ok("rib/unregister", params{Name: name("/a")})
	if r.routeCount() != 0 {
		t.Error("the route is still there")
	}
}

// FuzzRequests checks that no request stops management from answering the next.
func FuzzRequests(f *testing.F) {
	paths := []string{
		"faces/update", "faces/destroy", "faces/query", "faces/events", "faces/list", "fib/add-nexthop", "fib/remove-nexthop",
		"fib/list", "rib/register", "rib/unregister", "rib/announce", "rib/list", "strategy-choice/set", "strategy-choice/unset",
		"cs/config", "cs/erase", "tierfwd/echo",
	} // all but faces/create, which would send packets to made-up addresses
	seeds := []nfd.Record{
		&params{Name: name("/a"), Origin: new(nfd.OriginClient), ExpirationMs: number(math.MaxUint64)},
		&params{Name: name("/localhost"), Strategy: name("/localhost/nfd/strategy/asf/v=5/max-timeouts~2")},
		&params{Capacity: number(math.MaxUint64), Flags: number(1), Mask: number(3)},
		&params{FaceID: number(255), Persistency: new(nfd.OnDemand), Tuning: nfd.Tuning{MTU: number(0)}},
		&params{Name: name("/")}, &nfd.FaceFilter{Scheme: "internal"},
	}
	for i := range paths {
		for _, seed := range seeds {
			f.Add(uint8(i), []byte(ndn.Name{}.Append(nfd.Component(seed))), (&nfd.Announcement{ExpirationMs: 5}).Encode(1))
		}
	}
	r := startRouter(f, Config{Datasets: map[string]Dataset{"echo": func(n ndn.Name) ([]byte, error) { return n, nil }}})
	f.Fuzz(func(t *testing.T, path uint8, tail, parameters []byte) {
		a := (&router{r.Manager, t}).attach()
		defer a.face.Close()
		if p, err := nfd.ParseCommand(append(nfd.Name(nfd.LocalPrefix, paths[0]), tail...)); err == nil && nfd.Or(p.FaceID, 0) == a.face.ID() {
			t.Skip("the request could close its own face")
		}
		request := append(nfd.Name(nfd.LocalPrefix, paths[int(path)%len(paths)]), tail...)
		a.express(ndn.Interest{Name: request, CanBePrefix: true})
		a.express(ndn.Interest{Name: request, Parameters: parameters})

		// A face's requests are served in order, so this one's reply comes last.
		last := nfd.Command(nfd.LocalPrefix, "cs/config", &params{}, time.Now())
		a.express(last)
		for d := new(ndn.Data); !d.Name.Equal(last.Name); {
			_ = d.Decode(a.next().Fragment) // or it is a Nack
		}
	})
}
