package appconn

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	defaultWindow = 8
	// Interests run ahead of a missing segment by at most reorderSpan times the
	// largest window, and by at most maxReordered beyond it. That bounds the Data
	// held in memory.
	reorderSpan, maxReordered = 8, 8192
	// ownSegments may be open in each fetch, whatever the others hold.
	ownSegments = 4
	// minBacklog is the segments that may wait for a slow writer, at the least.
	minBacklog = 256
	// maxRefusals is how many Nacks, other than for congestion, end a fetch.
	maxRefusals = 3
	retryPause  = 20 * time.Millisecond
	// scanInterval is the least time between two searches for time-outs.
	scanInterval = 5 * time.Millisecond
	// maxLateness is how late the timer may be before the clock stops for it.
	maxLateness = 50 * time.Millisecond
)

// A Flow is one congestion window, which any number of fetches can share. The
// fetch with the fewest segments goes first.
//
// The goroutine that reads the connection stores each Data and, after each read,
// sends the Interests that now fit. The goroutine that called [Conn.Fetch]
// checks and writes. A timer finds what has timed out.
type Flow struct {
	conn    *Conn
	touched bool // by the present read; the reading goroutine owns it

	mu       sync.Mutex
	window   window
	rtt      roundTrips
	fetches  []*fetch
	inFlight int           // segments that are asked or refused
	open     int           // segments in any state
	answered time.Duration // when Data last came
	// order holds the Interests as they were sent, from the oldest that is unanswered.
	order []sending
	// newest is when the latest Interest that has been answered was sent.
	newest time.Duration

	started time.Time
	timer   *time.Timer
	wake    time.Duration // when the timer fires, or 0

	name, interests []byte // scratch
}

// A sending is one Interest for a segment.
type sending struct {
	fetch   *fetch
	segment uint64
	try     int
}

// NewFlow returns a window for fetches on c to share. Of the options, it uses
// Window, MaxWindow and Retransmit.
func (c *Conn) NewFlow(o FetchOptions) *Flow {
	return &Flow{
		conn: c, started: time.Now(), rtt: newRoundTrips(o.Retransmit),
		window: newWindow(cmp.Or(o.Window, defaultWindow), cmp.Or(o.MaxWindow, DefaultMaxWindow)),
	}
}

// now reads a clock that stands still while the process does, so that neither
// Ctrl-Z nor a starved CPU looks like loss.
func (w *Flow) now() time.Duration {
	now := time.Since(w.started)
	if late := now - w.wake - maxLateness; w.wake != 0 && late > 0 {
		w.started = w.started.Add(late)
		now -= late
	}
	return now
}

func (w *Flow) wakeBy(now, due time.Duration) {
	if due = max(due, now+scanInterval); w.wake != 0 && w.wake <= due {
		return
	}
	if w.wake = due; w.timer == nil {
		w.timer = time.AfterFunc(due-now, w.onTimer)
	} else {
		w.timer.Reset(due - now)
	}
}

func (w *Flow) add(f *fetch) {
	w.conn.fetches.add(f)
	w.mu.Lock()
	defer w.mu.Unlock()
	at := slices.IndexFunc(w.fetches, func(other *fetch) bool { return other.end-other.First > f.end-f.First })
	if at < 0 {
		at = len(w.fetches)
	}
	w.fetches = slices.Insert(w.fetches, at, f)
	w.fill(w.now())
}

func (w *Flow) remove(f *fetch) {
	w.conn.fetches.remove(f)
	w.mu.Lock()
	defer w.mu.Unlock()
	f.truncate(f.head)
	w.fetches = slices.DeleteFunc(w.fetches, func(other *fetch) bool { return other == f })
	if len(w.fetches) == 0 && w.timer != nil {
		w.timer.Stop()
		w.wake = 0
	}
	w.fill(w.now())
}

// fill sends Interests until the window is full: first again, then for the first time.
func (w *Flow) fill(now time.Duration) {
	w.findOverdue(now)
	size, limit := int(w.window.size), int(w.window.limit)
	for _, f := range w.fetches {
		for len(f.again) > 0 && w.inFlight < size {
			n := f.again[0]
			if f.again = f.again[1:]; f.holds(n) && f.at(n).state == lost {
				f.resent++
				w.ask(f, n, now)
			}
		}
	}
	span := min(reorderSpan*limit, limit+maxReordered)
	if w.window.hasRoom(w.inFlight) {
		for _, f := range w.fetches {
			for w.inFlight < size && f.wantsMore(max(size, minBacklog)) && (w.open < span || f.next-f.head < ownSegments) {
				w.ask(f, f.extend(now), now)
			}
		}
	}
	if w.window.full = !w.window.hasRoom(w.inFlight); len(w.interests) > 0 {
		w.conn.sendInterests(w.interests)
		w.interests = w.interests[:0]
	}
}

// findOverdue takes the Interests that were overtaken and are late as a sign of
// congestion, long before they time out. They may have gone further than the
// others, so they are not sent again yet.
func (w *Flow) findOverdue(now time.Duration) {
	for ; len(w.order) > 0; w.order = w.order[1:] {
		first := w.order[0]
		if !first.fetch.holds(first.segment) {
			continue
		}
		s := first.fetch.at(first.segment)
		if s.state != asked || s.tries != first.try {
			continue
		}
		if s.sent.at >= w.newest || now-s.sent.at < w.rtt.late() {
			return
		}
		s.state, s.cause = overdue, nil
		w.inFlight--
		w.window.onLoss(now, s.sent, false)
	}
}

