package traffic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/bits"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
)

const (
	// maxPending bounds one node's unanswered requests. Further ones fail at once.
	maxPending = 20_000
	// window is the segments of one object that are asked for together.
	window      = 256
	redialPause = 50 * time.Millisecond
)

// A consumer makes one node's requests.
//
// A forwarder takes a second Interest from one face for a retransmission, so
// requests that overlap on an object use different connections, up to 64.
type consumer struct {
	scale   Scale
	socket  string
	options appconn.FetchOptions

	// held keeps requests from a router that is not yet on its links.
	held    atomic.Bool
	dialing sync.Mutex
	conns   [64]*appconn.Conn

	mu      sync.Mutex
	busy    map[int]uint64 // by object, the connections that ask for it
	pending int
	slowest slowest
	outcome Outcome
}

func newConsumer(scale Scale, socket string) *consumer {
	timeout, retransmit := scale.Patience()
	steps := (scale.setup.Workload.Duration() + scale.setup.Interval() - 1) / scale.setup.Interval()
	return &consumer{
		scale: scale, socket: socket, busy: map[int]uint64{}, outcome: Outcome{Steps: make([]Tally, steps)},
		options: appconn.FetchOptions{Timeout: timeout, Retransmit: retransmit, Window: window, OutlastNacks: true},
	}
}

// play makes the workload's requests on time from start, at the nodes whose
// entry in consumers is not nil, and waits for them. It stops at wrong bytes.
func play(ctx context.Context, scale Scale, consumers []*consumer, start time.Time) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var fetches sync.WaitGroup
	for r, err := range scale.setup.Workload.Requests() {
		if err != nil {
			stop(err)
			break
		}
		c := consumers[r.Node]
		if c == nil {
			continue
		}
		due := start.Add(scale.Real(r.At))
		if SleepUntil(ctx, due) != nil {
			break
		}
		if lane, ok := c.begin(r, time.Since(due)); ok {
			fetches.Go(func() {
				if err := c.request(ctx, r, lane); err != nil {
					stop(fmt.Errorf("node %q: %w", scale.setup.Nodes[r.Node].Name, err))
				}
			})
		}
	}
	fetches.Wait()
	return context.Cause(ctx)
}

// SleepUntil returns the context's error if that ends first.
func SleepUntil(ctx context.Context, t time.Time) error {
	if wait := time.Until(t); wait > 0 {
		timer := time.NewTimer(wait)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

// begin counts a request and chooses its connection.
func (c *consumer) begin(r workload.Request, late time.Duration) (lane int, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.outcome.Late += late
	c.tally(r, func(t *Tally) { t.Requests++ })
	if c.pending == maxPending {
		c.fail(r, fmt.Errorf("over the limit of %d unanswered requests at a node", maxPending))
		return 0, false
	}
	c.pending++
	lane = bits.TrailingZeros64(^c.busy[r.Object]) % len(c.conns)
	c.busy[r.Object] |= 1 << lane
	return lane, true
}

// request returns only the errors that must end the run.
func (c *consumer) request(ctx context.Context, r workload.Request, lane int) error {
	access := c.scale.Real(c.scale.setup.Scenario.Consumer.Delay)
	_ = SleepUntil(ctx, time.Now().Add(access))
	start := time.Now()
	got, err := c.fetch(ctx, r.Object, lane)
	delay := c.scale.Scenario(time.Since(start) + 2*access)

	c.mu.Lock()
	defer c.mu.Unlock()
	c.pending--
	if c.busy[r.Object] &^= 1 << lane; c.busy[r.Object] == 0 {
		delete(c.busy, r.Object)
	}
	c.tally(r, func(t *Tally) { t.Retransmissions += int64(got.Retransmissions) })
	if _, wrong := errors.AsType[*WrongBytesError](err); wrong || errors.Is(err, appconn.ErrDamaged) {
		return err
	} else if err != nil {
		c.fail(r, err)
	} else {
		c.tally(r, func(t *Tally) { t.answer(delay, got) })
		if got.Retransmissions == 0 {
			c.slowest.add(time.Now(), time.Since(start))
		}
	}
	return nil
}

// fetch starts over when the forwarder restarts.
func (c *consumer) fetch(ctx context.Context, object, lane int) (appconn.Progress, error) {
	packets, options := c.scale.Object(object), c.patientOptions()
	options.Segments, options.MaxWindow = uint64(packets.Count), min(packets.Count, window)
	resent := 0
	for deadline := time.Now().Add(options.Timeout); ; options.Timeout = time.Until(deadline) {
		conn, err := c.conn(ctx, lane)
		if err == nil {
			v := verifier{object: object, size: packets.Content}
			var got appconn.Progress
			if got, err = conn.Fetch(ctx, packets.Name, &v, options); err == nil {
				err = v.finish()
			}
			got.Retransmissions += resent
			if !errors.Is(err, appconn.ErrDisconnected) {
				return got, err
			}
		}
		resent = packets.Count
		if SleepUntil(ctx, time.Now().Add(redialPause)) != nil || !time.Now().Before(deadline) {
			return appconn.Progress{}, fmt.Errorf("%s: its router is down: %w", packets.Name, appconn.ErrDisconnected)
		}
	}
}

func (c *consumer) patientOptions() appconn.FetchOptions {
	c.mu.Lock()
	defer c.mu.Unlock()
	options, slowest := c.options, c.slowest.get(time.Now())
	options.Retransmit = max(options.Retransmit, margin*slowest)
	if c.scale.setup.Scenario.Lab.Timeout == 0 {
		options.Timeout = max(options.Timeout, giveUp*slowest)
	}
	return options
}

func (c *consumer) conn(ctx context.Context, lane int) (conn *appconn.Conn, err error) {
	c.dialing.Lock()
	defer c.dialing.Unlock()
	if c.held.Load() {
		return nil, appconn.ErrDisconnected
	}
	if c.conns[lane] == nil || c.conns[lane].Err() != nil {
		c.conns[lane], err = appconn.Dial(ctx, c.socket)
	}
	return c.conns[lane], err
}

func (c *consumer) fail(r workload.Request, err error) {
	c.tally(r, func(t *Tally) { t.Failed++ })
	c.outcome.FirstFailure = cmp.Or(c.outcome.FirstFailure, err.Error())
}

// tally applies count to each tally that the request belongs to.
func (c *consumer) tally(r workload.Request, count func(*Tally)) {
	count(&c.outcome.Steps[min(int(r.At/c.scale.setup.Interval()), len(c.outcome.Steps)-1)])
	if r.At >= c.scale.setup.Scenario.Workload.Warmup {
		count(&c.outcome.Measured)
	}
}

// progress sums the requests so far, warm-up included, without their spread.
func (c *consumer) progress() (total Tally) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, step := range c.outcome.Steps {
		step.Delays = nil
		total.Add(step)
	}
	return total
}

func (c *consumer) close() {
	for _, conn := range c.conns {
		if conn != nil {
			conn.Close()
		}
	}
}
