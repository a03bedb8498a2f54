package channel

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"net/netip"
	"syscall"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/link"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/ndn"
)

// NDN's multicast groups.
const (
	DefaultMulticastGroup = "224.0.23.170:56363"
	DefaultEthernetGroup  = "01:00:5e:00:17:aa"
)

// GroupOptions describe a multicast face.
type GroupOptions struct {
	Interface string
	// Group is an address and port, or for Ethernet a MAC address. Empty is NDN's.
	Group string
	// AdHoc is for links whose members may not all hear each other.
	AdHoc bool
	// DialOnly stops peers from opening unicast Ethernet faces.
	DialOnly bool
}

func (s *Set) addGroupFace(spec face.Spec, o GroupOptions, conn transport.Conn, receive func(transport.Receiver) error) (*face.Face, error) {
	spec.LinkType, spec.Reassembler = face.MultiAccess, new(link.Reassembler)
	if o.AdHoc {
		spec.LinkType = face.AdHoc
	}
	fc, err := s.cfg.Faces.Add(spec, face.Options{Persistency: face.Permanent, CongestionMarking: !s.cfg.NoCongestionMarking}, conn)
	if err != nil {
		conn.Close()
		return nil, err
	}
	s.cfg.Tasks.Go(func() { fc.Close(s.ended(receive(s.receiverFor(fc)))) })
	return fc, nil
}

// JoinMulticast adds a face to a UDP multicast group.
func (s *Set) JoinMulticast(o GroupOptions) (*face.Face, error) {
	fail := func(err error) (*face.Face, error) { return nil, fmt.Errorf("multicast on %s: %w", o.Interface, err) }
	ifi, err := net.InterfaceByName(o.Interface)
	if err != nil {
		return fail(err)
	}
	group, err := netip.ParseAddrPort(cmp.Or(o.Group, DefaultMulticastGroup))
	if err != nil {
		return fail(fmt.Errorf("group %q is not an address and port, such as %s", o.Group, DefaultMulticastGroup))
	}
	m, err := transport.JoinMulticast(ifi, group, s.datagramOptions())
	if err != nil {
		return fail(err)
	}
	group = netip.AddrPortFrom(group.Addr().WithZone(ifi.Name), group.Port())
	spec := face.Spec{URI: ipURI("udp", group), LocalURI: ipURI("udp", m.LocalAddr()), DefaultMTU: s.cfg.UDPMTU, MaxMTU: ndn.MaxPacketSize}
	return s.addGroupFace(spec, o, m, m.Receive)
}

// OpenEthernet accepts unicast Ethernet faces on an interface, and returns a face
// to a multicast group there. It needs Linux and CAP_NET_RAW.
func (s *Set) OpenEthernet(o GroupOptions) (*face.Face, error) {
	fail := func(err error) (*face.Face, error) { return nil, fmt.Errorf("ethernet on %s: %w", o.Interface, err) }
	ifi, err := net.InterfaceByName(o.Interface)
	if err != nil {
		return fail(err)
	}
	group, err := parseMAC(cmp.Or(o.Group, DefaultEthernetGroup))
	if err != nil || group[0]&1 == 0 {
		return fail(fmt.Errorf("group %q is not a multicast MAC address, such as %s", o.Group, DefaultEthernetGroup))
	}
	ch, err := s.ethernetChannel(ifi, o.DialOnly)
	if err != nil {
		return fail(err)
	}
	socket, err := transport.OpenEthernet(ifi, group, s.datagramOptions())
	if err != nil {
		return fail(err)
	}
	spec := face.Spec{URI: etherURI(group), LocalURI: ch.uri, DefaultMTU: ch.mtu, MaxMTU: ch.mtu}
	return s.addGroupFace(spec, o, owningConn{socket.To(transport.Peer{MAC: group}), socket}, func(r transport.Receiver) error {
		err := socket.Receive(r)
		if now, gone := net.InterfaceByName(ifi.Name); gone != nil || now.Index != ifi.Index {
			s.removeChannel(ch, "its interface is gone")
		}
		return err
	})
}

// ethernetChannel finds or opens an interface's one channel for unicast faces.
func (s *Set) ethernetChannel(ifi *net.Interface, dialOnly bool) (*channel, error) {
	uri := "dev://" + ifi.Name
	if ch := s.findChannel(func(ch *channel) bool { return ch.uri == uri }); ch != nil {
		if ch.index == ifi.Index {
			return ch, nil
		}
		s.removeChannel(ch, "its interface was replaced")
	}
	socket, err := transport.OpenEthernet(ifi, [6]byte{}, s.datagramOptions())
	if err != nil {
		return nil, err
	}
	mtu := min(ifi.MTU, ndn.MaxPacketSize)
	ch := &channel{scheme: etherScheme, uri: uri, index: ifi.Index, dialOnly: dialOnly, sockets: []transport.Socket{socket}, mtu: mtu, maxMTU: mtu}
	return ch, s.addDatagramChannel(ch)
}

// owningConn closes its socket with it.
type owningConn struct {
	transport.Conn
	socket io.Closer
}

func (c owningConn) Close() error { return c.socket.Close() }

func (s *Set) dialEthernet(mac [6]byte, o face.Options) (*face.Face, error) {
	ch := s.findChannel(func(ch *channel) bool {
		return ch.scheme == etherScheme && (o.Interface == "" || ch.uri == "dev://"+o.Interface)
	})
	switch {
	case ch == nil:
		return nil, fmt.Errorf("%w scheme ether: Ethernet is not open on that interface (%w)", face.ErrUnsupported, syscall.ENODEV)
	case mac[0]&1 == 1:
		return nil, fmt.Errorf("%w: %s is a multicast address", face.ErrUnsupported, etherURI(mac))
	}
	peer := transport.Peer{MAC: mac}
	return s.cfg.Faces.Add(ch.spec(peer), o, ch.sockets[0].To(peer))
}
