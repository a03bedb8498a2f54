package regionlog

import (
	"context"
	"errors"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

func failing(op string, err error) func(string, int64) error {
	return func(got string, _ int64) error {
		if got == op {
			return err
		}
		return nil
	}
}

func (r *rig) waitOnline() {
	r.Helper()
	time.Sleep(2 * maxRetry)
	if !r.Online() {
		r.Fatalf("still offline: %s", r.Stats().Fault)
	}
}

func TestAFlippedBitLosesOneRecord(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		records := r.put(5)
		r.sync()
		r.drive.flip(r.bodyAt(records[0].id) + 9000)
		if err := r.readRange(records[0], 0, 1); err != nil {
			t.Errorf("the packet before the damage: %v", err)
		}
		if err := r.read(records[0]); !errors.Is(err, tiers.ErrNotFound) || !r.isLost(records[0].id) || r.Stats().Damaged != 1 {
			t.Errorf("read: %v; stats = %+v", err, r.Stats())
		}
		r.holds(records[1:])
	})
}

func TestAMisdirectedWriteIsNotServed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		records := r.put(2)
		r.sync()
		copy(r.drive.bytes[r.bodyAt(records[0].id):], r.drive.bytes[r.bodyAt(records[1].id):][:3*8012])
		if err := r.read(records[0]); !errors.Is(err, tiers.ErrNotFound) {
			t.Errorf("read: %v", err)
		}
	})
}

// Each block that holds anything is damaged in turn, in a log with deletions.
func TestNoDamagedBlockRevivesARecord(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		records := r.put(14)
		r.sync()
		deleted, live := records[:4], records[4:]
		for _, s := range deleted {
			r.Delete(s.id)
			r.sync()
		}
		r.kill()
		image := append([]byte(nil), r.drive.bytes[:r.layout.RegionAt(2)]...)
		for at := int64(format.SuperblockArea); at < r.layout.RegionAt(1)+100<<10; at += format.Block {
			copy(r.drive.bytes, image)
			r.drive.flip(at + 13)
			r.start()
			readable := 0
			for _, s := range live {
				if r.read(s) == nil {
					readable++
				}
			}
			for _, f := range r.found {
				if f.id < live[0].id {
					t.Fatalf("damage at %d revived %s", at, f.name)
				}
			}
			// Only an open region has headers that are stored once.
			if at < r.layout.RegionAt(0) && readable < len(live) || at < r.layout.RegionAt(1) && readable < len(live)-1 {
				t.Fatalf("damage at %d left %d of %d records", at, readable, len(live))
			}
			r.kill()
		}
	})
}

func TestACommitLostFromBothMirrorsEmptiesTheLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		records := r.put(3)
		r.sync()
		at := r.commits.cursor
		for _, s := range records[:2] {
			r.Delete(s.id)
			r.sync()
		}
		r.kill()
		for mirror := range mirrors {
			r.drive.flip(r.layout.JournalAt(mirror, at.half) + at.offset + 20)
		}
		r.start()
		r.holds(nil)
		records = r.put(2)
		r.sync()
		r.crash()
		r.holds(records)
	})
}

func TestFailedWritesTakeTheTierOutUntilTheyWork(t *testing.T) {
	for op, cause := range map[string]error{"write": syscall.ENOSPC, "sync": syscall.EIO} {
		synctest.Test(t, func(t *testing.T) {
			r := startRig(t, 2*mib)
			r.sync()
			r.drive.setFault(failing(op, cause))
			records := r.put(3)
			if err := r.Sync(t.Context()); !errors.Is(err, cause) || !errors.Is(err, tiers.ErrOffline) {
				t.Errorf("Sync: %v", err)
			}
			time.Sleep(10 * time.Minute)
			_, writeErr := r.Write(r.record(1, 1))
			if s := r.Stats(); !errors.Is(writeErr, tiers.ErrOffline) || !errors.Is(r.read(records[1]), tiers.ErrOffline) ||
				s.Fault != cause.Error() || s.Outages != 1 || s.IOErrors < 10 || s.IOErrors > 20 {
				t.Errorf("Write: %v; stats = %+v", writeErr, s)
			}
			r.Delete(records[0].id)
			r.drive.setFault(nil)
			r.waitOnline()
			r.crash()
			r.holds(records[1:])
		})
	}
}

func TestFailedReadsCostFewRecords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		records := r.put(20)
		r.sync()
		r.drive.setFault(failing("read", syscall.EIO))
		for _, s := range records {
			if r.read(s) == nil {
				t.Fatal("a read succeeded")
			}
		}
		if time.Sleep(time.Minute); r.Online() {
			t.Error("online while reads fail")
		}
		r.drive.setFault(nil)
		r.waitOnline()
		r.holds(records[maxReadErrors-1:])
	})
}

