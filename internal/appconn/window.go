package appconn

import (
	"cmp"
	"math"
	"time"
)

// window is how many Interests may be in flight: slow start, then CUBIC's curve
// (RFC 9438), never below what additive increase would give.
type window struct {
	size, limit float64
	threshold   float64 // where slow start ends
	peak        float64 // the size at the last decrease
	decreased   time.Time
}

const (
	minWindow     = 2
	cubicScale    = 0.4
	cubicDecrease = 0.7
)

func newWindow(initial, limit int) window {
	return window{size: float64(min(initial, limit)), limit: float64(limit), threshold: math.Inf(1)}
}

// grow follows the arrival of one Data.
func (w *window) grow(now time.Time) {
	step := 1.0
	if w.size >= w.threshold {
		plateau := math.Cbrt(w.peak * (1 - cubicDecrease) / cubicScale)
		target := cubicScale*math.Pow(now.Sub(w.decreased).Seconds()-plateau, 3) + w.peak
		step = min(max(target-w.size, 1)/w.size, 0.5)
	}
	w.size = min(w.size+step, w.limit)
}

// shrink follows a loss or mark of an Interest sent at the given time. Those
// sent before the last decrease belong to the same congestion, and do nothing.
func (w *window) shrink(now, sent time.Time) {
	if !sent.After(w.decreased) {
		return
	}
	w.peak, w.decreased = w.size, now
	w.size = min(max(w.size*cubicDecrease, minWindow), w.limit)
	w.threshold = w.size
}

// roundTrips estimates how long to wait for Data (RFC 6298).
type roundTrips struct {
	mean, deviation time.Duration
	// first is the time-out until there is a sample, and floor the least after.
	first, floor time.Duration
}

func newRoundTrips(retransmit time.Duration) roundTrips {
	return roundTrips{first: cmp.Or(retransmit, time.Second), floor: cmp.Or(retransmit, 200*time.Millisecond)}
}

// add takes one sample of the several that each round trip yields. The gains
// shrink with their number, or the estimate would forget within one window.
func (r *roundTrips) add(sample time.Duration, perRoundTrip int) {
	if r.mean == 0 {
		r.mean, r.deviation = max(sample, 1), sample/2
		return
	}
	n := time.Duration(max(perRoundTrip/2, 1))
	r.deviation += ((r.mean - sample).Abs() - r.deviation) / (4 * n)
	r.mean += (sample - r.mean) / (8 * n)
}

// timeout is at least half as much again as the mean, since a steady queue
// drives the deviation to nothing.
func (r *roundTrips) timeout() time.Duration {
	if r.mean == 0 {
		return r.first
	}
	return max(r.mean+max(4*r.deviation, r.mean/2), r.floor)
}
