package transport

import (
	"encoding/binary"
	"iter"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A train is a run of datagrams of one size, the last perhaps shorter, that
// crosses the kernel as one buffer: GSO when sent, GRO when received.
const (
	maxTrain       = 65000
	maxTrainFrames = 64
)

// sockaddr has room for a sockaddr_in, sockaddr_in6 or sockaddr_ll.
type sockaddr [28]byte

// message is the kernel's mmsghdr.
type message struct {
	unix.Msghdr
	size uint32
}

// control has room for the control messages of one datagram.
type control struct {
	_     [0]unix.Cmsghdr // for its alignment
	bytes [128]byte
}

type controlType struct{ level, typ int32 }

// messages yields the control messages in the first size bytes.
func (c *control) messages(size int) iter.Seq2[controlType, []byte] {
	return func(yield func(controlType, []byte) bool) {
		for at := 0; at+unix.SizeofCmsghdr <= size; {
			h := (*unix.Cmsghdr)(unsafe.Pointer(&c.bytes[at]))
			length := int(h.Len) - unix.CmsgLen(0)
			if length < 0 || at+int(h.Len) > size || !yield(controlType{h.Level, h.Type}, c.bytes[at+unix.CmsgLen(0):][:length]) {
				return
			}
			at += unix.CmsgSpace(length)
		}
	}
}

// put writes a control message at an offset, and returns the offset of the next.
func (c *control) put(at int, t controlType, data []byte) int {
	h := (*unix.Cmsghdr)(unsafe.Pointer(&c.bytes[at]))
	h.Level, h.Type = t.level, t.typ
	h.SetLen(unix.CmsgLen(len(data)))
	copy(c.bytes[at+unix.CmsgLen(0):], data)
	return at + unix.CmsgSpace(len(data))
}

// datagramSocket is what UDP and Ethernet sockets share.
type datagramSocket struct {
	raw     syscall.RawConn
	options DatagramOptions
	// sendsTrains and receivesTrains say what the kernel has agreed to.
	sendsTrains, receivesTrains bool
}

// setBuffers sizes the socket's buffers, past the host's limit if it may, and
// asks to be told of overflows.
func (s *datagramSocket) setBuffers(fd int) {
	for _, b := range []struct{ forced, plain, size int }{
		{unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, ReceiveBuffer}, {unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, SendBuffer},
	} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, b.forced, b.size) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, b.plain, b.size) // the result is read below
		}
	}
	// Linux reports twice what it grants.
	if size, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF); size/2 < ReceiveBuffer && s.options.OnSmallBuffer != nil {
		s.options.OnSmallBuffer(size / 2)
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1) // without it, overflows go uncounted
}

// readErrors empties the queue of ICMP errors, which would otherwise fill the
// receive buffer. Whoever gets an error from the socket must call it.
func (s *datagramSocket) readErrors(fd uintptr) {
	if s.options.OnUnreachable == nil {
		return
	}
	slot := new(receiveSlot)
	for range maxErrorsAtOnce {
		msg := slot.header()
		_, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&msg)), unix.MSG_ERRQUEUE)
		if errno != 0 {
			return
		}
		for t, data := range slot.control.messages(int(msg.Controllen)) {
			isError := t == controlType{unix.IPPROTO_IP, unix.IP_RECVERR} || t == controlType{unix.IPPROTO_IPV6, unix.IPV6_RECVERR}
			if isError && len(data) >= 4 && syscall.Errno(binary.NativeEndian.Uint32(data)) == unix.ECONNREFUSED {
				s.options.OnUnreachable(Peer{IP: slot.from.addrPort(zoneName)})
			}
		}
	}
}

// maxErrorsAtOnce keeps a flood of ICMP from holding a sender. While errors remain,
// the socket's next call fails too.
const maxErrorsAtOnce = 256
