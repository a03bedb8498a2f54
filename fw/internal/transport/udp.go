package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// UDP is a UDP socket: a listener that many faces share, or one connected to a
// single peer.
type UDP struct {
	datagramSocket
	conn   *net.UDPConn
	routes routeProbe
}

func udpNetwork(addr netip.Addr) string {
	if addr.Is4() {
		return "udp4"
	}
	return "udp6"
}

// newUDP takes over conn. With anyAddress, it was bound to all of the host's.
func newUDP(conn net.Conn, anyAddress bool, o DatagramOptions) (*UDP, error) {
	u := &UDP{conn: conn.(*net.UDPConn), datagramSocket: datagramSocket{options: o}}
	var err error
	if u.raw, err = u.conn.SyscallConn(); err == nil {
		err = u.raw.Control(func(fd uintptr) { u.tune(int(fd), anyAddress) })
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return u, nil
}

// sharePort lets further sockets of this user bind the same address.
func sharePort(_, _ string, raw syscall.RawConn) error {
	var err error
	return errors.Join(raw.Control(func(fd uintptr) {
		err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
	}), err)
}

// ListenUDP binds addr with up to n sockets, among which the kernel spreads the
// peers. The first binds before it shares the port, so a taken port is an error.
func ListenUDP(addr netip.AddrPort, n int, o DatagramOptions) (sockets []*UDP, err error) {
	var config net.ListenConfig
	for len(sockets) < min(n, maxListeners) && err == nil {
		var conn net.PacketConn
		if conn, err = config.ListenPacket(context.Background(), udpNetwork(addr.Addr()), addr.String()); err != nil {
			break
		}
		var u *UDP
		if u, err = newUDP(conn.(*net.UDPConn), addr.Addr().IsUnspecified(), o); err == nil {
			sockets, addr, config.Control = append(sockets, u), u.LocalAddr(), sharePort
			err = sharePort("", "", u.raw)
		}
	}
	if err != nil {
		for _, u := range sockets {
			u.Close()
		}
		return nil, err
	}
	return sockets, nil
}

// DialUDP returns a socket of its own for one peer, with its own buffers and
// reader. local is a listener's address, or the zero value for any port.
func DialUDP(local, remote netip.AddrPort, o DatagramOptions) (*UDP, error) {
	var dialer net.Dialer
	if local.IsValid() {
		dialer.LocalAddr, dialer.Control = net.UDPAddrFromAddrPort(local), sharePort
	}
	conn, err := dialer.Dial(udpNetwork(remote.Addr()), remote.String())
	if err != nil {
		return nil, err
	}
	return newUDP(conn, local.Addr().IsUnspecified(), o)
}

// LocalAddr is the address that the socket is bound to.
func (u *UDP) LocalAddr() netip.AddrPort { return Unmap(u.conn.LocalAddr().(*net.UDPAddr).AddrPort()) }

// Unmap returns the one form of an address that identifies a peer.
func Unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// CanonicalZone returns an IPv6 address as a socket would report it: with a zone
// only if it is link-local, and then by the interface's name.
func CanonicalZone(addr netip.Addr) netip.Addr {
	if !addr.IsLinkLocalUnicast() && !addr.IsMulticast() {
		return addr.WithZone("")
	}
	if index, err := strconv.ParseUint(addr.Zone(), 10, 32); err == nil {
		return addr.WithZone(zoneName(uint32(index)))
	}
	return addr
}

func zoneName(index uint32) string {
	if ifi, err := net.InterfaceByIndex(int(index)); err == nil {
		return ifi.Name
	}
	return strconv.Itoa(int(index))
}

// To returns a Conn that sends to one peer. Closing it closes the socket only
// if that is connected, and so belongs to the one peer.
func (u *UDP) To(peer Peer) Conn { return newUDPConn(u, peer.IP) }

func (u *UDP) connected() bool { return u.conn.RemoteAddr() != nil }

// Close ends Receive.
func (u *UDP) Close() error {
	u.routes.close()
	return u.conn.Close()
}

// release is Close for a Conn made by To.
func (u *UDP) release() error {
	if !u.connected() {
		return nil
	}
	return u.Close()
}
