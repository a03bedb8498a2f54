package appconn

import (
	"cmp"
	"math"
	"time"
)

// Times in this file are readings of a [Flow]'s clock.

const (
	minWindow = 2
	// decrease is what remains of the window after congestion.
	decrease = 0.7
	// delayFloor is the window below which a queue is no reason to slow down. It
	// leaves routers a backlog to spread over their links.
	delayFloor = 256
	// Round trips beyond longTrip take larger steps, since they take fewer.
	longTrip = 60 * time.Millisecond
	// New Interests leave in bursts of 1/burstsPerWindow of the window, up to maxBurst.
	burstsPerWindow, maxBurst = 64, 16
)

// window is how many Interests may be in flight. It doubles each round trip up
// to a threshold, and then gains its square root each round trip: a long, fast
// link refills in a second, and a smaller window catches up with a larger one.
type window struct {
	size, limit float64
	threshold   float64
	// full says that the window, and nothing else, held back the last Interest.
	full bool
	// decreased is when the size last fell. Interests sent until then belong to
	// the congestion that caused it, and change nothing.
	decreased time.Duration
	// beforeLoss is the size and threshold to go back to if a loss proves false.
	beforeLoss [2]float64
	// lost counts the Interests of that congestion that were lost.
	lost  float64
	queue queueWatch
}

// A transmission is one sending of an Interest.
type transmission struct {
	at     time.Duration
	window float64
}

func newWindow(initial, limit int) window {
	return window{size: float64(min(initial, limit)), limit: float64(limit), threshold: math.Inf(1), decreased: -1}
}

// hasRoom reports whether a burst of new Interests fits. A link delivers Data one
// by one, and an Interest for each would wake every router and the producer for each.
func (w *window) hasRoom(inFlight int) bool {
	size := int(w.size)
	return size-inFlight >= min(max(size/burstsPerWindow, 1), maxBurst)
}

// onData follows the answer to an Interest that was sent once.
func (w *window) onData(now time.Duration, sent transmission) {
	if sent.at <= w.decreased {
		return
	}
	switch w.queue.observe(now, sent, math.IsInf(w.threshold, 1)) {
	case queueStanding:
		w.shrink(now, sent)
		w.threshold = max(w.threshold, delayFloor)
	case queueExcessive:
		w.shrink(now, sent)
	case pathLonger:
		w.threshold = math.Inf(1)
	case queueShort:
		w.grow(sent)
	}
}

// grow follows an answer that shows no congestion.
func (w *window) grow(sent transmission) {
	if sent.at <= w.decreased || !w.full {
		return
	}
	step := 1.0
	if w.size >= w.threshold {
		step = min(max(w.queue.base.Seconds()/longTrip.Seconds(), 1), 4) / math.Sqrt(w.size)
	}
	w.size = min(w.size+step, w.limit)
}

// shrink follows congestion. It starts from the window that met the congestion,
// which in slow start is far below the present one.
func (w *window) shrink(now time.Duration, sent transmission) {
	if sent.at <= w.decreased {
		return
	}
	w.decreased, w.beforeLoss, w.lost = now, [2]float64{}, 0
	w.size = min(max(min(w.size, sent.window)*decrease, minWindow), w.limit)
	w.threshold = w.size
}

// onLoss follows an Interest that is overdue or has timed out. If the path has been silent since the Interest left,
// it may be down rather than full: probe it, and come back by slow start.
func (w *window) onLoss(now time.Duration, sent transmission, silent bool) {
	if sent.at <= w.decreased {
		// Hits in a cache can swell the window far beyond what the path behind it holds.
		w.lost++
		w.size = min(w.size, max((sent.window-w.lost)*decrease, minWindow))
		return
	}
	before := [2]float64{w.size, w.threshold}
	w.shrink(now, sent)
	w.beforeLoss = before
	if silent {
		w.size = min(minWindow, w.limit)
		if before[0] <= minWindow {
			w.threshold = before[1]
		}
	}
}

// onFalseLoss follows Data that was late and not lost.
func (w *window) onFalseLoss() {
	w.size, w.threshold = max(w.size, w.beforeLoss[0]), max(w.threshold, w.beforeLoss[1])
}

type queueState uint8

const (
	queueShort queueState = iota
	// queueStanding is a queue that does not empty.
	queueStanding
	// queueExcessive is a queue so long that Interests would expire in it.
	queueExcessive
	// pathLonger is delay that a smaller window did not cure.
	pathLonger
)

const (
	minQueueDelay       = 2 * time.Millisecond
	excessiveQueueDelay = 1500 * time.Millisecond
	// A delay counts once this many samples in a row have had it.
	minDelaySamples = 8
	// Data comes from several places while more than one packet in overtakenOdds
	// is overtaken, as judged over overtakenBurst such packets.
	overtakenOdds, overtakenBurst = 32, 64
	mixedFor                      = 3 * time.Second
)

