// Package estimate works out how long a request sent now would take over a next hop.
//
// A [Link] counts the requests pending on a face and measures the rate at which
// answers can come, which gives its backlog: the time to deliver them all. A
// [Path] is the requests of one prefix over that link. It learns what they take
// at a given backlog, and whether a queue stands in their way. The backlog moves
// with every request, so a choice made on it does not overshoot as one made on
// round-trip times does.
//
// The forwarder and the simulator share this code. Times count from any start.
// The methods may run concurrently, never wait, and may then lose a sample.
package estimate

import (
	"math"
	"sync"
	"sync/atomic"
	"time"
)

// A rate is taken over at least this time and this many answers.
const (
	rateTime    = 100 * time.Millisecond
	rateAnswers = 16
)

// float is a float64 that any goroutine may read.
type float struct{ bits atomic.Uint64 }

func (f *float) load() float64   { return math.Float64frombits(f.bits.Load()) }
func (f *float) store(v float64) { f.bits.Store(math.Float64bits(v)) }

// Link is a face as its requests find it. The zero value is ready.
type Link struct {
	pending atomic.Int64
	// configured and measured are in bytes a second, and 0 if there is none.
	configured, measured float
	// size is the mean of the answers, in bytes.
	size float
	// queued is when a queue last stood on a path, and idled says that nothing was
	// pending at some time since start.
	queued atomic.Int64
	idled  atomic.Bool
	// revived is when the other end last came to life.
	revived duration
	// answers and bytes have come since start.
	start, answers, bytes atomic.Int64
	closing               sync.Mutex
}

// Configure sets the capacity in bytes a second. With 0 it is measured.
func (l *Link) Configure(capacity float64) { l.configured.store(capacity) }

// Capacity is the bytes a second that can come over the link. Unless it is
// configured, it is 0 until the link has been full.
func (l *Link) Capacity() float64 {
	if c := l.configured.load(); c > 0 {
		return c
	}
	return l.measured.load()
}

// Revive notes that the other end has come to life, so that its silence until now
// says nothing more.
func (l *Link) Revive(now time.Duration) { l.revived.store(now) }

// Pending counts the requests that have been sent and have not ended.
func (l *Link) Pending() int { return int(l.pending.Load()) }

// backlog is the time to deliver so many answers, or 0 if that is unknown.
func (l *Link) backlog(answers float64) time.Duration {
	capacity, limit := l.Capacity(), time.Hour.Seconds()
	if capacity == 0 {
		return 0
	}
	return time.Duration(min(max(answers*l.size.load()/capacity, -limit), limit) * float64(time.Second))
}

func (l *Link) end() {
	if l.pending.Add(-1) == 0 && !l.idled.Load() {
		l.idled.Store(true)
	}
}

// deliver counts an answer. Any rate raises the measured capacity, but only that
// of a link which was busy throughout, with a queue, sets or lowers it.
func (l *Link) deliver(now time.Duration, size int64) {
	if l.size.load() == 0 {
		l.size.store(float64(size))
	}
	l.bytes.Add(size)
	start := time.Duration(l.start.Load())
	if l.answers.Add(1) < rateAnswers || now-start < rateTime || !l.closing.TryLock() {
		return
	}
	defer l.closing.Unlock()
	if !l.start.CompareAndSwap(int64(start), int64(now)) {
		return
	}
	bytes, answers := float64(l.bytes.Swap(0)), float64(l.answers.Swap(0))
	l.size.store((l.size.load() + bytes/max(answers, 1)) / 2)
	full := !l.idled.Swap(false) && time.Duration(l.queued.Load()) > start && start > 0
	switch rate, known := bytes/(now-start).Seconds(), l.measured.load(); {
	case known == 0 && full, known > 0 && rate > known:
		l.measured.store(rate)
	case full:
		l.measured.store(known + (rate-known)/8)
	}
}
