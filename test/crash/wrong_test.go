package crash

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/disk"
)

// These tests are about Data that must not come back from a disk.

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func erase(t *testing.T, conn *appconn.Conn, name ndn.Name) error {
	_, err := conn.Command(t.Context(), "cs/erase", &nfd.Parameters{Name: &name})
	return err
}

// run starts a router with a producer or without, and stops it after use.
func (w *world) run(cfg config.Config, produce bool, use func(*appconn.Conn)) {
	r := routertest.Start(w.t, cfg)
	if produce {
		w.produce(r.Dial(w.t))
	}
	use(r.Dial(w.t))
	check(w.t, r.Stop())
}

func (w *world) fetchFirst(n int) func(*appconn.Conn) {
	return func(conn *appconn.Conn) {
		for object := range n {
			check(w.t, w.fetch(w.t.Context(), conn, object, false))
		}
	}
}

func (w *world) expectSurvivors(want int64) func(*appconn.Conn) {
	return func(conn *appconn.Conn) {
		w.t.Helper()
		if n := w.survivors(conn); n != want {
			w.t.Errorf("%d objects were served, want %d", n, want)
		}
	}
}

func TestATierThatWasLeftOutCatchesUpOnErasures(t *testing.T) {
	t.Parallel()
	w, cfg := &world{t: t}, smallRouter(t)
	w.run(cfg, true, w.fetchFirst(6))
	without := cfg
	without.Store.Disks = nil
	w.run(without, false, func(conn *appconn.Conn) {
		check(t, erase(t, conn, objectName(1)))
		check(t, erase(t, conn, objectName(2).Append(ndn.Number(ndn.TypeSegment, 3))))
	})
	w.run(cfg, false, w.expectSurvivors(4))

	// What is stored under those names afterwards stays, wherever the tier is moved.
	w.run(cfg, true, w.fetchFirst(6))
	moved := filepath.Join(t.TempDir(), "moved")
	check(t, os.Rename(cfg.Store.Disks[0].Path, moved))
	cfg.Store.Disks[0].Path = moved
	w.run(cfg, false, w.expectSurvivors(6))
}

// unsyncable is a disk tier that acts as one whose drive has stopped taking writes.
type unsyncable struct {
	tiers.Slow
	failing *atomic.Bool
}

func (u unsyncable) Delete(id tiers.RecordID) {
	if !u.failing.Load() {
		u.Slow.Delete(id)
	}
}

func (u unsyncable) Sync(ctx context.Context) error {
	if u.failing.Load() {
		return tiers.ErrOffline
	}
	return u.Slow.Sync(ctx)
}

func TestAnErasureHoldsThoughADiskIsOffline(t *testing.T) {
	t.Parallel()
	const stored = 100 // more packets than one command erases
	var failing atomic.Bool
	w, cfg := &world{t: t}, smallRouter(t)
	cfg.Store.DRAM.Size, cfg.Store.Disks[0].Size = 8*units.MiB, 8*units.MiB
	withDiskType(&cfg, func(slow tiers.Slow) tiers.Slow { return unsyncable{slow, &failing} })
	w.run(cfg, true, w.fetchFirst(stored))
	w.run(cfg, false, func(conn *appconn.Conn) {
		w.expectSurvivors(stored)(conn)
		failing.Store(true)
		if erase(t, conn, prefix) == nil {
			t.Error("the erasure reported no fault")
		}
		w.expectSurvivors(0)(conn)
	})
	failing.Store(false)
	w.run(cfg, false, w.expectSurvivors(0))
}

// mangling stores each packet of one object with a SignatureInfo that has no type, as
// a release that did not check could.
type mangling struct {
	tiers.Slow
	object ndn.Name
}

func (m mangling) Write(r tiers.Record) (tiers.RecordID, error) {
	if ndn.Name(r.Name).HasPrefix(m.object) {
		r.Packets = slices.Clone(r.Packets)
		for i, p := range r.Packets {
			r.Packets[i].Wire = bytes.Replace(p.Wire, []byte{22, 3, 27, 1, 0}, []byte{22, 3, 200, 1, 0}, 1)
		}
	}
	return m.Slow.Write(r)
}

func TestUndecodableDataOnADiskIsDroppedAndFetchedAgain(t *testing.T) {
	t.Parallel()
	w, cfg := &world{t: t}, smallRouter(t)
	old := cfg
	withDiskType(&old, func(slow tiers.Slow) tiers.Slow { return mangling{slow, objectName(1)} })
	w.run(old, true, w.fetchFirst(3))
	w.run(cfg, false, w.expectSurvivors(2))
	report, err := disk.Inspect(t.Context(), cfg.Store.Disks[0].Path, disk.InspectOptions{List: true})
	if check(t, err); slices.ContainsFunc(report.Contents, func(e disk.Entry) bool { return e.Name == objectName(1).String()+"/seg=0" }) {
		t.Errorf("the record is still there:\n%v", report)
	}
	w.run(cfg, true, w.fetchFirst(3))
	w.run(cfg, false, w.expectSurvivors(3))
}

func TestDataThatIsNotAdmittedStillReplacesWhatADiskHas(t *testing.T) {
	t.Parallel()
	w, cfg := &world{t: t}, smallRouter(t)
	w.run(cfg, true, w.fetchFirst(3))
	w.run(cfg, true, func(conn *appconn.Conn) {
		_, err := conn.Command(t.Context(), "cs/config", &nfd.Parameters{Flags: new(uint64(0)), Mask: new(nfd.Bit(nfd.StoreAdmit, true))})
		check(t, err)
		w.floor[1] = w.version[1].Add(1)
		check(t, errors.Join(w.fetch(t.Context(), conn, 1, true), w.fetch(t.Context(), conn, 1, false)))
	})
	w.run(cfg, false, w.expectSurvivors(2))
}

// withDiskType puts a wrapper around the config's disk.
func withDiskType(cfg *config.Config, wrap func(tiers.Slow) tiers.Slow) {
	cfg.Store.Disks = slices.Clone(cfg.Store.Disks)
	cfg.Store.Disks[0].Type = "wrapped"
	cfg.Extensions.Tiers = []tiers.Type{tiers.Define("wrapped", struct{}{}, func(_ struct{}, o tiers.Options) (tiers.Slow, error) {
		slow, err := disk.Open(disk.Config{Path: o.Path, Size: o.Size, Logger: o.Logger})
		return wrap(slow), err
	})}
}
