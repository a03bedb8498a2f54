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

// tuneUDP sets options that only some kernels, or one IP version, know.
func tuneUDP(fd int, offload bool) {
	// Like NFD, leave datagrams above the path MTU to IP fragmentation.
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT)
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_DONT)
	if offload {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_GRO, 1)
	}
}

// onlyJoinedGroups stops a socket from also getting what other sockets joined,
// on other interfaces. Each option suits one IP version or needs a recent kernel.
func onlyJoinedGroups(fd int, ifi *net.Interface) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0)
	_ = unix.BindToDevice(fd, ifi.Name)
}

// Receive reads until Close.
func (u *UDP) Receive(r Receiver) error {
	zones := make(map[uint32]string)
	return receiveDatagrams(u.raw, u.offload, r, func(sa *sockaddr) (Peer, bool) {
		port := binary.BigEndian.Uint16(sa[2:])
		if binary.NativeEndian.Uint16(sa[:]) == unix.AF_INET {
			return Peer{IP: netip.AddrPortFrom(netip.AddrFrom4([4]byte(sa[4:])), port)}, true
		}
		addr := netip.AddrFrom16([16]byte(sa[8:]))
		if scope := binary.NativeEndian.Uint32(sa[24:]); scope != 0 {
			if zones[scope] == "" {
				zones[scope] = zoneName(scope)
			}
			addr = addr.WithZone(zones[scope])
		}
		return Peer{IP: netip.AddrPortFrom(addr, port)}, true
	})
}

func zoneName(index uint32) string {
	if ifi, err := net.InterfaceByIndex(int(index)); err == nil {
		return ifi.Name
	}
	return strconv.Itoa(int(index))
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
	c := &datagramConn{raw: u.raw, close: u.release}
	if u.offload {
		c.maxSegment = maxTrain
	}
	if u.connected() {
		return c
	}
	binary.BigEndian.PutUint16(c.to[2:], to.Port())
	if addr := to.Addr(); addr.Is4() {
		binary.NativeEndian.PutUint16(c.to[:], unix.AF_INET)
		copy(c.to[4:], addr.AsSlice())
		c.toLen = uint32(unsafe.Sizeof(unix.RawSockaddrInet4{}))
	} else {
		binary.NativeEndian.PutUint16(c.to[:], unix.AF_INET6)
		copy(c.to[8:], addr.AsSlice())
		binary.NativeEndian.PutUint32(c.to[24:], zoneIndex(addr.Zone()))
		c.toLen = uint32(unsafe.Sizeof(unix.RawSockaddrInet6{}))
	}
	return c
}