// queueWatch finds a queue in the round trips, before it overflows. Downloads
// that share a link see the same queue, so they slow down together.
//
// Delay may also mean that the Data now comes from further away. So it is not
// trusted while Data arrives out of order, and when slowing down does not lower
// it, it becomes the new base.
type queueWatch struct {
	base time.Duration // the round trip without a queue

	// The present run of delayed samples: its start, length and least round trip.
	since   time.Duration
	samples int
	least   time.Duration

	// reported is least at the last report, lowest the least round trip since, and
	// uncured the reports in a row after which it did not fall.
	reported, lowest time.Duration
	uncured          int

	newest     time.Duration // when the latest answered Interest left
	overtaken  int
	mixedUntil time.Duration
}

func (q *queueWatch) observe(now time.Duration, sent transmission, doubling bool) queueState {
	rtt := max(now-sent.at, 1)
	q.base, q.lowest = min(cmp.Or(q.base, rtt), rtt), min(q.lowest, rtt)
	allowed := max(q.base/3, minQueueDelay)
	q.noteOrder(now, sent.at, allowed/2)

	state := queueStanding
	switch {
	case rtt > q.base+excessiveQueueDelay:
		state = queueExcessive
	case rtt <= q.base+allowed, sent.window < delayFloor, now < q.mixedUntil:
		q.samples = 0
		return queueShort
	}
	if q.samples++; q.samples == 1 {
		q.since, q.least = now, rtt
	}
	q.least = min(q.least, rtt)
	// A burst, or a pause in some host, delays part of a round trip's packets. Only
	// a window that is too large delays them all. One that doubles cannot wait to see.
	patience := q.least + q.least/2
	if doubling || state == queueExcessive {
		patience = max(q.base/2, minQueueDelay)
	}
	if q.samples < minDelaySamples || now-q.since < patience {
		return queueShort
	}
	if q.uncured++; q.reported == 0 || q.lowest < q.reported-q.reported/20 {
		q.uncured = 0
	}
	if q.uncured == 2 {
		*q = queueWatch{base: q.lowest}
		return pathLonger
	}
	q.samples, q.reported, q.lowest = 0, q.least, math.MaxInt64
	return state
}

func (q *queueWatch) noteOrder(now, sent, tolerance time.Duration) {
	if sent >= q.newest-tolerance {
		q.newest, q.overtaken = max(q.newest, sent), max(q.overtaken-1, 0)
		return
	}
	if q.overtaken += overtakenOdds; q.overtaken > overtakenOdds*overtakenBurst {
		q.overtaken, q.mixedUntil = 0, now+mixedFor
	}
}

// roundTrips decides how long to wait for Data. Order alone shows no loss where
// segments come from caches and over several paths. For the same reason it follows
// the longest recent round trip, and not the mean.
type roundTrips struct {
	// longest is over the present period and the one before.
	longest [2]time.Duration
	started time.Duration
	// first is the time-out until there is a sample, and floor the least after.
	first, floor time.Duration
	// leastLate is the floor of late.
	leastLate time.Duration
	// doubledUntil, unless zero, is when a back-off ends.
	doubledUntil time.Duration
}

func newRoundTrips(retransmit time.Duration) roundTrips {
	return roundTrips{
		first: cmp.Or(retransmit, time.Second), floor: cmp.Or(retransmit, 200*time.Millisecond), leastLate: cmp.Or(retransmit, 5*time.Millisecond),
	}
}

func (r *roundTrips) add(now, sample time.Duration) {
	if now-r.started > max(r.timeout(), time.Second) {
		r.longest, r.started = [2]time.Duration{0, r.longest[0]}, now
	}
	r.longest[0] = max(r.longest[0], sample, 1)
	if now > r.doubledUntil {
		r.doubledUntil = 0
	}
}

// backOff doubles the time-out for long enough to measure a path that has grown
// longer than it. Back-offs do not compound, since most time-outs are plain losses.
func (r *roundTrips) backOff(now time.Duration) {
	r.doubledUntil = now + 4*r.timeout()
}

func (r *roundTrips) timeout() time.Duration {
	longest := max(r.longest[0], r.longest[1])
	if longest == 0 {
		return r.first
	}
	timeout := max(longest+longest/2, r.floor)
	if r.doubledUntil != 0 {
		return 2 * timeout
	}
	return timeout
}

// late is the age at which an Interest that has been overtaken is probably lost.
func (r *roundTrips) late() time.Duration {
	longest := max(r.longest[0], r.longest[1])
	return max(longest+longest/4, r.leastLate)
}
