package fw

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"net/netip"
	"runtime"

	"github.com/tierfwd/tierfwd/fw/internal/link"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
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
func (f *Forwarder) ListenUDP(address string) (netip.AddrPort, error) {
	return f.listenIP("udp", address, func(addr netip.AddrPort) (netip.AddrPort, error) {
		sockets, err := transport.ListenUDP(addr, runtime.GOMAXPROCS(0), !f.cfg.NoOffload)
		if err != nil {
			return addr, err
		}
		addr = sockets[0].LocalAddr()
		ch := &channel{scheme: schemeOf("udp", addr.Addr()), uri: ipURI("udp", addr), addr: addr, mtu: f.cfg.UDPMTU, maxMTU: ndn.MaxPacketSize}
		for _, s := range sockets {
			ch.sockets = append(ch.sockets, s)
		}
		return addr, f.addDatagramChannel(ch)
	})
}

func (f *Forwarder) addDatagramChannel(ch *channel) error {
	ch.reassembler = new(link.Reassembler)
	var readers []func()
	for _, s := range ch.sockets {
		ch.closers = append(ch.closers, s)
		readers = append(readers, func() { f.readDatagrams(ch, s, s) })
	}
	return f.addChannel(ch, readers...)
}

// readDatagrams reads from until it is closed. New peers are answered through reply.
func (f *Forwarder) readDatagrams(ch *channel, from, reply transport.Socket) {
	_ = from.Receive(&channelReceiver{batch: f.newBatch(), channel: ch, reply: reply}) // only closing ends it
}

// face describes the channel's face to a peer.
func (ch *channel) face(peer transport.Peer) *Face {
	face := &Face{key: faceKey{ch.scheme, ch, peer}, localURI: ch.uri, defaultMTU: ch.mtu, maxMTU: ch.maxMTU, reassembler: ch.reassembler}
	if ch.scheme == etherScheme {
		face.uri = etherURI(peer.MAC)
	} else {
		face.uri = ipURI("udp", peer.IP)
	}
	return face
}

// channelReceiver feeds a batch from a socket that many peers send to.
type channelReceiver struct {
	*batch
	channel *channel
	reply   transport.Socket
	last    *Face
}

func (r *channelReceiver) Frame(from transport.Peer, wire []byte) {
	if r.last == nil || r.last.key.peer != from || r.last.closed.Load() {
		if r.last = r.faceFor(from, wire); r.last == nil {
			return
		}
	}
	r.onFrame(r.last, from, wire)
}

// faceFor opens a face for a new peer, unless what it sent is not NDN.
func (r *channelReceiver) faceFor(from transport.Peer, wire []byte) *Face {
	if face := r.f.faceTo(faceKey{r.channel.scheme, r.channel, from}); face != nil {
		return face
	}
	if r.frame.Decode(wire) != nil {
		r.begin()
		r.drop(dropMalformed, 1)
		return nil
	}
	face, _ := r.f.addFace(r.channel.face(from), r.f.peerOptions(), r.reply.To(from)) // the limit counts its own drop
	return face
}

// dialUDP gives the face a socket of its own, so that its reader, its buffers
// and its reassembly suffer nothing from other peers.
func (f *Forwarder) dialUDP(remote netip.AddrPort, o FaceOptions) (*Face, error) {
	peer := transport.Peer{IP: remote}
	ch := f.channelFor("udp", remote.Addr())
	key := faceKey{schemeOf("udp", remote.Addr()), ch, peer}
	if other := f.faceTo(key); other != nil {
		return other, fmt.Errorf("%s: %w", other.uri, ErrFaceExists)
	}
	var own netip.AddrPort
	if ch != nil {
		own = ch.addr
	}
	socket, err := transport.DialUDP(own, remote, !f.cfg.NoOffload)
	if err != nil && ch != nil { // no route yet: the listener can try with each packet
		return f.addFace(ch.face(peer), o, ch.sockets[0].To(peer))
	}
	if err != nil {
		return nil, err
	}
	face := &Face{
		key: key, uri: ipURI("udp", remote), localURI: ipURI("udp", socket.LocalAddr()),
		defaultMTU: f.cfg.UDPMTU, maxMTU: ndn.MaxPacketSize, reassembler: new(link.Reassembler),
	}
	if other, err := f.addFace(face, o, socket.To(peer)); err != nil {
		socket.Close()
		return other, err
	}
	f.spawn(func() {
		if ch != nil { // between its bind and its connect, the socket may get anyone's datagram
			f.readDatagrams(ch, socket, ch.sockets[0])
		} else {
			_ = socket.Receive(faceReceiver{f.newBatch(), face}) // only closing ends it
		}
	})
	return face, nil
}

