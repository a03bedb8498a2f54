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
	// scanInterval is the least time between two searches for what is overdue.
	scanInterval = 5 * time.Millisecond
	// maxLateness is how late the timer may be before the clock stops for it.
	maxLateness = 50 * time.Millisecond
	// A search that finds lossBurst time-outs suspects the time-out itself.
	lossBurst = 32
)

// A Flow is one congestion window, which any number of fetches can share. The
// fetch with the fewest segments goes first.
//
// The goroutine that reads the connection stores each Data and, after each read,
// sends the Interests that now fit. The goroutine that called [Conn.Fetch]
// checks and writes. A timer finds what is overdue.
type Flow struct {
	conn    *Conn
	touched bool // by the present read; the reading goroutine owns it

	mu                  sync.Mutex
	window              window
	rtt                 roundTrips
	fetches             []*fetch
	inFlight            int // segments that are asked or refused
	open                int // segments in any state
	answered, backedOff time.Duration

	started time.Time
	timer   *time.Timer
	wake    time.Duration // when the timer fires, or 0

	name, interests []byte // scratch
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
	for _, f := range w.fetches {
		for w.inFlight < size && f.wantsMore(max(size, minBacklog)) && (w.open < span || f.next-f.head < ownSegments) {
			w.ask(f, f.extend(now), now)
		}
	}
	if w.window.full = w.inFlight >= size; len(w.interests) > 0 {
		w.conn.sendInterests(w.interests)
		w.interests = w.interests[:0]
	}
}

func (w *Flow) ask(f *fetch, n uint64, now time.Duration) {
	s := f.at(n)
	s.state, s.nonce, s.sent = asked, rand.Uint32(), transmission{now, w.window.size}
	s.tries++
	w.inFlight++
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
	if s.tries == 1 {
		w.rtt.add(now, now-s.sent.at)
	}
	if s.state != lost {
		w.inFlight--
	} else if s.cause == nil {
		w.window.onFalseLoss()
	}
	if marked {
		w.window.shrink(now, s.sent)
	} else if s.tries == 1 {
		w.window.onData(now, s.sent)
	}
	s.state, s.packet = arrived, newPacket(data)
	for f.ready < f.next && f.at(f.ready).state == arrived {
		f.ready++
	}
}

func (w *Flow) onNack(f *fetch, n uint64, nonce uint32, reason lp.NackReason) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !f.holds(n) || f.at(n).state != asked || f.at(n).nonce != nonce {
		return
	}
	s, now := f.at(n), w.now()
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
	now, timedOut := w.now(), 0
	w.wake = 0
	for _, f := range w.fetches {
		for n := f.ready; n < f.next; n++ {
			// Those sent before the last back-off belong to the loss that caused it.
			if w.expire(f, n, now) && f.at(n).sent.at >= w.backedOff {
				timedOut++
			}
		}
		w.watchFirstMissing(f, now)
	}
	if timedOut >= lossBurst {
		w.rtt.backOff(now)
		w.backedOff = now
	}
	w.fill(now)
}

// expire queues a segment to be asked for again if that is due, and reports
// whether it timed out.
func (w *Flow) expire(f *fetch, n uint64, now time.Duration) (timedOut bool) {
	s := f.at(n)
	if s.state != asked && s.state != refused {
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
	s.state = lost
	w.inFlight--
	f.again = append(f.again, n)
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
