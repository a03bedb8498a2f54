package regionlog

import (
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
)

// Stats implements [tiers.Slow].
func (l *Log) Stats() tiers.SlowStats {
	l.mu.Lock()
	s := l.stats
	s.Records, s.WriteQueue = int64(l.index.records), len(l.queue)
	s.IndexBytes = int64(l.index.memory())
	switch {
	case l.phase == closed:
		s.Fault = "closed"
	case l.health.fault != nil:
		s.Fault = l.health.fault.Error()
	case l.phase != serving:
		s.Fault = "recovering"
	}
	l.mu.Unlock()
	s.ReadQueue = int(l.dev.reads.pending.Load())
	s.ReadBytes, s.WrittenBytes, s.IOErrors = l.dev.read.Load(), l.dev.written.Load(), l.dev.errors.Load()
	s.ReadLatency = l.latency.snapshot()
	return s
}

// meteredDevice counts what passes through it.
type meteredDevice struct {
	Device
	read, written, errors atomic.Uint64
	reads, writes         activity
}

func (d *meteredDevice) ReadAt(b []byte, at int64) (int, error) {
	d.reads.pending.Add(1)
	n, err := d.Device.ReadAt(b, at)
	d.read.Add(uint64(n))
	return n, d.finish(&d.reads, err)
}

func (d *meteredDevice) write(b []byte, at int64) error {
	d.writes.pending.Add(1)
	n, err := d.WriteAt(b, at)
	d.written.Add(uint64(n))
	return d.finish(&d.writes, err)
}

func (d *meteredDevice) Sync() error {
	d.writes.pending.Add(1)
	return d.finish(&d.writes, d.Device.Sync())
}

func (d *meteredDevice) finish(a *activity, err error) error {
	a.finished.Add(1)
	a.pending.Add(-1)
	if err != nil {
		d.errors.Add(1)
	}
	return err
}

// activity follows one kind of operation.
type activity struct {
	pending  atomic.Int64
	finished atomic.Uint64

	// These belong to the supervisor.
	seen    uint64
	stalled int
}

// stalledTicks is called once a tick, and counts the ticks in a row at which
// operations were pending and none had finished.
func (a *activity) stalledTicks() int {
	if finished := a.finished.Load(); finished != a.seen || a.pending.Load() == 0 {
		a.seen, a.stalled = finished, 0
	} else {
		a.stalled++
	}
	return a.stalled
}

// histogram has buckets that double from 50 µs to 6.5 s, and one for the rest.
type histogram struct {
	counts [19]atomic.Uint64
	sum    atomic.Int64
}

const firstBucket = 50 * time.Microsecond

func (h *histogram) observe(d time.Duration) {
	h.counts[min(bits.Len64(uint64(max(d-1, 0)/firstBucket)), len(h.counts)-1)].Add(1)
	h.sum.Add(int64(d))
}

func (h *histogram) snapshot() tiers.Histogram {
	s := tiers.Histogram{Sum: time.Duration(h.sum.Load()).Seconds(), Buckets: make(map[float64]uint64)}
	for i := range h.counts {
		if s.Count += h.counts[i].Load(); i < len(h.counts)-1 {
			s.Buckets[(firstBucket << i).Seconds()] = s.Count
		}
	}
	return s
}
