package transport

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

const maxListeners = 4

// tune sets options that only some kernels, or one IP version, know.
func (u *UDP) tune(fd int, anyAddress bool) {
	u.setBuffers(fd)
	if !u.connected() {
		u.routes.open(u.LocalAddr().Addr())
	}
	set := func(v4, v6, value int) {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, v4, value)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, v6, value)
	}
	// Like NFD, leave any datagram above the path MTU to IP fragmentation.
	set(unix.IP_MTU_DISCOVER, unix.IPV6_MTU_DISCOVER, unix.IP_PMTUDISC_DONT)
	if u.options.OnUnreachable != nil {
		set(unix.IP_RECVERR, unix.IPV6_RECVERR, 1)
	}
	if anyAddress {
		set(unix.IP_PKTINFO, unix.IPV6_RECVPKTINFO, 1)
	}
	if u.options.Offload {
		// A kernel without GSO would send a train as one datagram.
		_, err := unix.GetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT)
		u.sendsTrains = err == nil
		u.receivesTrains = unix.SetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_GRO, 1) == nil
	}
}

// onlyJoinedGroups stops a socket from also getting what other sockets joined,
// on other interfaces. Each option suits one IP version or needs a recent kernel.
func onlyJoinedGroups(fd int, ifi *net.Interface) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0)
	_ = unix.BindToDevice(fd, ifi.Name)
}

// maxZones bounds the interface names that a reader remembers.
const maxZones = 256

// Receive reads until Close.
func (u *UDP) Receive(r Receiver) error {
	zones := make(map[uint32]string)
	zone := func(index uint32) string {
		if zones[index] == "" {
			if len(zones) == maxZones {
				clear(zones)
			}
			zones[index] = zoneName(index)
		}
		return zones[index]
	}
	return u.receive(r, func(sa *sockaddr) (Peer, bool) { return Peer{IP: sa.addrPort(zone)}, true })
}

func (sa *sockaddr) addrPort(zone func(index uint32) string) netip.AddrPort {
	port := binary.BigEndian.Uint16(sa[2:])
	if binary.NativeEndian.Uint16(sa[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(sa[4:])), port)
	}
	addr := netip.AddrFrom16([16]byte(sa[8:]))
	if scope := binary.NativeEndian.Uint32(sa[24:]); scope != 0 {
		addr = addr.WithZone(zone(scope))
	}
	return netip.AddrPortFrom(addr, port)
}

func sockaddrOf(a netip.AddrPort) (sa sockaddr, size uint32) {
	binary.BigEndian.PutUint16(sa[2:], a.Port())
	if a.Addr().Is4() {
		binary.NativeEndian.PutUint16(sa[:], unix.AF_INET)
		copy(sa[4:], a.Addr().AsSlice())
		return sa, unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(sa[:], unix.AF_INET6)
	copy(sa[8:], a.Addr().AsSlice())
	binary.NativeEndian.PutUint32(sa[24:], zoneIndex(a.Addr().Zone()))
	return sa, unix.SizeofSockaddrInet6
}

func zoneIndex(zone string) uint32 {
	if zone == "" {
		return 0
	}
	if ifi, err := net.InterfaceByName(zone); err == nil {
		return uint32(ifi.Index)
	}
	index, _ := strconv.Atoi(zone) // an unknown zone fails when sending
	return uint32(index)
}

func newUDPConn(u *UDP, to netip.AddrPort) Conn {
	c := &datagramConn{socket: &u.datagramSocket, close: u.release}
	resetTrains := func() {
		if u.sendsTrains {
			c.maxSegment = maxTrain
		}
	}
	if !u.connected() {
		c.reroute = func(int) {
			resetTrains()
			c.to, c.toLen = sockaddrOf(to) // the zone may have a new index
			c.pathLimit.Store(int32(u.routes.payload(to)))
		}
		c.reroute(0)
		return c
	}
	resetTrains()
	c.noteOwnAddress(u.LocalAddr().Addr())
	if remote := u.conn.RemoteAddr().(*net.UDPAddr).AddrPort(); !remote.Addr().IsMulticast() {
		readLimit := func(fd uintptr) { c.pathLimit.Store(int32(routePayload(int(fd), remote.Addr().Unmap()))) }
		_ = u.raw.Control(readLimit) // a closed socket needs no limit
		c.reroute = func(fd int) {
			resetTrains()
			c.noteOwnAddress(reconnect(fd, Unmap(remote)))
			readLimit(uintptr(fd))
		}
	}
	return c
}

// noteOwnAddress takes the address of a connected socket. Once the host has lost
// it, an IPv4 send fails, but an IPv6 send only if it names the address.
func (c *datagramConn) noteOwnAddress(own netip.Addr) {
	if own.Is6() {
		c.SetSource(own.WithZone(""))
	} else {
		c.bound = own
	}
}

// reconnect lets the kernel choose the socket's address afresh, and returns that.
// After a failure, sends fail until it is called again.
func reconnect(fd int, remote netip.AddrPort) (own netip.Addr) {
	sa, size := sockaddrOf(remote)
	if !disconnect(fd) || !connectTo(fd, &sa, size) {
		return netip.Addr{}
	}
	switch name, _ := unix.Getsockname(fd); name := name.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrFrom4(name.Addr)
	case *unix.SockaddrInet6:
		return netip.AddrFrom16(name.Addr)
	}
	return netip.Addr{}
}

func connectTo(fd int, sa *sockaddr, size uint32) bool {
	_, _, errno := unix.RawSyscall(unix.SYS_CONNECT, uintptr(fd), uintptr(unsafe.Pointer(sa)), uintptr(size))
	return errno == 0
}

// disconnect connects to AF_UNSPEC.
func disconnect(fd int) bool { return connectTo(fd, new(sockaddr), unix.SizeofSockaddrInet6) }
