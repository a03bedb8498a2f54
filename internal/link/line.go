package link

import (
	"math/rand/v2"
	"time"
)

// DefaultQueue is the queue of a [Shape] that states none.
const DefaultQueue = 16 << 20

// maxHeld bounds the bytes in one direction, queued and on the wire together.
const maxHeld = 256 << 20

// Shape is how each direction of a link treats packets. The zero value is perfect.
type Shape struct {
	// Rate is in bytes of UDP payload a second; zero means no limit.
	Rate float64
	// Each packet takes Delay, give or take up to Jitter, uniformly.
	Delay, Jitter time.Duration
	// Loss is the chance that a packet is lost on the wire.
	Loss float64
	// Queue is the bytes that may wait for the transmitter.
	Queue int64
	// Down loses everything, including what is under way.
	Down bool
}

func (s Shape) queueLimit() int64 {
	if s.Queue == 0 {
		return DefaultQueue
	}
	return s.Queue
}

// Counters describe one direction.
type Counters struct {
	// Packets and Bytes have been delivered.
	Packets, Bytes int64
	// Lost were lost on the wire or while down, and Dropped met a full queue.
	Lost, Dropped int64
	// Queued is the bytes that wait now.
	Queued int64
	// Late sums how long after their time the packets were delivered.
	Late time.Duration
}

type packet struct {
	bytes []byte
	at    time.Time // its arrival while it waits, and then when it is due
	lost  bool
}

// A line is one direction, as a pure function of the times that it is given.
type line struct {
	shape   Shape
	random  *rand.Rand
	waiting []packet
	wire    []packet
	idle    time.Time // when the transmitter is next free
	held    int64
	Counters
}

// accept copies a packet into the queue, if there is room.
func (l *line) accept(now time.Time, bytes []byte) {
	l.transmit(now)
	size := int64(len(bytes))
	switch {
	case l.shape.Down:
		l.Lost++
	case l.idle.After(now) && l.Queued+size > l.shape.queueLimit(), l.held+size > maxHeld:
		l.Dropped++
	default:
		l.waiting = append(l.waiting, packet{bytes: append([]byte(nil), bytes...), at: now})
		l.Queued += size
		l.held += size
		l.transmit(now)
	}
}

// transmit puts on the wire every packet whose turn has come by now.
func (l *line) transmit(now time.Time) {
	for len(l.waiting) > 0 && !l.idle.After(now) {
		p := pop(&l.waiting)
		l.Queued -= int64(len(p.bytes))
		if p.at.After(l.idle) {
			l.idle = p.at
		}
		if l.shape.Rate > 0 {
			l.idle = l.idle.Add(time.Duration(float64(len(p.bytes)) / l.shape.Rate * float64(time.Second)))
		}
		jitter := time.Duration((2*l.random.Float64() - 1) * float64(l.shape.Jitter))
		p.at = l.idle.Add(max(l.shape.Delay+jitter, 0))
		if n := len(l.wire); n > 0 && l.wire[n-1].at.After(p.at) {
			p.at = l.wire[n-1].at
		}
		p.lost = l.random.Float64() < l.shape.Loss
		l.wire = append(l.wire, p)
	}
}

// deliver appends the packets that are due to dst.
func (l *line) deliver(now time.Time, dst [][]byte) [][]byte {
	l.transmit(now)
	for len(l.wire) > 0 && !l.wire[0].at.After(now) {
		p := pop(&l.wire)
		l.held -= int64(len(p.bytes))
		if p.lost {
			l.Lost++
			continue
		}
		l.Packets++
		l.Bytes += int64(len(p.bytes))
		l.Late += now.Sub(p.at)
		dst = append(dst, p.bytes)
	}
	return dst
}

// next is when to call deliver, or zero if the line is empty. Nothing waits
// unless the packet in the transmitter is on the wire.
func (l *line) next() time.Time {
	if len(l.wire) == 0 {
		return time.Time{}
	}
	return l.wire[0].at
}

// reshape applies to the packets that have not reached the transmitter.
func (l *line) reshape(now time.Time, shape Shape) {
	l.transmit(now)
	l.shape = shape
	if shape.Down {
		l.Lost += int64(len(l.waiting) + len(l.wire))
		l.waiting, l.wire, l.Queued, l.held, l.idle = nil, nil, 0, 0, now
	}
}

func pop(queue *[]packet) packet {
	p := (*queue)[0]
	(*queue)[0] = packet{}
	*queue = (*queue)[1:]
	return p
}
