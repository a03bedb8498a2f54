package channel

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"net/netip"
	"runtime"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/link"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// NDN's multicast groups.
const (
	DefaultMulticastGroup = "224.0.23.170:56363"
	DefaultEthernetGroup  = "01:00:5e:00:17:aa"
)

const etherScheme = "ether"

// ListenUDP accepts faces as ListenTCP does. Faces dialled afterwards send from
// this address, so that a peer's face to it is the same link.
func (s *Set) ListenUDP(address string) (netip.AddrPort, error) {
	return s.listenIP("udp", address, func(addr netip.AddrPort) (netip.AddrPort, error) {
		sockets, err := transport.ListenUDP(addr, runtime.GOMAXPROCS(0), !s.cfg.NoOffload)
		if err != nil {
			return addr, err
		}
		addr = sockets[0].LocalAddr()
		ch := &channel{scheme: schemeOf("udp", addr.Addr()), uri: ipURI("udp", addr), addr: addr, mtu: s.cfg.UDPMTU, maxMTU: ndn.MaxPacketSize}
		for _, socket := range sockets {
			ch.sockets = append(ch.sockets, socket)
		}
		return addr, s.addDatagramChannel(ch)
	})
}

func (s *Set) addDatagramChannel(ch *channel) error {
	ch.reassembler = new(link.Reassembler)
	var readers []func()
	for _, socket := range ch.sockets {
		ch.closers = append(ch.closers, socket)
		readers = append(readers, func() { s.readDatagrams(ch, socket, socket) })
	}
	return s.addChannel(ch, readers...)
}

// readDatagrams reads from until it is closed. New peers are answered through reply.
func (s *Set) readDatagrams(ch *channel, from, reply transport.Socket) {
	_ = from.Receive(&channelReceiver{Batch: s.cfg.Faces.NewBatch(), set: s, channel: ch, reply: reply}) // only closing ends it
}

// spec describes the channel's face to a peer.
func (ch *channel) spec(peer transport.Peer) face.Spec {
	spec := face.Spec{Key: ch.key(peer), LocalURI: ch.uri, DefaultMTU: ch.mtu, MaxMTU: ch.maxMTU, Reassembler: ch.reassembler}
	if ch.scheme == etherScheme {
		spec.URI = etherURI(peer.MAC)
	} else {
		spec.URI = ipURI("udp", peer.IP)
	}
	return spec
}

func (ch *channel) key(peer transport.Peer) face.Key {
	return face.Key{Scheme: ch.scheme, Via: ch.uri, Peer: peer}
}

// channelReceiver feeds a batch from a socket that many peers send to.
type channelReceiver struct {
	*face.Batch
	set     *Set
	channel *channel
	reply   transport.Socket
	last    *face.Face
}

func (r *channelReceiver) Frame(from transport.Peer, wire []byte) {
	if r.last == nil || r.last.Spec().Key.Peer != from || r.last.Closed() {
		if r.last = r.faceFor(from, wire); r.last == nil {
			return
		}
	}
	r.Receive(r.last, from, wire)
}

// faceFor opens a face for a new peer, unless what it sent is not NDN.
func (r *channelReceiver) faceFor(from transport.Peer, wire []byte) *face.Face {
	if fc := r.set.cfg.Faces.To(r.channel.key(from)); fc != nil {
		return fc
	}
	if new(lp.Frame).Decode(wire) != nil {
		r.Begin()
		r.Drop(drop.Malformed, 1)
		return nil
	}
	fc, _ := r.set.cfg.Faces.Add(r.channel.spec(from), r.set.peerOptions(), r.reply.To(from)) // the limit counts its own drop
	return fc
}

// dialUDP gives the face a socket of its own, so that its reader, its buffers
// and its reassembly suffer nothing from other peers.
func (s *Set) dialUDP(remote netip.AddrPort, o face.Options) (*face.Face, error) {
	peer := transport.Peer{IP: remote}
	ch := s.channelFor("udp", remote.Addr())
	key := face.Key{Scheme: schemeOf("udp", remote.Addr()), Peer: peer}
	if ch != nil {
		key = ch.key(peer)
	}
	if other := s.cfg.Faces.To(key); other != nil {
		return other, fmt.Errorf("%s: %w", other.Spec().URI, face.ErrExists)
	}
	var own netip.AddrPort
	if ch != nil {
		own = ch.addr
	}
	socket, err := transport.DialUDP(own, remote, !s.cfg.NoOffload)
	if err != nil && ch != nil { // no route yet: the listener can try with each packet
		return s.cfg.Faces.Add(ch.spec(peer), o, ch.sockets[0].To(peer))
	}
	if err != nil {
		return nil, err
	}
	spec := face.Spec{
		Key: key, URI: ipURI("udp", remote), LocalURI: ipURI("udp", socket.LocalAddr()),
		DefaultMTU: s.cfg.UDPMTU, MaxMTU: ndn.MaxPacketSize, Reassembler: new(link.Reassembler),
	}
	fc, err := s.cfg.Faces.Add(spec, o, socket.To(peer))
	if err != nil {
		socket.Close()
		return fc, err
	}
	s.cfg.Tasks.Go(func() {
		if ch != nil { // between its bind and its connect, the socket may get anyone's datagram
			s.readDatagrams(ch, socket, ch.sockets[0])
		} else {
			_ = socket.Receive(faceReceiver{s.cfg.Faces.NewBatch(), fc}) // only closing ends it
		}
	})
	return fc, nil
}

// GroupOptions describe a multicast face.
type GroupOptions struct {
	Interface string
	// Group is an address and port, or for Ethernet a MAC address. Empty is NDN's.
	Group string
	// AdHoc is for links whose members may not all hear each other.
	AdHoc bool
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
	s.cfg.Tasks.Go(func() { fc.Close(s.ended(receive(faceReceiver{s.cfg.Faces.NewBatch(), fc}))) })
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
	m, err := transport.JoinMulticast(ifi, group)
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
	unicast, err := transport.OpenEthernet(ifi, [6]byte{})
	if err != nil {
		return fail(err)
	}
	mtu := min(ifi.MTU, ndn.MaxPacketSize)
	ch := &channel{scheme: etherScheme, uri: "dev://" + ifi.Name, sockets: []transport.Socket{unicast}, mtu: mtu, maxMTU: mtu}
	if err := s.addDatagramChannel(ch); err != nil {
		return fail(err)
	}
	socket, err := transport.OpenEthernet(ifi, group)
	if err != nil {
		return fail(err)
	}
	spec := face.Spec{URI: etherURI(group), LocalURI: ch.uri, DefaultMTU: mtu, MaxMTU: mtu}
	return s.addGroupFace(spec, o, owningConn{socket.To(transport.Peer{MAC: group}), socket}, socket.Receive)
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
		return nil, fmt.Errorf("%w scheme ether: Ethernet is not configured on that interface", face.ErrUnsupported)
	case mac[0]&1 == 1:
		return nil, fmt.Errorf("%w: %s is a multicast address", face.ErrUnsupported, etherURI(mac))
	}
	peer := transport.Peer{MAC: mac}
	return s.cfg.Faces.Add(ch.spec(peer), o, ch.sockets[0].To(peer))
}
