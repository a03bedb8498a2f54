package transport

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/ndn"
)

// The receive batch starts small, and doubles whenever a call fills it.
const (
	minReceiveBatch = 2
	maxReceiveBatch = 64
	maxReceiveBytes = 1 << 20
)

type receiveSlot struct {
	buf     []byte
	vector  unix.Iovec
	from    sockaddr
	control control
	// data is what the last call read: datagrams of step bytes, the last perhaps
	// shorter. They were sent to the address to, if that is known.
	data []byte
	step int
	to   netip.Addr
}

// header points a message at the slot.
func (s *receiveSlot) header() unix.Msghdr {
	s.vector.Base = unsafe.SliceData(s.buf)
	s.vector.SetLen(len(s.buf))
	h := unix.Msghdr{Name: &s.from[0], Namelen: uint32(len(s.from)), Iov: &s.vector, Iovlen: 1, Control: &s.control.bytes[0]}
	h.SetControllen(len(s.control.bytes))
	return h
}

// datagramReader holds the arguments of its callback, which therefore needs no
// allocation per call.
type datagramReader struct {
	turn
	socket    *datagramSocket
	slots     []receiveSlot
	messages  []message
	count     int
	overflows uint32 // the kernel's count, as last seen
}

func (d *datagramReader) resize(count, size int) {
	d.slots, d.messages = make([]receiveSlot, count), make([]message, count)
	buf := make([]byte, count*size)
	for i := range d.slots {
		d.slots[i].buf = buf[i*size : (i+1)*size]
		d.messages[i].Msghdr = d.slots[i].header()
	}
}

// recvmmsg reads past errors, which on a datagram socket report one failed send
// or an interface that went down.
func (d *datagramReader) recvmmsg(fd uintptr) bool {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&d.messages[0])), uintptr(len(d.messages)), 0, 0, 0)
	switch d.count = 0; errno {
	case 0:
		d.count = int(n)
	case unix.EAGAIN:
		d.waited()
		return false
	default:
		d.socket.readErrors(fd)
	}
	return true
}

// unpack fills in a slot from its message, and makes that ready for the next call.
func (d *datagramReader) unpack(slot *receiveSlot, m *message) {
	slot.data, slot.step, slot.to = slot.buf[:m.size], max(1, int(m.size)), netip.Addr{}
	for t, data := range slot.control.messages(int(m.Controllen)) {
		switch {
		case t == controlType{unix.IPPROTO_UDP, unix.UDP_GRO} && len(data) >= 4:
			slot.step = max(1, int(binary.NativeEndian.Uint32(data)))
		case t == controlType{unix.IPPROTO_IP, unix.IP_PKTINFO} && len(data) >= unix.SizeofInet4Pktinfo:
			slot.to = netip.AddrFrom4([4]byte(data[4:]))
		case t == controlType{unix.IPPROTO_IPV6, unix.IPV6_PKTINFO} && len(data) >= unix.SizeofInet6Pktinfo:
			slot.to = netip.AddrFrom16([16]byte(data))
		case t == controlType{unix.SOL_SOCKET, unix.SO_RXQ_OVFL} && len(data) >= 4:
			// Cores that queue at once may stamp their datagrams out of order.
			total := binary.NativeEndian.Uint32(data)
			if more := int32(total - d.overflows); more > 0 && d.socket.options.OnOverflow != nil {
				d.overflows = total
				d.socket.options.OnOverflow(uint64(more))
			}
		}
	}
	m.Msghdr = slot.header()
}

func (d *datagramReader) preview(p Previewer) {
	for i := range d.count {
		for datagram := range slices.Chunk(d.slots[i].data, d.slots[i].step) {
			if !p.Preview(datagram) {
				return
			}
		}
	}
}

// receive reads until the socket is closed. peer names the sender of a datagram,
// or refuses it.
func (s *datagramSocket) receive(r Receiver, peer func(*sockaddr) (Peer, bool)) error {
	size := ndn.MaxPacketSize + 1 // an oversized frame shows as one
	if s.receivesTrains {
		size = 1 << 16
	}
	d := datagramReader{socket: s}
	d.resize(minReceiveBatch, size)
	addressed, _ := r.(AddressReceiver)
	previewer, _ := r.(Previewer)
	for callback := d.recvmmsg; ; d.pass() {
		if s.raw.Read(callback) != nil {
			// Go's poller also refuses to wait on a socket that has an error and
			// nothing else to report, until its next event.
			if err := s.raw.Control(s.readErrors); err != nil {
				return err
			}
			time.Sleep(time.Millisecond)
			continue
		}
		for i := range d.count {
			d.unpack(&d.slots[i], &d.messages[i])
		}
		if previewer != nil {
			d.preview(previewer)
		}
		for i := range d.count {
			slot := &d.slots[i]
			if addressed != nil && slot.to.IsValid() && !slot.to.IsMulticast() {
				addressed.SentTo(slot.to)
			}
			if from, ok := peer(&slot.from); ok {
				for datagram := range slices.Chunk(slot.data, slot.step) {
					r.Frame(from, datagram)
				}
			}
		}
		r.Flush()
		if d.count == len(d.slots) && d.count < min(maxReceiveBatch, maxReceiveBytes/size) {
			d.resize(2*d.count, size)
		}
	}
}
