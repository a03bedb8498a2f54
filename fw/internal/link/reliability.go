package link

import (
	"slices"
	"sync"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
)

const (
	// PollInterval is how often Poll is due, and so the longest that an
	// acknowledgement waits for a frame to ride on.
	PollInterval       = 5 * time.Millisecond
	maxPendingAcks     = 4096
	maxRetransmissions = 3
	// A frame is lost once this many later ones are acknowledged.
	lossThreshold = 3
	// frameOverhead is what the window spends on a frame beside its bytes.
	frameOverhead = 96
	// A frame is known as a repeat while it is among the last recentFrames, and
	// for at most recentTime.
	recentFrames = 4096
	recentTime   = 5 * time.Second

	initialRTO = time.Second
	minRTO     = 200 * time.Millisecond
	maxRTO     = time.Minute
)

type unacked struct {
	wire    []byte // nil once acknowledged
	sent    time.Time
	retries int
}

// received identifies a frame that has come. Its sequence number alone does not:
// NFD starts from the same one each time.
type received struct {
	sequence, txSequence uint64
	digest               uint32 // of the payload
	restarts             uint32 // of the peer, before it came
	at                   int64  // in Unix nanoseconds
}

// Reliability acknowledges and retransmits the frames of one face. Its methods
// may run concurrently.
type Reliability struct {
	budget *transport.Budget

	mu sync.Mutex
	// window[i] has transmit sequence number base+i.
	window  []unacked
	base    uint64
	charged int // to the budget, for the window
	closed  bool
	// highest holds the highest numbers acknowledged, in rising order.
	highest      [lossThreshold]uint64
	acks         []uint64
	recent       [recentFrames]received // by the low bits of the sequence number
	restarts     uint32
	srtt, rttVar time.Duration
	lost         int
}

// NewReliability numbers transmissions from first, which must be below 2^63. A
// random start keeps a peer from mistaking frames after a restart for old ones.
// When the frames kept for retransmission pass the budget, the oldest are given up.
func NewReliability(first uint64, budget *transport.Budget) *Reliability {
	return &Reliability{base: first, budget: budget}
}

// Close gives the budget back. Frames sent afterwards are not kept.
func (r *Reliability) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.charge(-r.charged)
	r.base += uint64(len(r.window))
	r.window, r.closed = nil, true
}

func (r *Reliability) charge(bytes int) {
	r.charged += bytes
	r.budget.Charge(bytes)
}

// forget drops frame i, and then those at the window's start that are done.
func (r *Reliability) forget(i int) {
	r.charge(-cap(r.window[i].wire))
	r.window[i].wire = nil
	for len(r.window) > 0 && r.window[0].wire == nil {
		r.window, r.base = r.window[1:], r.base+1
		r.charge(-frameOverhead)
	}
}

// Send numbers a frame that already has room for a TxSequence, fills what is
// left of the MTU with acknowledgements, and returns it encoded.
func (r *Reliability) Send(now time.Time, f *lp.Frame, mtu int) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.transmit(now, *f, mtu, 0)
}

func (r *Reliability) transmit(now time.Time, f lp.Frame, mtu, retries int) []byte {
	for len(r.window) > 0 && !r.budget.Allows(r.charged+len(f.Fragment)) {
		r.lost++
		r.forget(0)
	}
	f.HasTxSequence, f.TxSequence, f.Acks = true, r.base+uint64(len(r.window)), nil
	var buf [128]byte
	size := len(f.AppendHead(buf[:0])) + len(f.Fragment)
	f.Acks = r.takeAcks(mtu - size)
	wire := f.Append(make([]byte, 0, size+len(f.Acks)+2))
	if r.closed {
		r.base++
		return wire
	}
	r.window = append(r.window, unacked{wire: wire, sent: now, retries: retries})
	r.charge(cap(wire) + frameOverhead)
	return wire
}

// takeAcks leaves room for the frame's length to grow by two bytes.
func (r *Reliability) takeAcks(room int) (acks []byte) {
	for ; len(r.acks) > 0 && len(acks)+lp.AckSize+2 <= room; r.acks = r.acks[1:] {
		acks = lp.AppendAck(acks, r.acks[0])
	}
	return acks
}

// Receive notes a frame's acknowledgements and owes it one. It reports whether
// the frame repeats one that has already come. Once the peer has restarted it shifts
// f.Sequence, so that no fragment joins one from before.
func (r *Reliability) Receive(now time.Time, f *lp.Frame) (repeat bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for ack := range f.Acked() {
		if i := ack - r.base; i < uint64(len(r.window)) && r.window[i].wire != nil {
			r.acknowledge(now, int(i))
		}
	}
	if !f.HasTxSequence {
		return false
	}
	if len(r.acks) < maxPendingAcks {
		r.acks = append(r.acks, f.TxSequence)
	}
	if !f.HasSequence {
		return false
	}
	// A retransmission has the same payload under a later transmit number.
	slot := &r.recent[f.Sequence%recentFrames]
	this := received{f.Sequence, f.TxSequence, uint32(xxh3.Hash(f.Fragment)), r.restarts, now.UnixNano()}
	switch {
	case slot.sequence != this.sequence, slot.restarts != r.restarts, time.Duration(this.at-slot.at).Abs() >= recentTime:
	case slot.digest != this.digest:
		// The peer has started again. Some of its new frames may equal old ones, as
		// fragments of zeros do.
		r.restarts++
		this.restarts = r.restarts
	default:
		repeat = int64(this.txSequence-slot.txSequence) > 0
	}
	*slot = this
	f.Sequence += uint64(r.restarts) << 32
	return repeat
}

func (r *Reliability) acknowledge(now time.Time, i int) {
	// Each transmission has its own number, so every sample is unambiguous.
	rtt := now.Sub(r.window[i].sent)
	if r.srtt == 0 {
		r.srtt, r.rttVar = rtt, rtt/2
	}
	r.rttVar += ((r.srtt - rtt).Abs() - r.rttVar) / 4
	r.srtt += (rtt - r.srtt) / 8

	r.highest[0] = max(r.highest[0], r.base+uint64(i))
	slices.Sort(r.highest[:])
	r.forget(i)
}

// Poll returns the frames to send now: retransmissions, and acknowledgements
// that found nothing to ride on. lost counts the frames given up.
func (r *Reliability) Poll(now time.Time, mtu int) (frames [][]byte, lost int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	rto := initialRTO
	if r.srtt > 0 {
		rto = min(max(r.srtt+4*r.rttVar, minRTO), maxRTO)
	}
	// Age and later acknowledgements both fall along the window.
	for len(r.window) > 0 && (r.base < r.highest[0] || now.Sub(r.window[0].sent) >= rto) {
		u := r.window[0]
		r.forget(0)
		var f lp.Frame
		if u.retries == maxRetransmissions || f.Decode(u.wire) != nil {
			r.lost++
			continue
		}
		frames = append(frames, r.transmit(now, f, mtu, u.retries+1))
	}
	for len(r.acks) > 0 {
		idle := lp.Frame{Link: lp.Link{Acks: r.takeAcks(mtu - 2)}}
		frames = append(frames, idle.Append(nil))
	}
	lost, r.lost = r.lost, 0
	return frames, lost
}
