package transport

import (
	"encoding/binary"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/ndn"
)

// A train is a run of datagrams of one size, the last perhaps shorter, that
// crosses the kernel as one buffer: GSO when sent, GRO when received.
const (
	maxTrain       = 65000
	maxTrainFrames = 64
	// The receive batch starts small, and doubles whenever a call fills it.
	minReceiveBatch = 2
	maxReceiveBatch = 64
	maxReceiveBytes = 1 << 20
)

// sockaddr has room for a sockaddr_in, sockaddr_in6 or sockaddr_ll.
type sockaddr [28]byte

// message is the kernel's mmsghdr.
type message struct {
	unix.Msghdr
	size uint32
}

// segmentControl is the control message that gives a train's datagram size.
type segmentControl struct {
	unix.Cmsghdr
	size [8]byte
}

type receiveSlot struct {
	buf     []byte
	vector  unix.Iovec
	from    sockaddr
	control segmentControl
}

// datagramReader holds the arguments of its callback, which therefore needs no
// allocation per call.
type datagramReader struct {
	turn
	slots    []receiveSlot
	messages []message
	count    int
}

func (d *datagramReader) resize(count, size int) {
	d.slots, d.messages = make([]receiveSlot, count), make([]message, count)
	buf := make([]byte, count*size)
	for i := range d.slots {
		d.slots[i].buf = buf[i*size : (i+1)*size]
		d.reset(i)
	}
}

func (d *datagramReader) reset(i int) {
	s, m := &d.slots[i], &d.messages[i]
	s.vector.Base = &s.buf[0]
	s.vector.SetLen(len(s.buf))
	m.Msghdr = unix.Msghdr{Name: &s.from[0], Namelen: uint32(len(s.from)), Iov: &s.vector, Iovlen: 1}
	m.Control = (*byte)(unsafe.Pointer(&s.control))
	m.SetControllen(int(unsafe.Sizeof(s.control)))
}

// recvmmsg reads past errors, which on a datagram socket report one failed send
// or an interface that went down.
func (d *datagramReader) recvmmsg(fd uintptr) bool {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&d.messages[0])), uintptr(len(d.messages)), 0, 0, 0)
	if d.count = int(n); errno != 0 {
		d.count = 0
	}
	if errno == unix.EAGAIN {
		d.waited()
	}
	return errno != unix.EAGAIN
}

// receiveDatagrams reads until the socket is closed. peer names the sender of a
// datagram, or refuses it.
func receiveDatagrams(raw syscall.RawConn, trains bool, r Receiver, peer func(*sockaddr) (Peer, bool)) error {
	size := ndn.MaxPacketSize + 1 // an oversized frame shows as one
	if trains {
		size = 1 << 16
	}
	var d datagramReader
	d.resize(minReceiveBatch, size)
	callback := d.recvmmsg
	for {
		if err := raw.Read(callback); err != nil {
			return err
		}
		for i := range d.count {
			s, m := &d.slots[i], &d.messages[i]
			data, step := s.buf[:m.size], int(m.size)
			if m.Controllen > 0 && s.control.Level == unix.IPPROTO_UDP && s.control.Type == unix.UDP_GRO {
				step = max(1, int(binary.NativeEndian.Uint32(s.control.size[:])))
			}
			for from, ok := peer(&s.from); ok && len(data) > 0; {
				n := min(step, len(data))
				r.Frame(from, data[:n:n])
				data = data[n:]
			}
			d.reset(i)
		}
		r.Flush()
		d.pass()
		if d.count == len(d.slots) && d.count < min(maxReceiveBatch, maxReceiveBytes/size) {
			d.resize(2*d.count, size)
		}
	}
}

// train is one message of a sendmmsg.
type train struct {
	frames, vectors int
	control         segmentControl
}

// datagramConn sends to one peer.
type datagramConn struct {
	raw   syscall.RawConn
	to    sockaddr
	toLen uint32 // 0 on a connected socket
	close func() error

	mu sync.Mutex
	// maxSegment is the largest datagram to send in a train. It falls when the
	// kernel refuses one, as it does above the path MTU.
	maxSegment int
	pending    []Frame
	dropped    int
	trains     []train
	vectors    []unix.Iovec
	messages   []message
	callback   func(fd uintptr) bool
}

func (c *datagramConn) Send(frames []Frame) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.callback == nil {
		c.callback = c.sendmmsg
	}
	c.pending, c.dropped = frames, 0
	_ = c.raw.Write(c.callback) // a closed socket leaves everything pending
	dropped := c.dropped + len(c.pending)
	c.pending = nil
	return dropped
}

func (c *datagramConn) sendmmsg(fd uintptr) bool {
	for retried := false; len(c.pending) > 0; {
		c.gather()
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, fd, uintptr(unsafe.Pointer(&c.messages[0])), uintptr(len(c.messages)), 0, 0, 0)
		clear(c.vectors)
		switch {
		case errno == 0:
			for _, t := range c.trains[:n] {
				c.pending = c.pending[t.frames:]
			}
			retried = false
		case errno == unix.EAGAIN, errno == unix.ENOBUFS:
			return true
		case !retried: // the error may belong to an earlier datagram
			retried = true
		case c.trains[0].frames > 1 && (errno == unix.EINVAL || errno == unix.EMSGSIZE || errno == unix.EIO):
			c.maxSegment = c.pending[0].Len() - 1
		case errno == unix.EMSGSIZE:
			c.pending, retried = c.pending[1:], false
			c.dropped++
		default: // no route, or the link is down
			return true
		}
	}
	return true
}

// gather turns the pending frames into messages.
func (c *datagramConn) gather() {
	c.trains, c.vectors, c.messages = c.trains[:0], c.vectors[:0], c.messages[:0]
	for rest := c.pending; len(rest) > 0 && len(c.trains) < maxVectors; {
		t := train{frames: c.trainLength(rest)}
		first := len(c.vectors)
		for _, f := range rest[:t.frames] {
			own := appendVector(appendVector(c.vectors[first:], f.Head), f.Body)
			c.vectors = append(c.vectors[:first], own...)
		}
		t.vectors = len(c.vectors) - first
		t.control.Level, t.control.Type = unix.IPPROTO_UDP, unix.UDP_SEGMENT
		t.control.SetLen(unix.CmsgLen(2))
		binary.NativeEndian.PutUint16(t.control.size[:], uint16(rest[0].Len()))
		c.trains, rest = append(c.trains, t), rest[t.frames:]
	}
	vectors := c.vectors
	for i := range c.trains {
		t := &c.trains[i]
		m := message{Msghdr: unix.Msghdr{Iov: &vectors[0]}}
		m.SetIovlen(t.vectors)
		if c.toLen > 0 {
			m.Name, m.Namelen = &c.to[0], c.toLen
		}
		if t.frames > 1 {
			m.Control = (*byte)(unsafe.Pointer(&t.control))
			m.SetControllen(unix.CmsgSpace(2))
		}
		c.messages, vectors = append(c.messages, m), vectors[t.vectors:]
	}
}

// trainLength is how many of the first frames can go as one train.
func (c *datagramConn) trainLength(frames []Frame) int {
	size, n := frames[0].Len(), 1
	if size > c.maxSegment {
		return 1
	}
	for limit := min(len(frames), maxTrainFrames, maxTrain/size); n < limit && frames[n].Len() <= size; {
		if n++; frames[n-1].Len() < size {
			break
		}
	}
	return n
}

func (c *datagramConn) Queued() int { return kernelQueue(c.raw) }

func (c *datagramConn) Close() error { return c.close() }
