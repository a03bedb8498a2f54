package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
)

// Ethernet carries NDN directly in the frames of one interface.
type Ethernet struct {
	datagramSocket
	file  *os.File
	index int
	group [6]byte
}

// etherType is NDN's 0x8624, in the byte order that the kernel takes.
func etherType() uint16 { return binary.NativeEndian.Uint16([]byte{0x86, 0x24}) }

// OpenEthernet receives what is sent to the interface's own address or, if
// group is not zero, only what is sent to that group.
func OpenEthernet(ifi *net.Interface, group [6]byte, o DatagramOptions) (*Ethernet, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, unix.EPERM) {
		return nil, fmt.Errorf("%w: Ethernet faces need CAP_NET_RAW", err)
	}
	if err != nil {
		return nil, err
	}
	e := &Ethernet{datagramSocket: datagramSocket{options: o}, file: os.NewFile(uintptr(fd), ifi.Name), index: ifi.Index, group: group}
	e.setBuffers(fd)
	if group != [6]byte{} {
		err = joinGroup(fd, ifi, group)
	}
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: etherType(), Ifindex: ifi.Index})
	}
	if err == nil {
		e.raw, err = e.file.SyscallConn()
	}
	if err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

// joinGroup lets in the group's frames, and no others: the interface passes up
// those of every group that anything on the host has joined.
func joinGroup(fd int, ifi *net.Interface, group [6]byte) error {
	const linkHeader = 1<<32 - 0x200000 // SKF_LL_OFF
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: linkHeader},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: binary.BigEndian.Uint32(group[:]), Jf: 3},
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, K: linkHeader + 4},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: uint32(binary.BigEndian.Uint16(group[4:])), Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: math.MaxUint16},
		{Code: unix.BPF_RET | unix.BPF_K},
	}
	if err := unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}); err != nil {
		return err
	}
	join := unix.PacketMreq{Ifindex: int32(ifi.Index), Type: unix.PACKET_MR_MULTICAST, Alen: 6}
	copy(join.Address[:], group[:])
	return unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &join)
}

// Receive reads until Close.
func (e *Ethernet) Receive(r Receiver) error {
	want := byte(unix.PACKET_HOST)
	if e.group != [6]byte{} {
		want = unix.PACKET_MULTICAST
	}
	return e.receive(unpadded{r}, func(sa *sockaddr) (Peer, bool) {
		return Peer{MAC: [6]byte(sa[12:])}, sa[10] == want
	})
}

// unpadded cuts off the padding that brings a frame to Ethernet's minimum size.
type unpadded struct{ Receiver }

func (r unpadded) Frame(from Peer, wire []byte) {
	if _, frame, _ := lp.SplitFrame(wire, false); frame != nil {
		wire = frame
	}
	r.Receiver.Frame(from, wire)
}

// To returns a Conn that sends to one address. Closing it leaves e open.
func (e *Ethernet) To(peer Peer) Conn {
	c := &datagramConn{socket: &e.datagramSocket, toLen: unix.SizeofSockaddrLinklayer, close: func() error { return nil }}
	binary.NativeEndian.PutUint16(c.to[0:], unix.AF_PACKET)
	binary.NativeEndian.PutUint16(c.to[2:], etherType())
	binary.NativeEndian.PutUint32(c.to[4:], uint32(e.index))
	c.to[11] = byte(copy(c.to[12:], peer.MAC[:]))
	return c
}

// Close ends Receive.
func (e *Ethernet) Close() error { return e.file.Close() }
