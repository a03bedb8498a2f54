package transport

import (
	"encoding/binary"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// sendAttempts allows for errors that belong to earlier datagrams, which on a
	// shared socket may be another peer's.
	sendAttempts = 3
	// rerouteInterval spaces the attempts to find a new way to a peer.
	rerouteInterval = 250 * time.Millisecond
	maxMessages     = 64
)

// train is one message of a sendmmsg.
type train struct {
	frames, vectors int
	control         control
}

// sendScratch is the arguments of one sendmmsg.
type sendScratch struct {
	trains   [maxMessages]train
	messages [maxMessages]message
	vectors  []unix.Iovec
}

var sendScratches = sync.Pool{New: func() any { return new(sendScratch) }}

// datagramConn sends to one peer.
type datagramConn struct {
	socket *datagramSocket
	close  func() error
	// reroute, if set, runs when the host has no way to the peer, and may change
	// the fields below.
	reroute func(fd int)
	// source is the address to send from. With nil, the kernel chooses.
	source atomic.Pointer[netip.Addr]
	// pathLimit is found when the Conn is made, and again at each reroute.
	pathLimit atomic.Int32

	mu    sync.Mutex
	to    sockaddr
	toLen uint32 // 0 on a connected socket
	// bound is a source that need not be named, because the socket has it.
	bound    netip.Addr
	rerouted time.Time
	// maxSegment is the largest datagram to send in a train. It falls when the
	// kernel refuses one, as it does above the path MTU.
	maxSegment int
	pending    []Frame
	dropped    int
	cause      error
	callback   func(fd uintptr) bool
}

func (c *datagramConn) SetSource(addr netip.Addr) {
	if old := c.source.Load(); old == nil || *old != addr {
		c.source.Store(new(addr))
	}
}

func (c *datagramConn) PathLimit() int { return int(c.pathLimit.Load()) }

func (c *datagramConn) Send(frames []Frame) (dropped int, cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.callback == nil {
		c.callback = c.sendmmsg
	}
	c.pending, c.dropped, c.cause = frames, 0, nil
	if c.socket.raw.Write(c.callback) != nil {
		c.cause = net.ErrClosed
	}
	dropped, c.pending = c.dropped+len(c.pending), nil
	return dropped, c.cause
}

func (c *datagramConn) sendmmsg(fd uintptr) bool {
	s := sendScratches.Get().(*sendScratch)
	defer sendScratches.Put(s)
	for failures := 0; len(c.pending) > 0; {
		count := c.gather(s)
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, fd, uintptr(unsafe.Pointer(&s.messages[0])), uintptr(count), 0, 0, 0)
		clear(s.vectors)
		clear(s.messages[:count])
		if errno == unix.EAGAIN {
			break
		}
		if errno != 0 || int(n) < count { // a short count hides an error
			c.socket.readErrors(fd)
		}
		if errno == 0 {
			for i := range n {
				c.pending = c.pending[s.trains[i].frames:]
			}
			failures = 0
			continue
		}
		switch failures++; {
		case errno == unix.ENOBUFS: // the interface's queue is full
			return true
		case failures < sendAttempts:
		case s.trains[0].frames > 1 && (errno == unix.EINVAL || errno == unix.EMSGSIZE || errno == unix.EIO):
			c.maxSegment = c.pending[0].Len() - 1
		case errno == unix.EMSGSIZE:
			c.pending, c.dropped, c.cause, failures = c.pending[1:], c.dropped+1, errno, 0
		case c.reroute != nil && time.Since(c.rerouted) >= rerouteInterval:
			c.rerouted = time.Now()
			c.source.Store(nil)
			c.reroute(int(fd))
		default:
			c.cause = errno
			return true
		}
	}
	return true
}

// gather turns the first pending frames into messages, and counts those.
func (c *datagramConn) gather(s *sendScratch) (count int) {
	s.vectors = s.vectors[:0]
	source := c.source.Load()
	for rest := c.pending; len(rest) > 0 && count < maxMessages; count++ {
		t, first := &s.trains[count], len(s.vectors)
		t.frames = c.trainLength(rest)
		for _, f := range rest[:t.frames] {
			own := appendVector(appendVector(s.vectors[first:], f.Head), f.Body)
			s.vectors = append(s.vectors[:first], own...)
		}
		t.vectors = len(s.vectors) - first
		size := 0
		if t.frames > 1 {
			size = t.control.putSegmentSize(size, rest[0].Len())
		}
		if source != nil && *source != c.bound {
			size = t.control.putSource(size, *source)
		}
		m := &s.messages[count]
		if size > 0 {
			m.Control = &t.control.bytes[0]
			m.SetControllen(size)
		}
		if c.toLen > 0 {
			m.Name, m.Namelen = &c.to[0], c.toLen
		}
		rest = rest[t.frames:]
	}
	vectors := s.vectors // which has stopped growing
	for i := range count {
		s.messages[i].Iov = &vectors[0]
		s.messages[i].SetIovlen(s.trains[i].vectors)
		vectors = vectors[s.trains[i].vectors:]
	}
	return count
}

func (c *control) putSegmentSize(at, size int) int {
	var data [2]byte
	binary.NativeEndian.PutUint16(data[:], uint16(size))
	return c.put(at, controlType{unix.IPPROTO_UDP, unix.UDP_SEGMENT}, data[:])
}

func (c *control) putSource(at int, source netip.Addr) int {
	var info [unix.SizeofInet6Pktinfo]byte
	if source.Is4() {
		*(*[4]byte)(info[4:]) = source.As4()
		return c.put(at, controlType{unix.IPPROTO_IP, unix.IP_PKTINFO}, info[:unix.SizeofInet4Pktinfo])
	}
	*(*[16]byte)(info[:]) = source.As16()
	return c.put(at, controlType{unix.IPPROTO_IPV6, unix.IPV6_PKTINFO}, info[:])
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

func (c *datagramConn) Queued() int { return kernelQueue(c.socket.raw) }

func (c *datagramConn) Close() error { return c.close() }
