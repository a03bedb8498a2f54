package fib

import (
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/rtt"
	"github.com/tierfwd/tierfwd/internal/estimate"
)

const (
	// MeasurementLifetime is how long a response time counts. After it, a hop
	// that was slow gets another chance.
	MeasurementLifetime = 10 * time.Second
	// A hop is failing after MaxFailures time-outs or Nacks in a row, until
	// FailureLifetime after the last.
	MaxFailures     = 3
	FailureLifetime = 5 * time.Second
)

// Hop is a face of a route, with what has been measured of it. Concurrent
// updates may lose a sample, which an average can afford. The methods that
// update take a nil hop.
type Hop struct {
	Face *face.Face
	Cost uint64

	// The first four are time.Durations.
	smoothedRTT, variation, measured, failed atomic.Int64
	failures                                 atomic.Int32
	path                                     atomic.Pointer[estimate.Path]
}

// Path returns what a strategy that cooperates measures. Most hops of a large table
// are never used, so it is made on demand.
func (h *Hop) Path() *estimate.Path {
	if h.path.Load() == nil {
		h.path.CompareAndSwap(nil, new(estimate.Path))
	}
	return h.path.Load()
}

// Succeed notes an answer. That to a repeated Interest gives no sample: it may
// answer either sending.
func (h *Hop) Succeed(now, roundTrip time.Duration, repeated bool) {
	if h == nil {
		return
	}
	if h.failures.Load() != 0 {
		h.failures.Store(0)
	}
	if repeated || h.measured.Load() == int64(now) { // one sample a batch is enough
		return
	}
	e := h.estimate(now, MeasurementLifetime).Add(roundTrip)
	h.smoothedRTT.Store(int64(e.Smoothed))
	h.variation.Store(int64(e.Variation))
	h.measured.Store(int64(now))
}

func (h *Hop) estimate(now, lifetime time.Duration) rtt.Estimate {
	return rtt.Estimate{Smoothed: h.ResponseTime(now, lifetime), Variation: time.Duration(h.variation.Load())}
}

// Timeout is how long an answer may take, by the samples within lifetime.
func (h *Hop) Timeout(now, lifetime time.Duration) time.Duration {
	return h.estimate(now, lifetime).Timeout()
}

// MissDeadline is Fail for an Interest that has outlasted Timeout. Of those that
// were pending together only one counts, as in NFD, or a moment's queue would
// end the hop.
func (h *Hop) MissDeadline(now, sent time.Duration) {
	if h != nil && (h.failures.Load() == 0 || sent >= time.Duration(h.failed.Load())) {
		h.Fail(now)
	}
}

// Lose is Fail for an Interest that its consumer has sent again. It counts only if
// the hop has answered nothing since: a full queue drops packets in bursts, and the
// hop would otherwise be left idle just when it is needed most.
func (h *Hop) Lose(now, sent time.Duration) {
	if h != nil && !h.AnsweredSince(sent) {
		h.Fail(now)
	}
}

// AnsweredSince reports whether the hop has been measured after a time.
func (h *Hop) AnsweredSince(t time.Duration) bool { return time.Duration(h.measured.Load()) > t }

// Fail notes a time-out or a Nack.
func (h *Hop) Fail(now time.Duration) {
	if h != nil {
		h.failures.Store(min(h.failures.Load()+1, 1<<20))
		h.failed.Store(int64(now))
	}
}

// ResponseTime is 0 if the hop has not answered within lifetime.
func (h *Hop) ResponseTime(now, lifetime time.Duration) time.Duration {
	if now-time.Duration(h.measured.Load()) > lifetime {
		return 0
	}
	return time.Duration(h.smoothedRTT.Load())
}

// FailedTimes reports whether the hop has failed so often in a row, and last within lifetime.
func (h *Hop) FailedTimes(times int32, now, lifetime time.Duration) bool {
	return h.failures.Load() >= times && now-time.Duration(h.failed.Load()) < lifetime
}

// Failing reports whether a read should leave the hop.
func (h *Hop) Failing(now time.Duration) bool {
	return h.Face.Down() || h.FailedTimes(MaxFailures, now, FailureLifetime)
}

// Tried reports whether the hop has ever answered, or has failed since.
func (h *Hop) Tried() bool { return h.measured.Load() != 0 || h.failures.Load() != 0 }
