package cs

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

func (r *rig) sendAll(packets ...*ndn.Data) (answers []chan Hit) {
	for _, d := range packets {
		answers = append(answers, r.send(ndn.Interest{Name: d.Name}))
	}
	return answers
}

func (r *rig) wantAll(state State, answers []chan Hit) {
	r.t.Helper()
	for i, answer := range answers {
		equal(r, fmt.Sprint("answer ", i), (<-answer).State, state)
	}
}

func TestInterestsShareReads(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		f := file("/f", 50, 100)
		r.store(f...)
		r.disk.readGate.shut()
		answers := r.sendAll(append(f, f...)...)
		r.disk.readGate.open()
		r.wantAll(Ready, answers)
		reads, _ := r.disk.counts()
		equal(r, "reads", reads, 1)
	})
}

func TestRequestThatJoinsAnotherCountsForTheTier(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		d := packet("/d", "x", 0)
		r.store(d)
		b := r.NewBatch()
		equal(r, "state", b.Lookup(time.Now(), &ndn.Interest{Name: d.Name}, &r.from).State, OnDisk)
		b.Join()
		b.Done()
		equal(r, "requests", r.Stats().Tiers[onDisk].Requests, 1)
	})
}

func TestReadAheadHidesTheDiskFromASequentialReader(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		f := file("/f", 3*256, 8000)
		r.store(f...)
		const latency, pace = 2 * time.Millisecond, 100 * time.Microsecond
		r.disk.locked(func() { r.disk.latency = latency })
		start := time.Now()
		for _, d := range f {
			r.wantHits(d)
			time.Sleep(pace)
		}
		equal(r, "time spent waiting", time.Since(start)-time.Duration(len(f))*pace, latency)
	})
}

func TestOnePacketFromTheMiddleCostsOneRead(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		f := file("/f", 256, 8000)
		r.store(f...)
		r.wantHits(f[100])
		r.settle()
		reads, _ := r.disk.counts()
		equal(r, "reads", reads, 1)
	})
}

func TestHungTierBecomesMisses(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		var all []*ndn.Data
		for i := range readers + maxReads + 10 {
			all = append(all, packet(fmt.Sprint("/", i), "x", 0))
		}
		r.store(all...)
		r.disk.readGate.shut()
		start, answers := time.Now(), r.sendAll(all[:readers]...)
		synctest.Wait()
		r.wantAll(Miss, append(answers, r.sendAll(all[readers:]...)...))
		equal(r, "wait", time.Since(start), 2*time.Second)
		synctest.Wait()
		equal(r, "refused", r.dropped(readBacklog), 10)
		equal(r, "timed out", r.dropped(readTimedOut), readers+maxReads)
		equal(r, "misses", r.Stats().Misses, uint64(len(all)))
		r.disk.readGate.open()
		r.settle()
		r.wantHits(all...)
	})
}

func TestObjectsOutlastAnOutage(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		f, refused := file("/f", 5, 100), packet("/new", "x", 0)
		r.store(f...)
		r.disk.offline.Store(true)
		r.wantMisses(f...)
		r.move(f[0].Name, inDRAM)
		r.store(refused)
		equal(r, "failed writes", r.dropped(writeFailed), 1)
		r.disk.offline.Store(false)
		r.settle()
		r.wantHits(f...)
		equal(r, "hits after the move was retried", r.Stats().Tiers[inDRAM].Hits, 5)
		r.wantMisses(refused)
	})
}

func TestRefusedWriteKeepsWhatTheTierHad(t *testing.T) {
	for why, err := range map[dropReason]error{writeBudget: tiers.ErrBudget, writeFailed: errors.New("no space")} {
		run(t, onDisk, func(r *rig) {
			f := file("/f", 10, 100)
			r.store(f[:5]...)
			r.disk.locked(func() { r.disk.writeErr = err })
			r.store(f[5:]...)
			r.wantHits(f[:5]...)
			r.wantMisses(f[5:]...)
			equal(r, why.String(), r.dropped(why), 1)
		})
	}
}

func TestWrongPacketFromATierIsNeverServed(t *testing.T) {
	for _, wrong := range []*ndn.Data{packet("/g/seg=0", "x", 0), packet("/f/seg=1", "x", 0), {Wire: []byte("junk")}} {
		run(t, onDisk, func(r *rig) {
			d := packet("/f/seg=0", "x", 0)
			r.store(d)
			r.disk.locked(func() { r.disk.records[1].Packets[0].Wire = wrong.Wire })
			r.wantMisses(d)
			r.settle()
			equal(r, "failed reads", r.dropped(readFailed), 1)
			equal(r, "objects", r.Stats().Objects, 0)
		})
	}
}

