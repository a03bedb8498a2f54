package regionlog

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

var crashSeeds = flag.Int("crash-seeds", defaultSeeds, "seeds of TestCrashes, each 100 crashes")

// model is what a log has promised. Its history lists each write and deletion
// since the last recovery, and the first `durable` of them must survive. A crash
// may lose the rest, but only from some point on: never a deletion while keeping
// a later write.
type model struct {
	*rig
	live    []stored
	bytes   int64
	atStart []stored
	history []event
	durable int
	// large adds records with extents.
	large    bool
	shrinkTo int64
	// mayShrink excuses losses while a shrink is unfinished.
	mayShrink bool
	compacted uint64
}

type event struct {
	stored
	deleted bool
	at      time.Time
}

func TestCrashes(t *testing.T) {
	for seed := range uint64(*crashSeeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := &model{shrinkTo: 2 * mib}
				if m.large = seed%2 == 0; m.large {
					m.shrinkTo = smallestWithExtents
				}
				m.rig = newRig(t, m.shrinkTo+int64((seed+1)%3)<<19, seed)
				m.start()
				for m.large && m.bytes < m.Capacity()*9/10 {
					m.admit(m.anyRecord())
				}
				// Goroutines interleave freely, so no seed fixes when compaction first runs.
				for crash := 0; crash < 100 || m.compacted == 0; crash++ {
					if crash == 2000 {
						t.Fatal("compaction never ran")
					}
					m.drive.set(func() { m.drive.fuse = 1 + m.rng.IntN(24) })
					for steps := m.rng.IntN(60); steps > 0 && !m.drive.isOff(); steps-- {
						m.step()
					}
					m.restart(crash == 80)
				}
			})
		})
	}
}

// The power fails at each write and sync of the first start on a version-1 tier.
func TestAnUpgradeSurvivesACrashAtAnyPoint(t *testing.T) {
	image := gunzip(t, "../../disk/testdata/v1.tier.gz")
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, int64(len(image)), 1)
		for point, finished := 1, false; !finished; point++ {
			for range 4 { // the drive tears its cache differently each time
				r.drive.bytes, r.drive.unsynced, r.drive.fuse = slices.Clone(image), nil, point
				r.open(format.MaxSize)
				if r.stored.Version != 1 {
					t.Fatalf("the fixture has version %d", r.stored.Version)
				}
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				finished = r.recover(ctx) == nil && r.Sync(ctx) == nil && !r.drive.isOff()
				cancel()
				r.crash()
				for _, f := range r.found {
					if _, err := r.Read(f.id, 0, 2, r.buf, nil); err != nil {
						t.Fatalf("crash at step %d: %v", point, err)
					}
				}
				r.kill()
				if s, err := ReadSuperblock(r.drive); err != nil || s != r.layout || len(r.found) != 16 {
					t.Fatalf("crash at step %d: %d records of 16, under %+v, %v", point, len(r.found), s, err)
				}
			}
		}
	})
}

func gunzip(t *testing.T, path string) []byte {
	packed, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	image, err := io.ReadAll(reader)
	if err != nil {
		t.Fatal(err)
	}
	return image
}

// The last snapshot of a killed process may be in the drive's cache only. The
// next one must not take the place of the one before until it is safe.
func TestPowerLossAfterAKillKeepsASnapshot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		records := r.put(12)
		r.sync()
		for range 2 {
			r.kill()
			var writes atomic.Int32
			r.drive.setFault(func(op string, _ int64) error {
				if op == "write" {
					writes.Add(1)
				} else if op == "sync" && writes.Load() > 0 {
					return errPowerOff
				}
				return nil
			})
			r.start()
			synctest.Wait()
		}
		r.kill()
		for _, w := range r.drive.unsynced {
			copy(r.drive.bytes[w.at:], noise[:len(w.after)])
		}
		r.drive.setFault(nil)
		r.start()
		r.holds(records)
	})
}

func (m *model) step() {
	switch n := m.rng.IntN(100); {
	case n < 2: // a scan sweeps out the oldest records, and their regions are reused
		for range 20 {
			if len(m.live) > 0 {
				m.erase(0)
			}
			m.admit(m.record(4, 7500))
		}
	case n < 45 || len(m.live) == 0:
		m.admit(m.anyRecord())
	case n < 55: // replace
		old := m.erase(m.rng.IntN(len(m.live)))
		rec := m.record(2, 1000)
		rec.Name = old.Name
		m.admit(rec)
	case n < 60:
		m.erase(m.rng.IntN(len(m.live)))
	case n < 66: // move to a faster tier, or back
		m.SetSpare(m.live[m.rng.IntN(len(m.live))].id, n%2 == 0)
	case n < 90:
		s := m.live[m.rng.IntN(len(m.live))]
		first := m.rng.IntN(len(s.Packets))
		if err := m.readRange(s, first, 1+m.rng.IntN(len(s.Packets)-first)); err != nil {
			synctest.Wait()
			if !m.drive.isOff() && !m.isLost(s.id) {
				m.Fatalf("%s: %v", s.Name, err)
			}
		}
	case n < 96:
		if m.Sync(m.Context()) == nil {
			m.durable = len(m.history)
		}
	default:
		time.Sleep(time.Duration(m.rng.IntN(7000)) * time.Millisecond)
		for !m.drive.isOff() && m.durable < len(m.history) && time.Since(m.history[m.durable].at) >= 5*time.Second {
			m.durable++
		}
	}
}