func (w *Flow) ask(f *fetch, n uint64, now time.Duration) {
	s := f.at(n)
	s.state, s.nonce, s.sent = asked, rand.Uint32(), transmission{now, w.window.size}
	s.tries++
	w.inFlight++
	w.order = append(w.order, sending{f, n, s.tries})
	w.wakeBy(now, min(f.due(s), s.deadline))
	w.name = tlv.AppendUint(append(w.name[:0], f.name...), ndn.TypeSegment, n)
	interest := ndn.Interest{
		Name: w.name, Nonce: s.nonce, Lifetime: max(2*(f.due(s)-now), ndn.DefaultLifetime),
		// This gets past a bad copy in a cache, once that is stale. The tries
		// between are for a good copy that is stale too.
		MustBeFresh: s.rejected && s.tries%2 == 0,
	}
	w.interests = interest.Append(w.interests)
}

// onData takes a segment. Its bytes are valid only during the call.
func (w *Flow) onData(f *fetch, n uint64, data *ndn.Data, marked bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !f.holds(n) || f.at(n).state == arrived {
		return
	}
	s, now := f.at(n), w.now()
	w.answered = now
	// After a retry the round trip may have been longer, so only a long one says anything.
	if trip := now - s.sent.at; s.tries == 1 || trip > w.rtt.timeout()/2 {
		w.rtt.add(now, trip)
	}
	w.newest = max(w.newest, s.sent.at)
	if s.inFlight() {
		w.inFlight--
	} else if s.cause == nil {
		w.window.onFalseLoss()
	}
	if marked {
		w.window.shrink(now, s.sent)
	} else if s.tries == 1 {
		w.window.onData(now, s.sent)
	} else {
		w.window.grow(s.sent)
	}
	s.state, s.packet = arrived, newPacket(data)
	for f.ready < f.next && f.at(f.ready).state == arrived {
		f.ready++
	}
}

func (w *Flow) onNack(f *fetch, n uint64, nonce uint32, reason lp.NackReason) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !f.holds(n) || f.at(n).state != asked && f.at(n).state != overdue || f.at(n).nonce != nonce {
		return
	}
	s, now := f.at(n), w.now()
	if s.state == overdue {
		w.inFlight++
	}
	if reason == lp.Congestion {
		w.window.shrink(now, s.sent)
	} else if reason != lp.Duplicate {
		s.refusals++
	}
	s.state, s.refusedAt, s.cause = refused, now, &NackError{reason}
	w.wakeBy(now, f.due(s))
}

// flush follows a read that brought something for this flow.
func (w *Flow) flush() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.fill(w.now())
	for _, f := range w.fetches {
		if f.ready > f.head {
			f.signal()
		}
	}
}

func (w *Flow) onTimer() {
	w.mu.Lock()
	defer w.mu.Unlock()
	now, unexplained := w.now(), false
	w.wake = 0
	for _, f := range w.fetches {
		f.again = f.again[:0]
		for n := f.ready; n < f.next; n++ {
			s := f.at(n)
			timedOut := w.expire(f, s, now)
			unexplained = unexplained || timedOut && s.tries == 1
			if s.state == lost {
				f.again = append(f.again, n)
			}
		}
		w.watchFirstMissing(f, now)
	}
	if unexplained {
		w.rtt.backOff(now)
	}
	w.fill(now)
}

// expire gives up waiting for a segment if that is due, and reports
// whether it timed out without having been overdue.
func (w *Flow) expire(f *fetch, s *segment, now time.Duration) (timedOut bool) {
	if s.state == lost || s.state == arrived {
		return false
	}
	if due := f.due(s); due > now {
		w.wakeBy(now, due)
		return false
	}
	if timedOut = s.state == asked; timedOut {
		s.cause = nil
		w.window.onLoss(now, s.sent, w.answered <= s.sent.at)
	}
	if s.inFlight() {
		w.inFlight--
	}
	s.state = lost
	return timedOut
}

// watchFirstMissing ends a fetch whose next segment will not come. Later ones
// cannot end it: they may lie past an end that an earlier one has yet to tell.
func (w *Flow) watchFirstMissing(f *fetch, now time.Duration) {
	if f.ready == f.next {
		return
	}
	if f.ready > f.head { // the writer has yet to look at those before it
		w.wakeBy(now, now+retryPause)
		return
	}
	s := f.at(f.head)
	// After an outage the segments come back one by one, and each needs its turn.
	deadline := max(s.deadline, f.written+f.Timeout)
	switch {
	case now >= deadline, s.refusals >= maxRefusals && !f.OutlastNacks:
		f.fail(f.head, cmp.Or(s.cause, fmt.Errorf("%w after %v", ErrTimeout, f.Timeout)))
		return
	case f.Stalled != nil && now >= max(deadline-f.Timeout, f.stalledAt)+stallInterval:
		f.stalledAt, f.stall = now, cmp.Or(s.cause, ErrTimeout)
		f.signal()
	}
	w.wakeBy(now, min(deadline, now+stallInterval/4))
}
