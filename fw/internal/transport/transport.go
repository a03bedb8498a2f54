// Package transport moves batches of frames over sockets.
//
// Sending never waits. A stream keeps what its socket will not take in a
// bounded queue, and a datagram socket drops it. Receiving hands over all the
// frames of one system call, then flushes.
package transport

import (
	"net/netip"
	"sync/atomic"
)

// Frame is one link-layer frame in two parts, so that a header can precede a
// packet without copying it. Either part may be empty.
type Frame struct{ Head, Body []byte }

// Len is the size of the frame on the wire.
func (f Frame) Len() int { return len(f.Head) + len(f.Body) }

// Append copies the frame onto dst.
func (f Frame) Append(dst []byte) []byte { return append(append(dst, f.Head...), f.Body...) }

// Conn is the sending half of a face. Its methods may run concurrently.
type Conn interface {
	// Send returns how many frames it dropped. It keeps no reference to them.
	Send(frames []Frame) (dropped int)
	// Queued is the bytes sent that the peer has yet to take, kernel included.
	Queued() int
	Close() error
}

// Peer is the other end of a datagram: a UDP address or an Ethernet one.
type Peer struct {
	IP  netip.AddrPort
	MAC [6]byte
}

// Receiver takes the frames that one goroutine reads. They are valid until
// Flush returns.
type Receiver interface {
	Frame(from Peer, wire []byte)
	Flush()
}

// Budget bounds the bytes in the send queues of streams.
type Budget struct {
	// PerConn and Total must not change once the budget is in use.
	PerConn, Total int
	used           atomic.Int64
}

// Used is the bytes queued over all streams.
func (b *Budget) Used() int { return int(b.used.Load()) }

// allows lets no queue take more than is left for the others, so stalled peers
// cannot use up the total between them.
func (b *Budget) allows(queued int) bool { return queued <= min(b.PerConn, b.Total-b.Used()) }

// socketBuffer holds a full window of 8 KB packets, which saves copying the
// rest of each batch into a queue. The kernel caps it at its own maximum.
const socketBuffer = 1 << 20

// Func is a Conn that hands each frame to a function, which must not block or
// keep the bytes.
type Func func(frame []byte)

// Send implements Conn.
func (fn Func) Send(frames []Frame) int {
	for _, f := range frames {
		if len(f.Head) == 0 {
			fn(f.Body)
		} else {
			fn(f.Append(make([]byte, 0, f.Len())))
		}
	}
	return 0
}

// Queued implements Conn.
func (Func) Queued() int { return 0 }

// Close implements Conn.
func (Func) Close() error { return nil }

// Socket is a datagram socket that the faces to many peers can share.
type Socket interface {
	// Receive reads until Close.
	Receive(Receiver) error
	To(Peer) Conn
	Close() error
}