func TestAHungDriveReleasesWriters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 16*mib)
		release := make(chan struct{})
		r.drive.setFault(func(string, int64) error { <-release; return nil })
		var records []stored
		for {
			rec := r.record(3, 8000)
			id, err := r.Write(rec)
			if err != nil {
				break
			}
			records = append(records, stored{id, rec})
		}
		if s := r.Stats(); !strings.Contains(s.Fault, "not answered") || s.WriteQueue == 0 || s.Bytes > 5*mib {
			t.Errorf("stats = %+v", s)
		}
		close(release)
		r.waitOnline()
		r.holds(records)
	})
}

func TestAHungReadTakesTheTierOutAndCloseReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		record := r.put(1)[0]
		r.sync()
		release := make(chan struct{})
		defer close(release)
		r.drive.setFault(func(string, int64) error { <-release; return nil })
		go r.Read(record.id, 0, 1, r.buf, nil) //nolint:errcheck // it only has to hang
		time.Sleep((hungTicks + 2) * tick)
		if s := r.Stats(); r.Online() || s.ReadQueue != 1 {
			t.Errorf("stats = %+v", s)
		}
		r.Delete(record.id)
		if err := r.Close(t.Context()); !errors.Is(err, tiers.ErrOffline) {
			t.Errorf("Close: %v", err)
		}
	})
}

func TestRecoveryWaitsOutAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		records := r.put(30)
		r.sync()
		r.kill()
		r.drive.setFault(failing("read", syscall.EIO))
		r.open(format.MaxSize)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if err := r.recover(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Recover: %v", err)
		}
		r.kill()

		time.AfterFunc(time.Minute, func() { r.drive.setFault(nil) })
		r.start()
		r.waitOnline()
		r.holds(records)
	})
}

func TestAnUnreadableSummaryIsMadeUpFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := startRig(t, 2*mib)
		var records []stored
		for range 6 {
			records = append(records, r.put(2)...)
			r.sync() // pads the region
		}
		r.kill()
		bad := r.layout.RegionAt(0) + int64(r.regions[0].End)
		r.drive.setFault(func(op string, at int64) error {
			if op == "read" && at == bad {
				return syscall.EIO
			}
			return nil
		})
		r.start()
		r.holds(records)
		if r.Stats().IOErrors == 0 {
			t.Error("the summary was never read")
		}
	})
}

func TestBadCallsAreRefused(t *testing.T) {
	r := startRig(t, 2*mib)
	for name, rec := range map[string]tiers.Record{
		"no packets":      r.record(0, 1),
		"an empty packet": r.record(1, 0),
		"a huge packet":   r.record(1, 1<<16),
		"a huge record":   r.record(5, 8000),
	} {
		if _, err := r.Write(rec); err == nil {
			t.Errorf("%s: written", name)
		}
	}
	records := r.put(1)
	for _, c := range [][3]int{{-1, 1, 1 << 16}, {0, 0, 1 << 16}, {2, 2, 1 << 16}, {0, 3, 4096}} {
		if _, err := r.Read(records[0].id, c[0], c[1], r.buf[:c[2]], nil); err == nil {
			t.Errorf("read %v succeeded", c)
		}
	}
	r.holds(records)
}

func TestAReadIsTimedAndDoesNotAllocate(t *testing.T) {
	r := startRig(t, 2*mib)
	id, dst := r.put(1)[0].id, make([]tiers.Packet, 0, 3)
	r.sync()
	allocs := testing.AllocsPerRun(99, func() {
		if _, err := r.Read(id, 0, 3, r.buf, dst); err != nil {
			t.Fatal(err)
		}
	})
	if h := r.Stats().ReadLatency; allocs > 0 || h.Count != 100 || h.Sum <= 0 || len(h.Buckets) == 0 {
		t.Errorf("%v allocations; latency = %+v", allocs, h)
	}
}

// FuzzJournal recovers under a well-formed commit that misdescribes a region.
func FuzzJournal(f *testing.F) {
	f.Add(uint8(0), uint8(59), uint16(500), uint8(10), true)
	f.Add(uint8(1), uint8(64), uint16(0), uint8(2), true)
	f.Add(uint8(9), uint8(1), uint16(9), uint8(200), false)
	f.Fuzz(func(t *testing.T, index, blocks uint8, summary uint16, count uint8, sameStamp bool) {
		synctest.Test(t, func(t *testing.T) {
			r := startRig(t, 2*mib)
			records := r.put(12)
			r.sync()
			r.kill()
			state := format.Region{Index: int(index), Stamp: 1, End: int(blocks) * format.Block, Summary: int(summary)}
			if sameStamp {
				state.Stamp = r.regions[index%2].Stamp
			}
			for range count {
				state.Add()
			}
			c := format.Commit{Number: r.commits.done + 1, NextID: r.nextID, Regions: []format.Region{state}}
			c.Put(r.drive.bytes[r.layout.JournalAt(0, r.commits.half)+r.commits.offset:], r.layout)

			r.start()
			fresh := r.put(12)
			r.sync()
			for _, s := range records {
				_ = r.read(s) // any may be gone, and none may be wrong
			}
			for _, s := range fresh {
				if err := r.read(s); err != nil {
					t.Fatal(err)
				}
			}
		})
	})
}
