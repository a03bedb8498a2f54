package channel

import (
	"fmt"
	"net/netip"
	"runtime"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/link"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

const etherScheme = "ether"

// ListenUDP accepts faces as ListenTCP does. Faces dialled afterwards send from
// this address, so that a peer's face to it is the same link.
func (s *Set) ListenUDP(address string) (netip.AddrPort, error) {
	return s.listenIP("udp", address, func(addr netip.AddrPort) (netip.AddrPort, error) {
		ch := &channel{scheme: schemeOf("udp", addr.Addr()), mtu: s.cfg.UDPMTU, maxMTU: ndn.MaxPacketSize, dialOnly: s.cfg.UDPDialOnly}
		sockets, err := transport.ListenUDP(addr, runtime.GOMAXPROCS(0), s.unicastOptions(ch))
		if err != nil {
			return addr, err
		}
		addr = sockets[0].LocalAddr()
		ch.addr, ch.uri = addr, ipURI("udp", addr)
		for _, socket := range sockets {
			ch.sockets = append(ch.sockets, socket)
		}
		return addr, s.addDatagramChannel(ch)
	})
}

// datagramOptions counts and logs what the host's limits cost a socket.
func (s *Set) datagramOptions() transport.DatagramOptions {
	remedy := fmt.Sprintf("sysctl -w net.core.rmem_max=%d net.core.wmem_max=%d", transport.ReceiveBuffer, transport.SendBuffer)
	return transport.DatagramOptions{
		OnSmallBuffer: func(granted int) {
			s.smallBuffer.Do(func() {
				s.cfg.Logger.Warn("the kernel limits socket buffers, so bursts of datagrams may be lost",
					"granted", granted, "wanted", transport.ReceiveBuffer, "remedy", remedy)
			})
		},
		OnOverflow: func(count uint64) {
			s.cfg.Drops[drop.SocketOverflow].Add(count)
			s.overflow.Do(func() {
				s.cfg.Logger.Warn("the kernel dropped datagrams that came faster than they were read; fwd_drops_total counts further ones",
					"remedy", "give the router more processor time, and make sure of "+remedy)
			})
		},
	}
}

// unicastOptions are for the UDP sockets of a channel. As in NFD, a face that is
// not permanent closes when nothing listens at its peer's port.
func (s *Set) unicastOptions(ch *channel) transport.DatagramOptions {
	o := s.datagramOptions()
	o.Offload = !s.cfg.NoOffload
	o.OnUnreachable = func(peer transport.Peer) {
		if fc := s.cfg.Faces.To(ch.key(peer)); fc != nil && fc.Options().Persistency != face.Permanent {
			s.cfg.Tasks.Go(func() { fc.Close("the peer's port is unreachable") }) // the caller may be sending on it
		}
	}
	return o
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
	_ = from.Receive(&channelReceiver{batcher: batcher{faces: s.cfg.Faces}, set: s, channel: ch, reply: reply}) // only closing ends it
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
	batcher
	set     *Set
	channel *channel
	reply   transport.Socket
	last    *face.Face
	sentTo  netip.Addr // valid until it has been passed to a face
}

func (r *channelReceiver) SentTo(addr netip.Addr) { r.sentTo = addr }

// Preview guesses that the sender is the same as last time.
func (r *channelReceiver) Preview(wire []byte) bool {
	return r.last != nil && r.batch().Preview(r.last.ID(), wire)
}

func (r *channelReceiver) Frame(from transport.Peer, wire []byte) {
	if r.last == nil || r.last.Spec().Key.Peer != from || r.last.Closed() {
		if r.last = r.faceFor(from, wire); r.last == nil {
			return
		}
	}
	if r.sentTo.IsValid() { // the peer may take answers only from the address that it asked
		r.last.SetSource(r.sentTo)
		r.sentTo = netip.Addr{}
	}
	r.batch().Receive(r.last, from, wire)
}

// faceFor opens a face for a new peer, unless what it sent is not NDN.
func (r *channelReceiver) faceFor(from transport.Peer, wire []byte) *face.Face {
	fc := r.faces.To(r.channel.key(from))
	switch {
	case fc != nil:
	case r.channel.dialOnly:
		r.set.cfg.Drops[drop.UnknownPeer].Add(1)
	case new(lp.Frame).Decode(wire) != nil:
		r.set.cfg.Drops[drop.Malformed].Add(1)
	default:
		fc, _ = r.faces.Add(r.channel.spec(from), r.set.peerOptions(), r.reply.To(from)) // the limit counts its own drop
	}
	return fc
}

// dialUDP gives the face a socket of its own, so that its reader, its buffers
// and its reassembly suffer nothing from other peers.
func (s *Set) dialUDP(remote netip.AddrPort, o face.Options) (*face.Face, error) {
	peer := transport.Peer{IP: remote}
	ch := s.channelFor("udp", remote.Addr())
	listening := ch != nil
	if !listening {
		ch = &channel{scheme: schemeOf("udp", remote.Addr())}
	}
	key := ch.key(peer)
	if other := s.cfg.Faces.To(key); other != nil {
		return other, fmt.Errorf("%s: %w", other.Spec().URI, face.ErrExists)
	}
	socket, err := transport.DialUDP(ch.addr, remote, s.unicastOptions(ch))
	if err != nil && listening { // no route yet: the listener can try with each packet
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
		if listening { // while it is not connected, the socket may get anyone's datagram
			s.readDatagrams(ch, socket, ch.sockets[0])
		} else {
			_ = socket.Receive(s.receiverFor(fc)) // only closing ends it
		}
	})
	return fc, nil
}