// GroupOptions describe a multicast face.
type GroupOptions struct {
	Interface string
	// Group is an address and port, or for Ethernet a MAC address. Empty is NDN's.
	Group string
	// AdHoc is for links whose members may not all hear each other.
	AdHoc bool
}

func (f *Forwarder) addGroupFace(face *Face, o GroupOptions, conn transport.Conn, receive func(transport.Receiver) error) (*Face, error) {
	face.linkType, face.reassembler = MultiAccess, new(link.Reassembler)
	if o.AdHoc {
		face.linkType = AdHoc
	}
	if _, err := f.addFace(face, FaceOptions{Persistency: Permanent, CongestionMarking: !f.cfg.NoCongestionMarking}, conn); err != nil {
		conn.Close()
		return nil, err
	}
	f.spawn(func() { face.close(f.ended(receive(faceReceiver{f.newBatch(), face}))) })
	return face, nil
}

// JoinMulticast adds a face to a UDP multicast group.
func (f *Forwarder) JoinMulticast(o GroupOptions) (*Face, error) {
	fail := func(err error) (*Face, error) { return nil, fmt.Errorf("multicast on %s: %w", o.Interface, err) }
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
	face := &Face{uri: ipURI("udp", group), localURI: ipURI("udp", m.LocalAddr()), defaultMTU: f.cfg.UDPMTU, maxMTU: ndn.MaxPacketSize}
	return f.addGroupFace(face, o, m, m.Receive)
}

// OpenEthernet accepts unicast Ethernet faces on an interface, and returns a face
// to a multicast group there. It needs Linux and CAP_NET_RAW.
func (f *Forwarder) OpenEthernet(o GroupOptions) (*Face, error) {
	fail := func(err error) (*Face, error) { return nil, fmt.Errorf("ethernet on %s: %w", o.Interface, err) }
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
	if err := f.addDatagramChannel(ch); err != nil {
		return fail(err)
	}
	socket, err := transport.OpenEthernet(ifi, group)
	if err != nil {
		return fail(err)
	}
	face := &Face{uri: etherURI(group), localURI: ch.uri, defaultMTU: mtu, maxMTU: mtu}
	return f.addGroupFace(face, o, owningConn{socket.To(transport.Peer{MAC: group}), socket}, socket.Receive)
}

// owningConn closes its socket with it.
type owningConn struct {
	transport.Conn
	socket io.Closer
}

func (c owningConn) Close() error { return c.socket.Close() }

func (f *Forwarder) dialEthernet(mac [6]byte, o FaceOptions) (*Face, error) {
	ch := f.findChannel(func(ch *channel) bool {
		return ch.scheme == etherScheme && (o.Interface == "" || ch.uri == "dev://"+o.Interface)
	})
	switch {
	case ch == nil:
		return nil, fmt.Errorf("%w scheme ether: Ethernet is not configured on that interface", ErrUnsupported)
	case mac[0]&1 == 1:
		return nil, fmt.Errorf("%w: %s is a multicast address", ErrUnsupported, etherURI(mac))
	}
	peer := transport.Peer{MAC: mac}
	return f.addFace(ch.face(peer), o, ch.sockets[0].To(peer))
}
