package appconn

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// The life of a segment that has been asked for and not yet written:
//
//	asked ──Data──► arrived ──► written
//	  │ │              └──bad Data──► refused
//	  │ ├──Nack─────────────────────► refused ──a pause──► lost
//	  │ └──overtaken and late───────► overdue ──time-out─► lost
//	  └──time-out──► lost ──room in the window──► asked
//
// Data is taken in any state. Only asked and refused take room in the window.
type segmentState uint8

const (
	lost segmentState = iota
	asked
	overdue
	refused
	arrived
)

type segment struct {
	state segmentState
	// rejected says that bad Data has come for it.
	rejected        bool
	nonce           uint32
	tries, refusals int
	sent            transmission
	refusedAt       time.Duration
	deadline        time.Duration
	cause           error   // why the last answered try failed; nil after a time-out
	packet          *packet // once arrived
}

func (s *segment) inFlight() bool { return s.state == asked || s.state == refused }

// A packet is a Data with bytes of its own.
type packet struct {
	ndn.Data
	buffer []byte
}

var packets = sync.Pool{New: func() any { return new(packet) }}

func newPacket(data *ndn.Data) *packet {
	p := packets.Get().(*packet)
	p.buffer = append(p.buffer[:0], data.Wire...)
	_ = p.Decode(p.buffer) // it has been decoded before
	return p
}

// A fetch is one call of [Conn.Fetch]. Its flow's mutex guards all that changes.
type fetch struct {
	FetchOptions
	name    ndn.Name
	changed chan struct{}

	// The segments before head are written, those before ready have arrived, and
	// those before next have been asked for. The fetch stops at end.
	head, ready, next, end uint64
	ring                   []segment // holds head to next; its length is a power of two
	again                  []uint64  // the segments that are lost, lowest first
	resent                 int
	written                time.Duration // when head last moved

	// These wait for the goroutine that writes.
	err, stall error
	rejections []rejection
	stalledAt  time.Duration
}

type rejection struct {
	segment uint64
	cause   error
}

func (f *fetch) holds(n uint64) bool  { return f.head <= n && n < f.next }
func (f *fetch) at(n uint64) *segment { return &f.ring[n&uint64(len(f.ring)-1)] }

func (f *fetch) segmentName(n uint64) ndn.Name { return f.name.Append(ndn.Number(ndn.TypeSegment, n)) }

func (f *fetch) signal() {
	select {
	case f.changed <- struct{}{}:
	default:
	}
}

func (f *fetch) fail(n uint64, cause error) {
	if f.err == nil {
		f.err = fmt.Errorf("%s: %w", f.segmentName(n), cause)
	}
	f.signal()
}

func (f *fetch) wantsMore(backlog int) bool {
	if f.end == unknown && f.head == f.First && f.next > f.First {
		return false // the first segment usually says which is the last
	}
	return f.next < f.end && f.ready-f.head < uint64(backlog)
}

// due is when to stop waiting for a segment that is asked, overdue or refused.
func (f *fetch) due(s *segment) time.Duration {
	if s.state == refused {
		return s.refusedAt + retryPause<<min(s.tries-1, 4)
	}
	rtt := &f.Flow.rtt
	return s.sent.at + min(rtt.timeout()<<min(s.tries-1, 2), max(f.Timeout/3, rtt.floor))
}

// extend opens the next segment.
func (f *fetch) extend(now time.Duration) uint64 {
	if int(f.next-f.head) == len(f.ring) {
		old := f.ring
		f.ring = make([]segment, max(2*len(old), 1))
		for n := f.head; n < f.next; n++ {
			*f.at(n) = old[n&uint64(len(old)-1)]
		}
	}
	*f.at(f.next) = segment{deadline: now + f.Timeout}
	f.next++
	f.Flow.open++
	return f.next - 1
}

// release forgets a segment.
func (f *fetch) release(n uint64) {
	s := f.at(n)
	if s.inFlight() {
		f.Flow.inFlight--
	}
	if s.packet != nil {
		packets.Put(s.packet)
	}
	*s = segment{}
	f.Flow.open--
}

// truncate makes the fetch stop at end, which is not before head.
func (f *fetch) truncate(end uint64) {
	for ; f.next > end; f.next-- {
		f.release(f.next - 1)
	}
	f.end, f.ready = min(f.end, end), min(f.ready, end)
}

// reject sets aside a segment whose Data was bad, and which is not in flight.
func (f *fetch) reject(n uint64, now time.Duration, cause error) {
	s := f.at(n)
	if s.packet != nil {
		packets.Put(s.packet)
	}
	if !s.rejected {
		// A cache may keep the bad copy fresh for as long as the default time-out.
		s.deadline = now + f.Timeout + f.Timeout/10
		f.rejections = append(f.rejections, rejection{n, cause})
		f.signal()
	}
	s.state, s.packet, s.rejected, s.refusedAt, s.cause = refused, nil, true, now, cause
	f.ready = min(f.ready, n)
	f.Flow.inFlight++
	f.Flow.wakeBy(now, f.due(s))
}

// fetchTable finds the fetches that a segment is for. The zero value is empty.
type fetchTable struct {
	mu     sync.Mutex
	byName map[string][]*fetch // a slice never changes once it is here
}

func (t *fetchTable) add(f *fetch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byName == nil {
		t.byName = map[string][]*fetch{}
	}
	t.byName[string(f.name)] = append(slices.Clip(t.byName[string(f.name)]), f)
}

func (t *fetchTable) remove(f *fetch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	rest := slices.DeleteFunc(slices.Clone(t.byName[string(f.name)]), func(other *fetch) bool { return other == f })
	if t.byName[string(f.name)] = rest; len(rest) == 0 {
		delete(t.byName, string(f.name))
	}
}

// find returns the fetches of the object that name is a segment of, and its number.
func (t *fetchTable) find(name ndn.Name) ([]*fetch, uint64) {
	object, last := name.Split()
	n, ok := last.Number(ndn.TypeSegment)
	if !ok {
		return nil, 0
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byName[string(object)], n
}
