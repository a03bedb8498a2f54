package link

import (
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
)

const (
	// PollInterval is how often Poll is due, and so the longest that an
	// acknowledgement waits for a frame to ride on.
	PollInterval = 5 * time.Millisecond
	// MaxUnacked bounds the frames kept for retransmission. One more displaces
	// the oldest.
	MaxUnacked         = 1024
	maxPendingAcks     = 4096
	maxRetransmissions = 3
	// A frame is lost once this many later ones are acknowledged.
	lossThreshold = 3
	recentSize    = 4096

	initialRTO = time.Second
	minRTO     = 200 * time.Millisecond
	maxRTO     = time.Minute
)

type unacked struct {
	wire      []byte // nil once acknowledged
	sent      time.Time
	retries   int
	laterAcks int
}

// Reliability acknowledges and retransmits the frames of one face. Its methods
// may run concurrently.
type Reliability struct {
	mu sync.Mutex
	// window[i] has transmit sequence number base+i.
	window       []unacked
	base         uint64
	acks         []uint64
	recent       [recentSize]uint64 // received sequence numbers plus one, by their low bits
	srtt, rttVar time.Duration
	lost         int
}

// NewReliability numbers transmissions from first. A random start keeps a peer
// from mistaking frames after a restart for old ones.
func NewReliability(first uint64) *Reliability { return &Reliability{base: first} }

// Send numbers a frame that already has room for a TxSequence, fills what is
// left of the MTU with acknowledgements, and returns it encoded.
func (r *Reliability) Send(now time.Time, f *lp.Frame, mtu int) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.transmit(now, *f, mtu, 0)
}

func (r *Reliability) transmit(now time.Time, f lp.Frame, mtu, retries int) []byte {
	if len(r.window) >= MaxUnacked {
		r.lost++
		r.window[0].wire = nil
		r.trim()
	}
	f.HasTxSequence, f.TxSequence, f.Acks = true, r.base+uint64(len(r.window)), nil
	var buf [128]byte
	size := len(f.AppendHead(buf[:0])) + len(f.Fragment)
	f.Acks = r.takeAcks(mtu - size)
	wire := f.Append(make([]byte, 0, size+len(f.Acks)+2))
	r.window = append(r.window, unacked{wire: wire, sent: now, retries: retries})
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
// the frame repeats one that has already come.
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
	if f.HasSequence {
		slot := &r.recent[f.Sequence%recentSize]
		repeat, *slot = *slot == f.Sequence+1, f.Sequence+1
	}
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

	r.window[i].wire = nil
	for earlier := range r.window[:i] {
		r.window[earlier].laterAcks++
	}
	r.trim()
}

func (r *Reliability) trim() {
	for len(r.window) > 0 && r.window[0].wire == nil {
		r.window, r.base = r.window[1:], r.base+1
	}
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
	for len(r.window) > 0 && (r.window[0].laterAcks >= lossThreshold || now.Sub(r.window[0].sent) >= rto) {
		u := r.window[0]
		r.window[0].wire = nil
		r.trim()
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
