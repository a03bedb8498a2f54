package mgmt

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

func serving(content []byte) Config {
	return Config{Datasets: map[string]Dataset{
		"fixed":  func(ndn.Name) ([]byte, error) { return content, nil },
		"echo":   func(n ndn.Name) ([]byte, error) { return []byte(n.String()), nil },
		"broken": func(ndn.Name) ([]byte, error) { return nil, errors.New("out of order") },
	}}
}

func TestDatasetIsCutIntoVersionedSegments(t *testing.T) {
	for size, final := range map[int]uint64{0: 0, 8000: 0, 8001: 1, 20_000: 2} {
		content := bytes.Repeat([]byte("0123456"), size)[:size]
		onFakeClock(t, serving(content), func(t *testing.T, r *router, a *app) {
			a.requestDataset("tierfwd/fixed")
			first := a.data()
			last, ok := first.FinalBlock.Number(50)
			if n := first.Name; n.Len() != 6 || n.At(4).Type != 54 || n.At(5).String() != "seg=0" || !ok || last != final {
				t.Errorf("%d bytes: name %v, final block %v", size, n, first.FinalBlock)
			}
			if !bytes.Equal(a.rest(first), content) {
				t.Errorf("%d bytes came back changed", size)
			}
			if s := r.store.Stats(); s.Packets != 0 || s.Hits+s.Misses != 0 {
				t.Errorf("management reached the store: %+v", s)
			}
		})
	}
}

func TestLongRequestGetsSmallerSegments(t *testing.T) {
	onFakeClock(t, serving(nil), func(t *testing.T, _ *router, a *app) {
		argument := name("/" + strings.Repeat("%00", 4000) + "/v=1/seg=2")
		a.express(ndn.Interest{Name: nfd.ExtraName("echo", *argument), CanBePrefix: true})
		if got := string(a.rest(a.data())); got != argument.String() {
			t.Errorf("got %d bytes, want %d", len(got), len(argument.String()))
		}
	})
}

func TestSnapshotOutlastsAnotherClientsFloodButNotItsLifetime(t *testing.T) {
	onFakeClock(t, serving(make([]byte, 9000)), func(t *testing.T, r *router, a *app) {
		a.requestDataset("tierfwd/fixed")
		first, flooder := a.data(), r.attach()
		for range maxSnapshots + 1 {
			list[nfd.StoreInfo](flooder, "cs/info")
		}
		a.rest(first)
		r.snapshots.mu.Lock()
		if kept := len(r.snapshots.kept); kept != 1+maxSnapshotsPerFace {
			t.Errorf("%d snapshots are kept", kept)
		}
		r.snapshots.mu.Unlock()
		time.Sleep(2*snapshotLifetime + time.Second)
		a.express(ndn.Interest{Name: first.Name})
		a.nack(lp.NoRoute)
	})
}

func TestSnapshotBytesAreBounded(t *testing.T) {
	var kept snapshots
	for face, content := range []byte("abcc") {
		kept.add(&request{face: uint64(face)}, append(make([]byte, 0, maxSnapshotBytes/2), content))
	}
	if len(kept.kept) != 3 || kept.kept[0].face != 1 {
		t.Errorf("kept %d snapshots", len(kept.kept))
	}
}

func TestDatasetFailureIsAnApplicationNack(t *testing.T) {
	onFakeClock(t, serving(nil), func(t *testing.T, _ *router, a *app) {
		for path, want := range map[string]nfd.Status{"faces/query/junk": 400, "tierfwd/broken": 500, "tierfwd/absent": 501} {
			a.requestDataset(path)
			d := a.data()
			if r, _ := nfd.ParseResponse(d.Content); d.ContentType != 3 || r.Status != want {
				t.Errorf("%s: content type %d, response %+v", path, d.ContentType, r)
			}
		}
	})
}

func TestGeneralStatus(t *testing.T) {
	onFakeClock(t, Config{Version: "1.2"}, func(t *testing.T, _ *router, a *app) {
		a.ok("rib/register", params{Name: name("/a")})
		time.Sleep(time.Minute)
		a.requestDataset("status/general")
		var s nfd.GeneralStatus
		must(t, nfd.Decode(a.data().Content, &s))
		if s.Version != "tierfwd 1.2" || s.NowMs-s.StartMs != 60_000 || s.FIBEntries != 2 || s.InInterests != 2 || s.Satisfied != 1 {
			t.Errorf("status = %+v", s)
		}
	})
}
