package mgmt

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

func TestFaceIsCreatedUpdatedAndDestroyed(t *testing.T) {
	r := startRouter(t, Config{})
	a, peer := r.attach(), fwdtest.FreeAddr(t)
	local, err := r.fw.ListenUDP("127.0.0.1:0")
	must(t, err)
	equal(t, &list[nfd.Channel](a, "faces/channels")[0], &nfd.Channel{LocalURI: "udp4://" + local.String()})

	a.command(406, "faces/create", params{URI: "udp://" + peer, Tuning: nfd.Tuning{MTU: number(0)}})
	a.command(406, "faces/create", params{URI: "udp://" + peer, Flags: number(1), Mask: number(1)})
	made := a.ok("faces/create", params{URI: "udp://" + peer, Tuning: nfd.Tuning{MTU: number(1400)}})
	want := params{
		FaceID: made.FaceID, URI: "udp4://" + peer, LocalURI: "udp4://" + local.String(), Flags: number(4), Persistency: new(nfd.Persistent),
		Tuning: nfd.Tuning{MarkingIntervalNs: number(100e6), CongestionThreshold: number(65536), MTU: number(1400)},
	}
	equal(t, made, &want)
	equal(t, a.command(409, "faces/create", params{URI: want.URI, Persistency: new(nfd.Permanent)}).Body, &want)

	small := nfd.Tuning{MTU: number(10)}
	equal(t, a.command(409, "faces/update", params{FaceID: made.FaceID, Persistency: new(nfd.Permanent), Tuning: small}).Body, &params{Tuning: small})
	a.ok("faces/update", params{FaceID: made.FaceID, Flags: number(2), Mask: number(6), Tuning: nfd.Tuning{MTU: number(math.MaxUint64)}})
	udp := nfd.Component(&nfd.FaceFilter{Scheme: "udp4", Scope: new(nfd.NonLocal)})
	if got := list[nfd.FaceStatus](a, "faces/query", udp); len(got) != 1 || got[0].Flags != 2 || *got[0].MTU != 8800 || got[0].Persistency != nfd.Persistent {
		t.Errorf("faces = %+v", got)
	}

	a.ok("rib/register", params{Name: name("/a"), FaceID: made.FaceID})
	a.ok("faces/destroy", params{FaceID: made.FaceID})
	if got := list[nfd.FaceStatus](a, "faces/query", udp); len(got) != 0 || r.routeCount() != 0 {
		t.Errorf("left faces %+v and %d routes", got, r.routeCount())
	}
	a.command(504, "faces/create", params{URI: "tcp://" + peer})
}

func TestReservedFacesAreListed(t *testing.T) {
	onFakeClock(t, Config{}, func(t *testing.T, _ *router, a *app) {
		faces := list[nfd.FaceStatus](a, "faces/list")
		if len(faces) != 4 || faces[0].ID != 1 || faces[0].URI != "internal://" || faces[3].InInterests != 1 {
			t.Errorf("faces = %+v", faces)
		}
	})
}

func (a *app) requestEvent(n uint64) {
	a.express(ndn.Interest{Name: name("/localhost/nfd/faces/events").Append(ndn.Number(ndn.TypeSequence, n)), Lifetime: time.Minute})
}

func (a *app) event(kind nfd.EventKind, face uint64) (n uint64) {
	a.t.Helper()
	d, e := a.data(), new(nfd.FaceEvent)
	must(a.t, nfd.Decode(d.Content, e))
	n, ok := d.Name.At(-1).Number(ndn.TypeSequence)
	if !ok || e.Kind != kind || e.ID != face {
		a.t.Fatalf("got %v: %+v, want kind %d for face %d", d.Name, e, kind, face)
	}
	return n
}

func TestSubscribersWaitForEventsAndCatchUp(t *testing.T) {
	onFakeClock(t, Config{}, func(t *testing.T, r *router, a *app) {
		a.requestDataset("faces/events")
		a.silent()
		first := r.attach().face
		n := a.event(nfd.FaceCreated, first.ID())

		a.requestEvent(n + 1)
		time.Sleep(50 * time.Second)
		a.silent()
		first.Close()
		second := r.attach().face
		a.event(nfd.FaceDestroyed, first.ID())
		synctest.Wait()
		a.requestEvent(n + 2)
		a.event(nfd.FaceCreated, second.ID())

		for range keptEvents / 2 {
			face, err := r.fw.Attach(r.face.Status().Options, func([]byte) {})
			must(t, err)
			face.Close()
		}
		a.requestEvent(n + 2)
		a.nack(lp.NoRoute)
		synctest.Wait()
		for _, d := range r.fw.Stats().Drops {
			if d.Count > 0 {
				t.Errorf("events that nobody awaited were dropped: %+v", d)
			}
		}
	})
}
