package fw

import (
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
)

// Traffic counts packets and link-layer bytes.
type Traffic face.Traffic

// Drop counts what was dropped for one reason.
type Drop struct {
	Reason string
	Count  uint64
}

// Latency buckets end at 4 µs times a power of four; the last has no end.
const (
	firstLatencyBound = 4 * time.Microsecond
	latencyBuckets    = 13
)

// latencies collects one batch's samples.
type latencies struct {
	counts [latencyBuckets]uint64
	sum    uint64
}

func (l *latencies) observe(d time.Duration, count uint64) {
	d = max(d, 1)
	l.counts[min((bits.Len64(uint64((d-1)/firstLatencyBound))+1)/2, latencyBuckets-1)] += count
	l.sum += uint64(d) * count
}

type latencyCounters struct {
	counts [latencyBuckets]atomic.Uint64
	micros atomic.Uint64
}

func (c *latencyCounters) publish(l *latencies) {
	if l.sum == 0 {
		return
	}
	for i := range l.counts {
		face.Publish(&c.counts[i], &l.counts[i])
	}
	c.micros.Add((l.sum + 500) / 1000)
	l.sum = 0
}

// Histogram counts durations.
type Histogram struct {
	// Cumulative[i] samples took at most Bounds[i].
	Bounds     []time.Duration
	Cumulative []uint64
	Count      uint64
	// Seconds is the sum of the samples.
	Seconds float64
}

func (c *latencyCounters) load() Histogram {
	h := Histogram{Seconds: float64(c.micros.Load()) / 1e6}
	for i := range latencyBuckets {
		if h.Count += c.counts[i].Load(); i < latencyBuckets-1 {
			h.Bounds, h.Cumulative = append(h.Bounds, firstLatencyBound<<(2*i)), append(h.Cumulative, h.Count)
		}
	}
	return h
}

type counters struct {
	drops                  drop.Counters
	satisfied, unsatisfied atomic.Uint64
	aggregated             atomic.Uint64
	dram, disk, upstream   latencyCounters
}

// Stats is a snapshot of a forwarder.
type Stats struct {
	Started time.Time
	// Traffic covers all faces, closed ones included.
	Traffic
	// Satisfied counts store hits and PIT entries that got Data; Unsatisfied
	// counts entries that ended without.
	Satisfied, Unsatisfied uint64
	// Aggregated counts Interests that waited for one already sent upstream.
	Aggregated                    uint64
	PITEntries, FIBEntries, Faces int
	// QueuedBytes wait for slow stream faces.
	QueuedBytes int
	// Drops has every reason, always in the same order.
	Drops []Drop
	// The latencies run from an Interest's arrival until its Data is sent: from
	// memory (read-ahead included), after waiting for a tier, or from a next hop.
	DRAMLatency, DiskLatency, UpstreamLatency Histogram
}

// Stats returns the counters and table sizes.
func (f *Forwarder) Stats() Stats {
	c := &f.counters
	s := Stats{
		Started: f.started, Satisfied: c.satisfied.Load(), Unsatisfied: c.unsatisfied.Load(), Aggregated: c.aggregated.Load(),
		PITEntries: f.pit.Len(), FIBEntries: f.fib.Len(), QueuedBytes: f.channels.QueuedBytes(),
		DRAMLatency: c.dram.load(), DiskLatency: c.disk.load(), UpstreamLatency: c.upstream.load(),
	}
	for reason := drop.None + 1; reason < drop.Reasons; reason++ {
		s.Drops = append(s.Drops, Drop{reason.String(), c.drops[reason].Load()})
	}
	traffic, faces := f.faces.Traffic()
	s.Traffic, s.Faces = Traffic(traffic), faces
	return s
}
