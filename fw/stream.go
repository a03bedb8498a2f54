package fw

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
)

// The wait before a permanent TCP face reconnects doubles between these.
const (
	minRedialWait = 250 * time.Millisecond
	maxRedialWait = 30 * time.Second
	dialTimeout   = 4 * time.Second
)

func tcpFace(remote, own netip.AddrPort) *Face {
	return &Face{
		key: tcpKey(remote), uri: ipURI("tcp", remote), localURI: ipURI("tcp", own), local: remote.Addr().IsLoopback(),
	}
}

func tcpKey(remote netip.AddrPort) faceKey {
	return faceKey{scheme: "tcp", peer: transport.Peer{IP: remote}}
}

func (f *Forwarder) dialTCP(ctx context.Context, remote netip.AddrPort, o FaceOptions) (*Face, error) {
	own := netip.AddrPortFrom(netip.IPv6Unspecified(), 0)
	if remote.Addr().Is4() {
		own = netip.AddrPortFrom(netip.IPv4Unspecified(), 0)
	}
	face := tcpFace(remote, own)
	// Another router is no local application, even on this host.
	face.local = face.local && !o.Neighbor
	if err := face.checkOptions(new(o)); err != nil {
		return nil, err
	}
	if other := f.faceTo(face.key); other != nil {
		return other, fmt.Errorf("%s: %w", face.uri, ErrFaceExists)
	}
	if o.Background && o.Persistency == Permanent {
		added, err := f.addFace(face, o, nil)
		if err == nil {
			f.spawn(func() { face.runStream(face.reconnect(0)) })
		}
		return added, err
	}
	stream, own, err := f.connect(ctx, remote)
	if err != nil {
		return nil, err
	}
	face.localURI = ipURI("tcp", own)
	added, err := f.addFace(face, o, stream)
	if err != nil {
		stream.Close()
		return added, err
	}
	f.spawn(func() { face.runStream(stream) })
	return face, nil
}

func (f *Forwarder) connect(ctx context.Context, remote netip.AddrPort) (*transport.Stream, netip.AddrPort, error) {
	dialer := net.Dialer{Timeout: dialTimeout}
	conn, err := dialer.DialContext(ctx, "tcp", remote.String())
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	stream, err := transport.NewStream(conn, &f.budget)
	return stream, addrPortOf(conn.LocalAddr()), err
}

// runStream reads a Unix or TCP face for as long as it lives.
func (face *Face) runStream(stream *transport.Stream) {
	b := face.f.newBatch()
	for stream != nil {
		why := face.f.ended(stream.Receive(&streamReceiver{batch: b, face: face}))
		if face.closed.Load() || face.options.Load().Persistency != Permanent {
			face.close(why)
			return
		}
		face.f.cfg.Logger.Info("face down", "face", face.id, "uri", face.uri, "why", why)
		face.setConn(nil)
		stream = face.reconnect(minRedialWait)
	}
}

// ended counts a stream that a bad frame ended, and says why it did end.
func (f *Forwarder) ended(err error) string {
	switch {
	case errors.Is(err, lp.ErrOversized):
		f.counters.drops[dropOversized].Add(1)
	case errors.Is(err, transport.ErrFraming):
		f.counters.drops[dropMalformed].Add(1)
	}
	return err.Error()
}

// reconnect dials until the face is up, or returns nil when it should give up.
func (face *Face) reconnect(wait time.Duration) *transport.Stream {
	for ; ; wait = min(max(2*wait, minRedialWait), maxRedialWait) {
		select {
		case <-face.ctx.Done():
			return nil
		case <-face.redial:
		case <-time.After(wait):
		}
		if face.options.Load().Persistency != Permanent {
			face.close("it is down and no longer permanent")
			return nil
		}
		if stream, _, err := face.f.connect(face.ctx, face.key.peer.IP); err == nil {
			face.f.cfg.Logger.Info("face up", "face", face.id, "uri", face.uri)
			face.setConn(stream)
			face.introduce()
			return stream
		}
	}
}

// Two TCP neighbours dial each other, so there are two connections, and each
// router sends on the one that it dialled. It opens that one by naming the port
// that it listens on. The other router then takes what arrives there as coming
// from its own face for that address and port.

func (face *Face) introduce() {
	if face.key.scheme != "tcp" || !face.options.Load().Neighbor || face.conn.Load() == nil {
		return
	}
	if ch := face.f.channelFor("tcp", face.key.peer.IP.Addr()); ch != nil {
		hello := lp.Frame{Link: lp.Link{ListenPort: ch.addr.Port()}}
		face.sendFrames(hello.Append(nil))
	}
}

// streamReceiver feeds a batch from a Unix or TCP connection.
type streamReceiver struct {
	*batch
	face *Face
	// claimed is the listener that the peer has introduced itself with, and
	// neighbor is our face to it.
	claimed  netip.AddrPort
	neighbor *Face
	woken    bool
}

func (r *streamReceiver) Frame(from transport.Peer, wire []byte) {
	in := r.face
	if r.claimed.IsValid() {
		in = r.sender()
	}
	r.onFrame(in, from, wire)
	if r.frame.ListenPort != 0 && r.face.key.scheme == "tcp" {
		r.claimed = netip.AddrPortFrom(r.face.key.peer.IP.Addr(), r.frame.ListenPort)
		r.sender()
	}
}

// sender returns the neighbour that dialled, if replies can reach it that way.
func (r *streamReceiver) sender() *Face {
	if r.neighbor == nil || r.neighbor.closed.Load() {
		r.neighbor = r.f.faceTo(tcpKey(r.claimed))
	}
	if r.neighbor == nil || !r.neighbor.options.Load().Neighbor {
		return r.face
	}
	if r.neighbor.conn.Load() != nil {
		return r.neighbor
	}
	if !r.woken { // it is back, so there is no need to wait out the delay
		r.woken = true
		select {
		case r.neighbor.redial <- struct{}{}:
		default:
		}
	}
	return r.face
}