func (m *model) anyRecord() tiers.Record {
	if m.large && m.rng.IntN(2) == 0 {
		return m.record(5+m.rng.IntN(11), 7000+m.rng.IntN(1000))
	}
	return m.record(1+m.rng.IntN(4), []int{1, 100, 3000, 7000}[m.rng.IntN(4)]+m.rng.IntN(500))
}

func (m *model) admit(rec tiers.Record) {
	for m.bytes+int64(rec.Size()) > m.Capacity() {
		m.erase(m.rng.IntN(len(m.live)))
	}
	id, err := m.Write(rec)
	if err != nil {
		if !m.drive.isOff() {
			m.Fatal(err)
		}
		return
	}
	m.live, m.bytes = append(m.live, stored{id, rec}), m.bytes+int64(rec.Size())
	m.history = append(m.history, event{stored: stored{id, rec}, at: time.Now()})
}

func (m *model) erase(i int) stored {
	s := m.live[i]
	m.Delete(s.id)
	m.live, m.bytes = slices.Delete(m.live, i, i+1), m.bytes-int64(s.Size())
	m.history = append(m.history, event{stored: s, deleted: true, at: time.Now()})
	if err := m.read(s); !errors.Is(err, tiers.ErrNotFound) && !errors.Is(err, tiers.ErrOffline) {
		m.Fatalf("read of deleted %s: %v", s.Name, err)
	}
	return s
}

// restart crashes until a recovery gets through, and checks what that finds.
func (m *model) restart(shrink bool) {
	size := int64(format.MaxSize)
	if m.mayShrink = shrink; shrink {
		size = m.shrinkTo
	}
	m.compacted += m.Stats().CompactedBytes
	// Reads under a dead drive may be counted as damage.
	if s := m.Stats(); s.Damaged > 0 && s.IOErrors == 0 {
		m.Fatalf("%d records were damaged on a sound drive", s.Damaged)
	}
	for recovered := false; !recovered; {
		m.kill()
		if m.rng.IntN(4) > 0 { // otherwise only the process has died
			m.drive.loseCache(m.rng)
		}
		if m.rng.IntN(5) == 0 || shrink && m.rng.IntN(4) > 0 {
			m.drive.fuse = 1 + m.rng.IntN(12)
		}
		m.open(size)
		ctx, cancel := context.WithTimeout(m.Context(), time.Second)
		recovered = m.recover(ctx) == nil && m.Sync(ctx) == nil && !m.drive.isOff()
		cancel()
	}
	m.drive.set(func() { m.drive.fuse = 0 })
	if s := m.Stats(); s.Damaged > 0 {
		m.Fatalf("recovery found %d damaged records", s.Damaged)
	}
	m.adopt(m.explain())
}

// explain finds the point in the history that recovery has returned to.
func (m *model) explain() map[tiers.RecordID]stored {
	state := make(map[tiers.RecordID]stored)
	for _, s := range m.atStart {
		state[s.id] = s
	}
	for point := 0; ; point++ {
		if point >= m.durable && m.matches(state) {
			return state
		}
		if point == len(m.history) {
			m.Fatalf("recovery found %d records that match no state from event %d to %d", len(m.found), m.durable, point)
		}
		if e := m.history[point]; e.deleted {
			delete(state, e.id)
		} else {
			state[e.id] = e.stored
		}
	}
}

// matches allows a record to be missing only if the log reported it lost.
func (m *model) matches(state map[tiers.RecordID]stored) bool {
	found := make(map[tiers.RecordID]bool, len(m.found))
	for _, f := range m.found {
		if s, ok := state[f.id]; !ok || string(s.Name) != f.name || string(s.Meta) != f.meta {
			return false
		}
		found[f.id] = true
	}
	for id := range state {
		if !found[id] && !m.isLost(id) && !m.mayShrink {
			return false
		}
	}
	return true
}

func (m *model) adopt(state map[tiers.RecordID]stored) {
	m.live, m.bytes, m.history, m.durable = nil, 0, nil, 0
	synctest.Wait()
	clear(m.lost) // nothing else is running
	for i, f := range m.found {
		if i > 0 && f.id <= m.found[i-1].id {
			m.Fatal("recovery is not oldest first")
		}
		s := state[f.id]
		if !m.SetSpare(s.id, false) { // compaction has already dropped it
			m.lost[s.id] = true
		} else if err := m.read(s); err != nil {
			m.Fatalf("recovered %s: %v", s.Name, err)
		}
		m.live, m.bytes = append(m.live, s), m.bytes+int64(s.Size())
	}
	m.atStart = slices.Clone(m.live)
}
