package channel

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
)

// The wait before a permanent TCP face reconnects doubles between these.
const (
	minRedialWait = 250 * time.Millisecond
	maxRedialWait = 30 * time.Second
	dialTimeout   = 4 * time.Second
)

func (s *Set) tcpSpec(remote, own netip.AddrPort) face.Spec {
	return face.Spec{
		Key: tcpKey(remote), URI: ipURI("tcp", remote), LocalURI: ipURI("tcp", own), Local: remote.Addr().IsLoopback() && !s.cfg.TCPRemote,
		Greeting: func() []byte { return s.greeting(remote.Addr()) },
	}
}

func tcpKey(remote netip.AddrPort) face.Key {
	return face.Key{Scheme: "tcp", Peer: transport.Peer{IP: remote}}
}

func (s *Set) dialTCP(ctx context.Context, remote netip.AddrPort, o face.Options) (*face.Face, error) {
	own := netip.AddrPortFrom(netip.IPv6Unspecified(), 0)
	if remote.Addr().Is4() {
		own = netip.AddrPortFrom(netip.IPv4Unspecified(), 0)
	}
	spec := s.tcpSpec(remote, own)
	// Another router is no local application, even on this host.
	spec.Local = spec.Local && !o.Neighbor
	if err := spec.CheckOptions(new(o)); err != nil {
		return nil, err
	}
	if other := s.cfg.Faces.To(spec.Key); other != nil {
		return other, fmt.Errorf("%s: %w", spec.URI, face.ErrExists)
	}
	if o.Background && o.Persistency == face.Permanent {
		fc, err := s.cfg.Faces.Add(spec, o, nil)
		if err == nil {
			s.cfg.Tasks.Go(func() { s.runStream(fc, s.reconnect(fc, 0)) })
		}
		return fc, err
	}
	stream, own, err := s.connect(ctx, remote)
	if err != nil {
		return nil, err
	}
	spec.LocalURI = ipURI("tcp", own)
	fc, err := s.cfg.Faces.Add(spec, o, stream)
	if err != nil {
		stream.Close()
		return fc, err
	}
	s.cfg.Tasks.Go(func() { s.runStream(fc, stream) })
	return fc, nil
}

func (s *Set) connect(ctx context.Context, remote netip.AddrPort) (*transport.Stream, netip.AddrPort, error) {
	dialer := net.Dialer{Timeout: dialTimeout}
	conn, err := dialer.DialContext(ctx, "tcp", remote.String())
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	stream, err := transport.NewStream(conn, s.cfg.Faces.Queues())
	return stream, addrPortOf(conn.LocalAddr()), err
}

// runStream reads a Unix or TCP face for as long as it lives.
func (s *Set) runStream(fc *face.Face, stream *transport.Stream) {
	for stream != nil {
		why := s.ended(stream.Receive(&streamReceiver{faceReceiver: *s.receiverFor(fc)}))
		if fc.Closed() || fc.Options().Persistency != face.Permanent {
			fc.Close(why)
			return
		}
		s.cfg.Logger.Info("face down", "face", fc.ID(), "uri", fc.Spec().URI, "why", why)
		fc.SetConn(nil)
		stream = s.reconnect(fc, minRedialWait)
	}
}

// ended counts a stream that a bad frame ended, and says why it did end.
func (s *Set) ended(err error) string {
	switch {
	case errors.Is(err, lp.ErrOversized):
		s.cfg.Drops[drop.Oversized].Add(1)
	case errors.Is(err, transport.ErrFraming):
		s.cfg.Drops[drop.Malformed].Add(1)
	}
	return err.Error()
}

// reconnect dials until the face is up, or returns nil when it should give up.
func (s *Set) reconnect(fc *face.Face, wait time.Duration) *transport.Stream {
	for ; ; wait = min(max(2*wait, minRedialWait), maxRedialWait) {
		select {
		case <-fc.Context().Done():
			return nil
		case <-fc.Redial():
		case <-time.After(wait):
		}
		if fc.Options().Persistency != face.Permanent {
			fc.Close("it is down and no longer permanent")
			return nil
		}
		if stream, _, err := s.connect(fc.Context(), fc.Spec().Key.Peer.IP); err == nil {
			s.cfg.Logger.Info("face up", "face", fc.ID(), "uri", fc.Spec().URI)
			fc.SetConn(stream)
			return stream
		}
	}
}

// Two TCP neighbours dial each other, so there are two connections, and each
// router sends on the one that it dialled. It opens that one by naming the port
// that it listens on. The other router then takes what arrives there as coming
// from its own face for that address and port.

func (s *Set) greeting(remote netip.Addr) []byte {
	ch := s.channelFor("tcp", remote)
	if ch == nil {
		return nil
	}
	return (&lp.Frame{Link: lp.Link{ListenPort: ch.addr.Port()}}).Append(nil)
}

// streamReceiver feeds a batch from a Unix or TCP connection.
type streamReceiver struct {
	faceReceiver
	// claimed is the listener that the peer has introduced itself with, and
	// neighbor is our face to it.
	claimed  netip.AddrPort
	neighbor *face.Face
	woken    bool
}

func (r *streamReceiver) Frame(from transport.Peer, wire []byte) {
	in := r.fc
	if r.claimed.IsValid() {
		in = r.sender()
	}
	b := r.batch()
	b.Receive(in, from, wire)
	if b.ListenPort() != 0 && r.fc.Spec().Key.Scheme == "tcp" {
		r.claimed = netip.AddrPortFrom(r.fc.Spec().Key.Peer.IP.Addr(), b.ListenPort())
		r.sender()
	}
}

// sender returns the neighbour that dialled, if replies can reach it that way.
func (r *streamReceiver) sender() *face.Face {
	if r.neighbor == nil || r.neighbor.Closed() {
		r.neighbor = r.faces.To(tcpKey(r.claimed))
	}
	if r.neighbor == nil || !r.neighbor.Options().Neighbor {
		return r.fc
	}
	if r.neighbor.Up() {
		return r.neighbor
	}
	if !r.woken { // it is back, so there is no need to wait out the delay
		r.woken = true
		select {
		case r.neighbor.Redial() <- struct{}{}:
		default:
		}
	}
	return r.fc
}
