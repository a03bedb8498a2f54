package mgmt

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

const refresh = 10 * time.Second

func (r *router) startRoutingDaemon() *app {
	daemon := r.attach()
	must(r.t, r.AddRoute(Route{Prefix: *name(nfd.RoutingPrefix), Face: daemon.face.ID()}))
	return daemon
}

// hears requires the next Interest to be this command, and returns a function
// that answers it.
func (a *app) hears(path string, want params) (answer func(nfd.Status)) {
	a.t.Helper()
	var i ndn.Interest
	must(a.t, i.Decode(a.next().Fragment))
	got, err := nfd.ParseCommand(i.Name)
	must(a.t, err)
	if !i.Name.HasPrefix(nfd.Name(nfd.RoutingPrefix, path)) || i.Name.Len() != 6 { // ndnd dv insists on 6
		a.t.Fatalf("got %v, want %s", i.Name, path)
	}
	want.Origin = new(nfd.OriginClient)
	equal(a.t, got, &want)
	return func(status nfd.Status) {
		a.send((&ndn.Data{Name: i.Name, Content: nfd.Append(nil, &nfd.Response{Status: status})}).Append(nil))
	}
}

func clientRoute(uri string, cost uint64) params {
	return params{Name: name(uri), Origin: new(nfd.OriginClient), Cost: &cost}
}

func TestOnlyClientRoutesAreReadvertisedAndWithdrawn(t *testing.T) {
	onFakeClock(t, Config{refresh: refresh}, func(t *testing.T, r *router, a *app) {
		daemon, self := r.startRoutingDaemon(), new(a.face.ID())
		a.ok("rib/register", params{Name: name("/app")})
		daemon.silent()
		a.ok("rib/register", clientRoute("/a", 3))
		daemon.hears("rib/register", params{Name: name("/a"), FaceID: self, Cost: number(3)})(200)
		a.ok("rib/unregister", params{Name: name("/a"), Origin: new(nfd.OriginClient)})
		daemon.hears("rib/unregister", params{Name: name("/a"), FaceID: self})(200)
		time.Sleep(2 * refresh)
		daemon.silent()
	})
}

func TestPrefixIsWithdrawnWithItsLastFace(t *testing.T) {
	onFakeClock(t, Config{refresh: refresh}, func(t *testing.T, r *router, a *app) {
		daemon, b, first := r.startRoutingDaemon(), r.attach(), new(a.face.ID())
		a.ok("rib/register", clientRoute("/a", 1))
		daemon.hears("rib/register", params{Name: name("/a"), FaceID: first, Cost: number(1)})(200)
		b.ok("rib/register", clientRoute("/a", 2))
		daemon.hears("rib/register", params{Name: name("/a"), FaceID: first, Cost: number(1)})(200)
		a.face.Close()
		daemon.hears("rib/register", params{Name: name("/a"), FaceID: first, Cost: number(2)})(200)
		b.face.Close()
		daemon.hears("rib/unregister", params{Name: name("/a"), FaceID: first})(200)
	})
}

func TestDaemonIsToldAgainAfterSilenceRestartAndAWhile(t *testing.T) {
	onFakeClock(t, Config{refresh: refresh}, func(t *testing.T, r *router, a *app) {
		a.ok("rib/register", clientRoute("/a", 0))
		want := params{Name: name("/a"), FaceID: new(a.face.ID()), Cost: number(0)}
		daemon := r.startRoutingDaemon()
		daemon.hears("rib/register", want) // and ignores it
		daemon.hears("rib/register", want)(200)
		synctest.Wait()
		daemon.face.Close()

		daemon = r.startRoutingDaemon()
		daemon.hears("rib/register", want)(403)
		time.Sleep(refresh / 2)
		daemon.silent()
		daemon.hears("rib/register", want)(200)
	})
}

func TestRouteThatReturnsDuringItsWithdrawalIsAdvertisedAgain(t *testing.T) {
	onFakeClock(t, Config{refresh: refresh}, func(t *testing.T, r *router, a *app) {
		daemon, b := r.startRoutingDaemon(), r.attach()
		a.ok("rib/register", clientRoute("/a", 0))
		answer := daemon.hears("rib/register", params{Name: name("/a"), FaceID: new(a.face.ID()), Cost: number(0)})
		a.face.Close()
		answer(200)
		answer = daemon.hears("rib/unregister", params{Name: name("/a"), FaceID: new(a.face.ID())})
		b.ok("rib/register", clientRoute("/a", 0))
		answer(200)
		daemon.hears("rib/register", params{Name: name("/a"), FaceID: new(b.face.ID()), Cost: number(0)})(200)
		daemon.silent()
	})
}

func TestReadvertisingCanBeOff(t *testing.T) {
	onFakeClock(t, Config{NoReadvertise: true, refresh: refresh}, func(t *testing.T, r *router, a *app) {
		daemon := r.startRoutingDaemon()
		a.ok("rib/register", clientRoute("/a", 0))
		time.Sleep(2 * refresh)
		daemon.silent()
	})
}
