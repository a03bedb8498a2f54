package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// Multicast is membership of a UDP group on one interface.
type Multicast struct {
	Conn
	in, out *UDP
	local   netip.AddrPort
}

// JoinMulticast joins group on an interface. It sends from a port of its own,
// by which it knows its own datagrams from those of other routers on this host.
func JoinMulticast(ifi *net.Interface, group netip.AddrPort, o DatagramOptions) (*Multicast, error) {
	if !group.Addr().IsMulticast() {
		return nil, fmt.Errorf("%s is not a multicast address", group.Addr())
	}
	conn, err := net.ListenMulticastUDP(udpNetwork(group.Addr()), ifi, net.UDPAddrFromAddrPort(group))
	if err != nil {
		return nil, err
	}
	in, err := newUDP(conn, false, o)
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
	return newUDP(conn, false, DatagramOptions{})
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
