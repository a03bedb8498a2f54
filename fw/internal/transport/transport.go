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
	// Send returns how many frames it dropped, and why: a nil cause means that a
	// queue was full. It keeps no reference to the frames.
	Send(frames []Frame) (dropped int, cause error)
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

// Previewer is a Receiver that gains from seeing the frames of a read before it is
// given the first. Preview reports whether it wants to see the next.
type Previewer interface {
	Preview(wire []byte) (more bool)
}

// Budget bounds the memory that holds frames for slow peers: the send queues of
// streams, and the frames that link reliability may have to send again.
type Budget struct {
	// PerConn and Total must not change once the budget is in use.
	PerConn, Total int
	used           atomic.Int64
	// readBuffers counts the large buffers that streams have borrowed to read into.
	readBuffers atomic.Int32
}

// Used is the bytes held over all faces.
func (b *Budget) Used() int { return int(b.used.Load()) }

// Charge adds to the bytes held or, if negative, gives some back.
func (b *Budget) Charge(bytes int) { b.used.Add(int64(bytes)) }

// Allows reports whether one queue may grow to this size. None may take more
// than is left for the others, so stalled peers cannot use up the total.
func (b *Budget) Allows(queued int) bool { return queued <= min(b.PerConn, b.Total-b.Used()) }

// The socket buffers that are asked for. The kernel caps them at its own maximum.
const (
	// SendBuffer holds a full window of 8 KB packets, which saves copying the
	// rest of each batch into a queue.
	SendBuffer    = 1 << 20
	ReceiveBuffer = 4 << 20
)

// Func is a Conn that hands each frame to a function, which must not block or
// keep the bytes.
type Func func(frame []byte)

// Send implements Conn.
func (fn Func) Send(frames []Frame) (int, error) {
	for _, f := range frames {
		if len(f.Head) == 0 {
			fn(f.Body)
		} else {
			fn(f.Append(make([]byte, 0, f.Len())))
		}
	}
	return 0, nil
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

// DatagramOptions set up a datagram socket. The functions may be nil. They run
// on the packet path, and must not wait.
type DatagramOptions struct {
	// Offload turns on segmentation and receive offload (GSO and GRO) for UDP,
	// where the kernel has them.
	Offload bool
	// OnUnreachable reports that nothing listens at a UDP peer's port.
	OnUnreachable func(Peer)
	// OnOverflow reports datagrams that the kernel dropped for a full buffer.
	OnOverflow func(count uint64)
	// OnSmallBuffer reports that the kernel granted less than ReceiveBuffer.
	OnSmallBuffer func(granted int)
}

// AddressReceiver is a Receiver that wants to know which of this host's addresses
// the frames were sent to. A UDP socket bound to all of them tells it.
type AddressReceiver interface {
	Receiver
	// SentTo applies to the frames that follow it.
	SentTo(netip.Addr)
}

// SourceSetter is a Conn that can choose among this host's addresses.
type SourceSetter interface {
	// SetSource sends from addr, for as long as the host has it.
	SetSource(addr netip.Addr)
}

// PathLimited is a Conn whose larger frames the kernel would cut into IP fragments.
type PathLimited interface {
	// PathLimit is the largest frame that one IP packet carries, or 0 if that is unknown.
	PathLimit() int
}
