package appconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// Defaults of [FetchOptions].
const (
	DefaultTimeout = 10 * time.Second
	// DefaultMaxWindow fills 5 Gbit/s over a round trip of 100 ms.
	DefaultMaxWindow = 8192
)

// ContentTypeRefusal marks Data in which a producer says that it has nothing
// under the name. The content may give a reason.
const ContentTypeRefusal = 3

const (
	// maxRun is the most segments in one write.
	maxRun = 64
	// digestsPerWorker is the fewest digests that repay waking another core.
	digestsPerWorker = 16
	stallInterval    = time.Second
	unknown          = math.MaxUint64
)

var (
	// ErrDamaged reports Data whose bytes do not match its digest.
	ErrDamaged = errors.New("the Data does not match its digest")
	// ErrUneven reports a segment of another size than [FetchOptions.SegmentSize].
	ErrUneven = errors.New("the segments differ in size")
)

// FetchOptions tunes [Conn.Fetch]. The zero value suits a file. The callbacks,
// except Check, run on the goroutine that called Fetch.
type FetchOptions struct {
	// Timeout is how long one segment is asked for before the fetch fails.
	Timeout time.Duration
	// Retransmit is the first and the least wait before a segment is asked for again.
	Retransmit time.Duration
	// Window is the Interests in flight at first, and MaxWindow the most.
	Window, MaxWindow int
	// Flow, if set, is a window shared with other fetches. It replaces Retransmit,
	// Window and MaxWindow.
	Flow *Flow
	// Segments, if known, saves the round trip that learns it.
	Segments uint64
	// First is the first segment to fetch. End, unless zero, follows the last.
	First, End uint64
	// SegmentSize, unless zero, is required of each segment but the object's last.
	SegmentSize int
	// OutlastNacks keeps asking until Timeout while there is no route.
	OutlastNacks bool
	// Check judges each Data that is not damaged. Calls run concurrently, and must
	// not keep the Data.
	Check func(*ndn.Data) error
	// Rejected is told of the first Data for a segment that is damaged or fails
	// Check. If it returns nil, the segment is asked for again until Timeout.
	// Without it, such Data ends the fetch.
	Rejected func(segment ndn.Name, cause error) error
	// Stalled is called each second while the next segment does not come. An
	// error ends the fetch.
	Stalled func(cause error) error
	// Progress is called after each write.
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
// what is lost, and holds a bounded amount in memory.
func (c *Conn) Fetch(ctx context.Context, name ndn.Name, w io.Writer, options FetchOptions) (Progress, error) {
	if len(name) > ndn.MaxPacketSize-dataOverhead {
		return Progress{}, fmt.Errorf("a name of %d bytes is too long to fetch", len(name))
	}
	options.Timeout = cmp.Or(options.Timeout, DefaultTimeout)
	if options.Flow == nil {
		options.Flow = c.NewFlow(options)
	}
	f := &fetch{
		FetchOptions: options, name: name, changed: make(chan struct{}, 1),
		head: options.First, ready: options.First, next: options.First,
		end: min(cmp.Or(options.Segments, unknown), cmp.Or(options.End, unknown)),
	}
	d := delivery{fetch: f, out: w, progress: Progress{Total: options.Segments}}
	f.Flow.add(f)
	err := d.run(ctx)
	f.Flow.remove(f)
	d.progress.Retransmissions = f.resent
	return d.progress, err
}

// delivery is the side of a fetch that checks and writes. Only it moves head
// and end, so it reads those without the lock.
type delivery struct {
	*fetch
	out      io.Writer
	progress Progress
	batch    []*packet // the segments from head on, while they are written
}

func (d *delivery) run(ctx context.Context) error {
	for ended := false; d.head < d.end; {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		switch err := d.collect(); {
		case len(d.batch) > 0: // what came before a failure is still written
			if err := cmp.Or(d.deliver(), err); err != nil {
				return err
			}
			continue
		case err != nil:
			return err
		case ended:
			return d.Flow.conn.Err()
		}
		select {
		case <-d.changed:
		case <-ctx.Done():
		case <-d.Flow.conn.done:
			ended = true // but what has arrived is still written
		}
	}
	return nil
}

// collect takes the segments that are next in order, and passes on the flow's reports.
func (d *delivery) collect() error {
	d.Flow.mu.Lock()
	d.batch = d.batch[:0]
	for n := d.head; n < min(d.ready, d.head+maxRun); n++ {
		d.batch = append(d.batch, d.at(n).packet)
	}
	err, stall, rejections := d.err, d.stall, d.rejections
	d.stall, d.rejections, d.progress.Retransmissions = nil, nil, d.resent
	d.Flow.mu.Unlock()

	for _, r := range rejections {
		cause := r.cause
		if d.Rejected != nil {
			cause = d.Rejected(d.segmentName(r.segment), cause)
		}
		if cause != nil {
			return fmt.Errorf("%s: %w", d.segmentName(r.segment), cause)
		}
	}
	if err == nil && stall != nil {
		err = d.Stalled(stall)
	}
	return err
}

var writeBuffers = sync.Pool{New: func() any { return new([]byte) }}

// deliver writes the batch up to its first bad segment.
func (d *delivery) deliver() error {
	buffer := writeBuffers.Get().(*[]byte)
	defer writeBuffers.Put(buffer)
	*buffer = (*buffer)[:0]
	var fault error
	verdicts, n, end := d.check(), d.head, d.end
	for i, p := range d.batch {
		if n == end || verdicts[i] != nil {
			break
		}
		if fault = d.accept(n, &p.Data); fault != nil {
			break
		}
		*buffer = append(*buffer, p.Content...)
		n, end = n+1, min(end, cmp.Or(d.progress.Total, unknown))
	}
	if _, err := d.out.Write(*buffer); err != nil {
		return err
	}
	d.progress.Bytes += int64(len(*buffer))
	d.progress.Segments += n - d.head
	d.advance(n, end, verdicts)
	if d.Progress != nil {
		d.Progress(d.progress)
	}
	return fault
}

// check judges the batch on several cores: a digest costs more than the rest of
// a packet does, and a signature many times that.
func (d *delivery) check() []error {
	workers := len(d.batch)
	if d.Check == nil {
		workers /= digestsPerWorker
	}
	verdicts := make([]error, len(d.batch))
	var taken atomic.Int64
	work := func() {
		for i := taken.Add(1) - 1; i < int64(len(verdicts)); i = taken.Add(1) - 1 {
			if data := &d.batch[i].Data; data.Damaged() {
				verdicts[i] = ErrDamaged
			} else if d.Check != nil {
				verdicts[i] = d.Check(data)
			}
		}
	}
	var helpers sync.WaitGroup
	for range min(workers, runtime.GOMAXPROCS(0)) - 1 {
		helpers.Go(work)
	}
	work()
	helpers.Wait()
	return verdicts
}

// accept learns the object's end from segment n, and reports a segment that
// cannot belong with the others.
func (d *delivery) accept(n uint64, data *ndn.Data) error {
	if data.ContentType == ContentTypeRefusal {
		return Usable(data)
	}
	if last, ok := data.FinalBlock.Number(ndn.TypeSegment); ok {
		if total := cmp.Or(d.progress.Total, last+1); total != last+1 || last < n {
			return fmt.Errorf("%s belongs to another version: it gives the object %d segments, not %d", data.Name, last+1, max(total, n+1))
		}
		d.progress.Total = last + 1
	}
	if size := len(data.Content); d.SegmentSize != 0 && (size > d.SegmentSize || size < d.SegmentSize && n+1 != d.progress.Total) {
		return fmt.Errorf("%s has %d bytes, not %d: %w", data.Name, size, d.SegmentSize, ErrUneven)
	}
	return nil
}

// advance releases the segments before head, and rejects those that failed their check.
func (d *delivery) advance(head, end uint64, verdicts []error) {
	d.Flow.mu.Lock()
	defer d.Flow.mu.Unlock()
	now := d.Flow.now()
	for i, verdict := range verdicts {
		if n := d.head + uint64(i); verdict != nil && n < end {
			d.reject(n, now, verdict)
		}
	}
	for ; d.head < head; d.head++ {
		d.release(d.head)
		d.written = now
	}
	d.truncate(end)
	d.Flow.fill(now)
}

// RefusedError reports Data of [ContentTypeRefusal].
type RefusedError struct {
	Name   ndn.Name
	Reason string
}

func (e *RefusedError) Error() string {
	if e.Reason == "" {
		return fmt.Sprintf("%s: the producer says that it does not exist", e.Name)
	}
	return fmt.Sprintf("%s: the producer says: %.200q", e.Name, e.Reason)
}

// Usable reports Data that is damaged, or is a refusal.
func Usable(data *ndn.Data) error {
	switch {
	case data.Damaged():
		return fmt.Errorf("%s: %w", data.Name, ErrDamaged)
	case data.ContentType == ContentTypeRefusal:
		return &RefusedError{data.Name.Clone(), string(data.Content)}
	}
	return nil
}
