package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// UDP is a UDP socket: a listener that many faces share, or one connected to a
// single peer.
type UDP struct {
	conn *net.UDPConn
	raw  syscall.RawConn
	// offload turns on segmentation and receive offload (GSO and GRO).
	offload bool
}

func udpNetwork(addr netip.Addr) string {
	if addr.Is4() {
		return "udp4"
	}
	return "udp6"
}

func newUDP(conn net.Conn, offload bool) (*UDP, error) {
	u := &UDP{conn: conn.(*net.UDPConn), offload: offload}
	// Smaller buffers only cost packets under load.
	_ = u.conn.SetReadBuffer(4 * socketBuffer)
	_ = u.conn.SetWriteBuffer(socketBuffer)
	var err error
	if u.raw, err = u.conn.SyscallConn(); err == nil {
		err = u.raw.Control(func(fd uintptr) { tuneUDP(int(fd), offload) })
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
func ListenUDP(addr netip.AddrPort, n int, offload bool) (sockets []*UDP, err error) {
	var config net.ListenConfig
	for len(sockets) < min(n, maxListeners) && err == nil {
		var conn net.PacketConn
		if conn, err = config.ListenPacket(context.Background(), udpNetwork(addr.Addr()), addr.String()); err != nil {
			break
		}
		var u *UDP
		if u, err = newUDP(conn.(*net.UDPConn), offload); err == nil {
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
func DialUDP(local, remote netip.AddrPort, offload bool) (*UDP, error) {
	var dialer net.Dialer
	if local.IsValid() {
		dialer.LocalAddr, dialer.Control = net.UDPAddrFromAddrPort(local), sharePort
	}
	conn, err := dialer.Dial(udpNetwork(remote.Addr()), remote.String())
	if err != nil {
		return nil, err
	}
	return newUDP(conn, offload)
}

// LocalAddr is the address that the socket is bound to.
func (u *UDP) LocalAddr() netip.AddrPort { return Unmap(u.conn.LocalAddr().(*net.UDPAddr).AddrPort()) }

// Unmap returns the one form of an address that identifies a peer.
func Unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// To returns a Conn that sends to one peer. Closing it closes the socket only
// if that is connected, and so belongs to the one peer.
func (u *UDP) To(peer Peer) Conn { return newUDPConn(u, peer.IP) }

func (u *UDP) connected() bool { return u.conn.RemoteAddr() != nil }

// Close ends Receive.
func (u *UDP) Close() error { return u.conn.Close() }

// release is Close for a Conn made by To.
func (u *UDP) release() error {
	if !u.connected() {
		return nil
	}
	return u.Close()
}

// Multicast is membership of a UDP group on one interface.
type Multicast struct {
	Conn
	in, out *UDP
	local   netip.AddrPort
}

// JoinMulticast joins group on an interface. It sends from a port of its own,
// by which it knows its own datagrams from those of other routers on this host.
func JoinMulticast(ifi *net.Interface, group netip.AddrPort) (*Multicast, error) {
	if !group.Addr().IsMulticast() {
		return nil, fmt.Errorf("%s is not a multicast address", group.Addr())
	}
	conn, err := net.ListenMulticastUDP(udpNetwork(group.Addr()), ifi, net.UDPAddrFromAddrPort(group))
	if err != nil {
		return nil, err
	}
	in, err := newUDP(conn, false)
	if err != nil {
		return nil, err
	}
	out, err := multicastSender(ifi, group)
	if err == nil {
		err = in.raw.Control(func(fd uintptr) { onlyJoinedGroups(int(fd), ifi) })
	}
	if err != nil {
		in.Close()
		return nil, err
	}
	return &Multicast{Conn: out.To(Peer{IP: group}), in: in, out: out, local: out.LocalAddr()}, nil
}

func multicastSender(ifi *net.Interface, group netip.AddrPort) (*UDP, error) {
	source, err := interfaceAddr(ifi, group.Addr().Is4())
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{LocalAddr: net.UDPAddrFromAddrPort(netip.AddrPortFrom(source, 0))}
	dialer.Control = func(_, _ string, raw syscall.RawConn) (err error) {
		return errors.Join(raw.Control(func(fd uintptr) {
			if source.Is4() {
				err = unix.SetsockoptInet4Addr(int(fd), unix.IPPROTO_IP, unix.IP_MULTICAST_IF, source.As4())
			} else {
				err = unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_IF, ifi.Index)
			}
		}), err)
	}
	conn, err := dialer.Dial(udpNetwork(source), netip.AddrPortFrom(group.Addr().WithZone(ifi.Name), group.Port()).String())
	if err != nil {
		return nil, err
	}
	return newUDP(conn, false)
}

// interfaceAddr returns an IPv4 address of the interface, or its link-local
// IPv6 one.
func interfaceAddr(ifi *net.Interface, v4 bool) (netip.Addr, error) {
	addrs, err := ifi.Addrs()
	if err != nil {
		return netip.Addr{}, err
	}
	for _, a := range addrs {
		p, err := netip.ParsePrefix(a.String())
		if ip := p.Addr(); err == nil && ip.Is4() == v4 && (v4 || ip.IsLinkLocalUnicast()) {
			return ip.WithZone(ifi.Name), nil
		}
	}
	return netip.Addr{}, fmt.Errorf("interface %s has no address of the group's IP version", ifi.Name)
}

// LocalAddr is the address that datagrams are sent from.
func (m *Multicast) LocalAddr() netip.AddrPort { return m.local }

// Receive reads the datagrams of other members until Close.
func (m *Multicast) Receive(r Receiver) error {
	return m.in.Receive(notFrom{r, netip.AddrPortFrom(m.local.Addr().WithZone(""), m.local.Port())})
}

// Close leaves the group.
func (m *Multicast) Close() error { return errors.Join(m.in.Close(), m.out.Close()) }

type notFrom struct {
	Receiver
	self netip.AddrPort
}

func (r notFrom) Frame(from Peer, wire []byte) {
	if from.IP.Port() != r.self.Port() || from.IP.Addr().WithZone("") != r.self.Addr() {
		r.Receiver.Frame(from, wire)
	}
}
