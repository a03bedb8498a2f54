package regionlog

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// noise is what packets are cut from, so that the tests store no copies.
var noise = func() []byte {
	b := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(b)
	return b
}()

// rig is a log on a simulated drive.
type rig struct {
	testing.TB
	*Log
	drive  *drive
	rng    *rand.Rand
	budget int64
	buf    []byte
	serial int

	found []foundRecord // by the last start
	mu    sync.Mutex
	lost  map[tiers.RecordID]bool
}

type foundRecord struct {
	id         tiers.RecordID
	name, meta string
}

func newRig(t testing.TB, size int64, seed uint64) *rig {
	r := &rig{
		TB:    t,
		drive: newDrive(format.Plan(size, 7)),
		rng:   rand.New(rand.NewPCG(seed, 0)),
		buf:   tiers.NewReadBuffer(160 << 10),
		lost:  make(map[tiers.RecordID]bool),
	}
	t.Cleanup(r.kill)
	return r
}

func startRig(t testing.TB, size int64) *rig {
	r := newRig(t, size, 1)
	r.start()
	return r
}

// open makes a log of the stored size, or of a smaller one.
func (r *rig) open(size int64) {
	stored, err := format.ParseSuperblock(r.drive.bytes[:format.SuperblockArea])
	if err != nil {
		r.Fatal(err)
	}
	r.found = nil
	r.Log = New(r.drive, Config{
		Stored: stored, Size: min(size, stored.Size), WriteBudget: r.budget, Logger: slog.New(slog.DiscardHandler),
	})
}

func (r *rig) recover(ctx context.Context) error {
	return r.Recover(ctx, func(id tiers.RecordID, name, meta []byte) {
		r.found = append(r.found, foundRecord{id, string(name), string(meta)})
	}, func(id tiers.RecordID) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.lost[id] = true
	})
}

func (r *rig) start() {
	r.Helper()
	r.open(format.MaxSize)
	if err := r.recover(r.Context()); err != nil {
		r.Fatal(err)
	}
}

// kill ends the log with nothing more written. The drive keeps its cache.
func (r *rig) kill() {
	r.drive.set(func() { r.drive.off, r.drive.fuse = true, 0 })
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	_ = r.Close(ctx) // it fails if anything was unsynced
	r.workers.Wait()
	r.drive.set(func() { r.drive.off = false })
}

// crash cuts the power, and starts again.
func (r *rig) crash() {
	r.kill()
	r.drive.loseCache(r.rng)
	r.start()
}

func (r *rig) isLost(id tiers.RecordID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.lost[id]
}

// record makes a record like no other.
func (r *rig) record(packets, wire int) tiers.Record {
	r.serial++
	rec := tiers.Record{Name: fmt.Appendf(nil, "object %d", r.serial), Meta: noise[r.serial%1000:][:r.serial%40]}
	for range packets {
		rec.Packets = append(rec.Packets, tiers.Packet{Wire: noise[r.rng.IntN(len(noise)-wire):][:wire], FreshUntil: r.rng.Int64()})
	}
	return rec
}

type stored struct {
	id tiers.RecordID
	tiers.Record
}

// put writes n records of three 8,000-byte packets.
func (r *rig) put(n int) (records []stored) {
	r.Helper()
	for range n {
		rec := r.record(3, 8000)
		id, err := r.Write(rec)
		if err != nil {
			r.Fatal(err)
		}
		records = append(records, stored{id, rec})
	}
	return records
}

func (r *rig) sync() {
	r.Helper()
	if err := r.Sync(r.Context()); err != nil {
		r.Fatal(err)
	}
}

// readRange ends the test if the log returns a wrong packet.
func (r *rig) readRange(s stored, first, count int) error {
	r.Helper()
	got, err := r.Read(s.id, first, count, r.buf, nil)
	if err == nil && len(got) != count {
		r.Fatalf("%s: read %d packets, want %d", s.Name, len(got), count)
	}
	for i, p := range got {
		if want := s.Packets[first+i]; p.FreshUntil != want.FreshUntil || !bytes.Equal(p.Wire, want.Wire) {
			r.Fatalf("%s: packet %d is wrong", s.Name, first+i)
		}
	}
	return err
}

func (r *rig) read(s stored) error { return r.readRange(s, 0, len(s.Packets)) }

// holds checks that the log has these records and no others.
func (r *rig) holds(records []stored) {
	r.Helper()
	for _, s := range records {
		if err := r.read(s); err != nil {
			r.Fatalf("%s: %v", s.Name, err)
		}
	}
	if n := r.Stats().Records; n != int64(len(records)) {
		r.Fatalf("the log holds %d records, want %d", n, len(records))
	}
}

// bodyAt is where a record's packets are on the drive.
func (r *rig) bodyAt(id tiers.RecordID) int64 {
	r.Log.mu.Lock()
	defer r.Log.mu.Unlock()
	rec, _ := r.index.get(id)
	if rec.extents != "" {
		return r.layout.ExtentAt(rec.extents.At(0))
	}
	return r.layout.RegionAt(rec.region) + int64(rec.offset+rec.header)
}
