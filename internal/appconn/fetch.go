package appconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// Defaults of [FetchOptions].
const (
	DefaultTimeout = 10 * time.Second
	// DefaultMaxWindow keeps the Data in flight within a face queue of 4 MiB.
	DefaultMaxWindow = 448
)

const (
	defaultWindow = 8
	// reorderSpan, times the largest window, is how far Interests may run ahead
	// of a missing segment. It bounds the Data held in memory.
	reorderSpan = 8
	// maxRefusals is how many Nacks, other than for congestion, end a fetch.
	maxRefusals        = 3
	nackPause          = 20 * time.Millisecond
	contentTypeRefusal = 3
	unknown            = math.MaxUint64
)

// FetchOptions tunes [Conn.Fetch]. The zero value suits a file.
type FetchOptions struct {
	// Timeout is how long one segment is asked for before the fetch fails.
	Timeout time.Duration
	// Retransmit is the first and the least wait before a segment is asked for again.
	Retransmit time.Duration
	// Window is the Interests in flight at first, and MaxWindow the most.
	Window, MaxWindow int
	// Segments, if known, saves the round trip that learns it.
	Segments uint64
	// OutlastNacks keeps asking until Timeout while there is no route.
	OutlastNacks bool
	// Progress is called after each write, on the goroutine that called Fetch.
	Progress func(Progress)
}

// Progress is how far a fetch has come.
type Progress struct {
	// Bytes and Segments have been written.
	Bytes    int64
	Segments uint64
	// Total is the object's segments, or 0 while that is not known.
	Total           uint64
	Retransmissions int
}

// Fetch writes the segments name/seg=0, name/seg=1… to w, in order, up to the
// final one. It keeps an adaptive window of Interests in flight, asks again for
// what is lost, and holds a bounded amount in memory. See [Conn.Discover] for
// turning a name without a version into one with.
func (c *Conn) Fetch(ctx context.Context, name ndn.Name, w io.Writer, options FetchOptions) (Progress, error) {
	options.Timeout = cmp.Or(options.Timeout, DefaultTimeout)
	options.MaxWindow = cmp.Or(options.MaxWindow, DefaultMaxWindow)
	f := fetch{
		FetchOptions: options, conn: c, name: name, out: w,
		window:  newWindow(cmp.Or(options.Window, defaultWindow), options.MaxWindow),
		rtt:     newRoundTrips(options.Retransmit),
		total:   cmp.Or(options.Segments, unknown),
		open:    map[uint64]*segment{},
		replies: make(chan reply, options.MaxWindow),
	}
	err := f.run(ctx)
	for _, s := range f.open {
		c.pending.remove(&s.waiter)
	}
	return f.progress, err
}

type fetch struct {
	FetchOptions
	conn     *Conn
	name     ndn.Name
	out      io.Writer
	window   window
	rtt      roundTrips
	progress Progress
	total    uint64
	next     uint64              // the first segment never asked for
	open     map[uint64]*segment // asked for and not yet written
	awaited  int                 // the open segments without Data
	replies  chan reply          // has room for all of those
	wake     time.Time           // no segment is due before this
	scratch  []byte
}

type segment struct {
	waiter
	data      *ndn.Data
	sent, due time.Time
	waited    time.Duration // over all earlier tries
	tries     int
	refusals  int
	nack      *NackError // the answer to the last try
}