func TestLaggingDiskBorrowsMemoryUpToALimit(t *testing.T) {
	const borrow = 4 << 20
	run(t, onDisk, func(r *rig) {
		r.disk.writeGate.shut()
		f := file("/f", 1024, 8000)
		for i := range f {
			if r.insert(f[i]); i%8 == 0 {
				time.Sleep(roundPause)
			}
		}
		r.settle()
		stats := r.Stats()
		equal(r, "memory is within the limit", stats.StagedBytes <= borrow, true)
		equal(r, "some writes were given up", r.dropped(writeBacklog) > 0, true)
		r.wantHits(f[:400]...)

		r.steer(func(p *script) { p.target = inDRAM })
		d := packet("/d", "x", 0)
		r.store(d)
		r.wantHits(d)

		r.disk.writeGate.open()
		r.settle()
		equal(r, "memory still borrowed", r.Stats().StagedBytes, 0)
		r.wantHits(f[:400]...)
	}, func(r *rig) { r.cfg.Borrow, r.cfg.SegmentsPerObject = borrow, 16 })
}

func TestDataReplacedDuringAReadOrAWrite(t *testing.T) {
	old, next := packet("/d", "old", 0), packet("/d", "new", 0)
	run(t, onDisk, func(r *rig) {
		r.disk.writeGate.shut()
		r.store(old)
		r.store(next)
		r.disk.writeGate.open()
		r.settle()
		r.wantHits(next)
		r.settle()

		r.disk.readGate.shut()
		answer := r.send(ndn.Interest{Name: old.Name})
		r.store(old)
		r.disk.readGate.open()
		equal(r, "the read brought the replaced Data", string((<-answer).Wire) == string(next.Wire), false)
		r.wantHits(old)
	})
}

// emulated makes both tiers read ten packets a second, and write five.
func emulated(d *ndn.Data) func(*rig) {
	return func(r *rig) {
		for i := range r.cfg.Tiers {
			r.cfg.Tiers[i].EmulateReadRate = 10 * float64(len(d.Wire))
			r.cfg.Tiers[i].EmulateWriteRate = 5 * float64(ObjectSize(len(d.Name), 1, len(d.Wire)))
		}
	}
}

func TestEmulatedTierIsOneQueueForReadsAndWrites(t *testing.T) {
	d := packet("/d", "x", 0)
	inEachTier(t, func(r *rig) {
		r.store(d)
		start := time.Now()
		r.insert(packet("/e", "x", 0))
		synctest.Wait()
		r.wantAll(Ready, r.sendAll(d, d, d))
		equal(r, "a write and three reads", time.Since(start).Round(10*time.Millisecond), 500*time.Millisecond)
		r.settle()
		equal(r, "hits", r.Stats().Tiers[r.script.target].Hits, 3)
		equal(r, "the policy's read rate", r.Stats().Tiers[0].ReadRate, 10*float64(len(d.Wire)))

		var answers []chan Hit
		for range 21 {
			answers = append(answers, r.sendAll(d)...)
		}
		r.wantAll(Miss, answers[20:]) // past the time-out
		r.wantAll(Ready, answers[:20])
	}, emulated(d))
}

func TestReadIsDivertedWholeWhenTheNetworkIsQuicker(t *testing.T) {
	f := file("/f", 3, 100)
	var network time.Duration
	run(t, onDisk, func(r *rig) {
		r.store(f...)
		network = 150 * time.Millisecond
		first := r.sendAll(f...)
		r.from.Face++
		r.wantMisses(f[0])
		r.wantAll(Ready, first)
		r.wantMisses(f[1]) // though the queue has gone
		equal(r, "diverted", r.dropped(diverted), 2)
		r.settle()
		equal(r, "reads that the tier took on", r.Stats().Tiers[onDisk].Requests, 1)

		network = 0 // no route any more
		r.wantHits(f[2])

		written := r.disk.packetsWritten()
		r.store(f...)
		equal(r, "packets written after the same Data came again", r.disk.packetsWritten(), written)
	}, emulated(f[0]), func(r *rig) { r.cfg.ResponseTime = func(ndn.Name) time.Duration { return network } })
}

func TestReadRatesAreMeasuredUnlessGiven(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		equal(r, "the disk's own figure", r.Stats().Tiers[onDisk].ReadRate, 1e6)
		equal(r, "DRAM is faster", r.Stats().Tiers[inDRAM].ReadRate > 1e6, true)
		r.restart(func(r *rig) { r.cfg.Tiers[onDisk].ReadRate = 5 })
		equal(r, "the given figure", r.Stats().Tiers[onDisk].ReadRate, 5)
	})
}