func (f *fetch) run(ctx context.Context) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for f.progress.Segments < f.total {
		if err := f.fill(); err != nil {
			return err
		}
		var err error
		timer.Reset(time.Until(f.wake))
		select {
		case r := <-f.replies:
			err = f.onReply(r)
		case <-timer.C:
			// Replies that came while a write blocked are not late.
			if len(f.replies) == 0 {
				err = f.retry(time.Now())
			}
		case <-ctx.Done():
			err = context.Cause(ctx)
		case <-f.conn.done:
			if len(f.replies) == 0 {
				err = f.conn.Err()
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fill asks for new segments until the window is full.
func (f *fetch) fill() error {
	end := min(f.total, f.progress.Segments+uint64(reorderSpan*f.MaxWindow))
	if f.total == unknown && f.progress.Segments == 0 {
		end = 1 // the first segment usually says which is the last
	}
	for ; f.next < end && f.awaited < int(f.window.size); f.next++ {
		s := &segment{waiter: waiter{replies: f.replies, interest: ndn.Interest{
			Name: f.name.Append(ndn.Number(ndn.TypeSegment, f.next)), Nonce: rand.Uint32(),
		}}}
		f.open[f.next] = s
		f.awaited++
		f.conn.pending.add(&s.waiter)
		if err := f.ask(s, time.Now()); err != nil {
			return err
		}
	}
	return nil
}

func (f *fetch) ask(s *segment, now time.Time) error {
	wait := min(f.rtt.timeout()<<min(s.tries, 2), f.Timeout-s.waited)
	s.tries++
	s.sent, s.nack = now, nil
	f.schedule(s, now.Add(wait))
	interest := ndn.Interest{Name: s.interest.Name, Nonce: s.interest.Nonce, Lifetime: max(2*wait, ndn.DefaultLifetime)}
	f.scratch = interest.Append(f.scratch[:0])
	return f.conn.send(&lp.Frame{Fragment: f.scratch}, false)
}

func (f *fetch) schedule(s *segment, due time.Time) {
	s.due = due
	if f.wake.IsZero() || due.Before(f.wake) {
		f.wake = due
	}
}

// retry asks again for the segments that are due, or gives up on one.
func (f *fetch) retry(now time.Time) error {
	f.wake = time.Time{}
	for n := f.progress.Segments; n < min(f.next, f.total); n++ {
		s := f.open[n]
		if s.data != nil {
			continue
		}
		if s.due.After(now) {
			f.schedule(s, s.due)
			continue
		}
		// Time that this goroutine spent blocked is not the network's fault.
		s.waited += s.due.Sub(s.sent)
		spent := s.waited >= f.Timeout || s.refusals >= maxRefusals && !f.OutlastNacks
		switch {
		case spent && n > f.progress.Segments:
			// It may lie past the end, which an earlier segment has yet to tell.
			f.schedule(s, now.Add(f.rtt.floor))
			continue
		case spent && s.nack != nil:
			return fmt.Errorf("%s: %w", s.interest.Name, s.nack)
		case spent:
			return fmt.Errorf("%s: %w after %v", s.interest.Name, ErrTimeout, f.Timeout)
		case s.nack != nil:
			s.interest.Nonce = rand.Uint32()
			f.conn.pending.add(&s.waiter)
		case !f.conn.pending.renew(&s.waiter):
			continue // its reply is in the channel
		default:
			f.window.shrink(now, s.sent)
		}
		f.progress.Retransmissions++
		if err := f.ask(s, now); err != nil {
			return err
		}
	}
	return nil
}

func (f *fetch) onReply(r reply) error {
	now := time.Now()
	n, _ := r.to.interest.Name.At(-1).Number(ndn.TypeSegment)
	s := f.open[n]
	if r.marked || r.reason == lp.Congestion {
		f.window.shrink(now, s.sent)
	}
	if r.data == nil {
		if r.reason != lp.Congestion && r.reason != lp.Duplicate {
			s.refusals++
		}
		s.nack = &NackError{r.reason}
		f.schedule(s, now.Add(nackPause<<min(s.tries-1, 4)))
		return nil
	}
	s.data = r.data
	f.awaited--
	if s.tries == 1 {
		f.rtt.add(now.Sub(s.sent), f.awaited)
	}
	if !r.marked {
		f.window.grow(now)
	}
	if last, ok := r.data.FinalBlock.Number(ndn.TypeSegment); ok && last < f.total {
		f.total = max(last+1, f.progress.Segments)
	}
	return f.write()
}

// write passes on the segments that are next in order.
func (f *fetch) write() error {
	for f.progress.Segments < f.total {
		s := f.open[f.progress.Segments]
		if s == nil || s.data == nil {
			break
		}
		if err := usable(s.data); err != nil {
			return err
		}
		if _, err := f.out.Write(s.data.Content); err != nil {
			return err
		}
		delete(f.open, f.progress.Segments)
		f.progress.Segments++
		f.progress.Bytes += int64(len(s.data.Content))
		if f.total != unknown {
			f.progress.Total = f.total
		}
		if f.Progress != nil {
			f.Progress(f.progress)
		}
	}
	return nil
}

// ErrDamaged reports Data whose bytes do not match its digest.
var ErrDamaged = errors.New("the Data does not match its digest")

func usable(data *ndn.Data) error {
	switch {
	case data.Damaged():
		return fmt.Errorf("%s: %w", data.Name, ErrDamaged)
	case data.ContentType == contentTypeRefusal:
		return fmt.Errorf("%s: the producer says that it does not exist", data.Name)
	}
	return nil
}
