// Package channel makes faces out of sockets: it listens, dials, and runs the
// goroutines that read. As in NFD, a channel is a listener.
package channel

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/link"
	"github.com/tierfwd/tierfwd/fw/internal/task"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
)

// Config sets up a Set.
type Config struct {
	Logger *slog.Logger
	Faces  *face.Table
	Drops  *drop.Counters
	Tasks  *task.Group

	// These are as in fw.Config.
	UDPMTU                                                 int
	NoOffload, NoCongestionMarking, UDPDialOnly, TCPRemote bool
}

// Set is a forwarder's channels. Its methods may run concurrently.
type Set struct {
	cfg Config
	// What the host limits is logged once.
	smallBuffer, overflow sync.Once
	reserve               reserve

	mu       sync.Mutex
	channels []*channel
}

// NewSet returns a set with no listener.
func NewSet(cfg Config) *Set { return &Set{cfg: cfg} }

// QueuedBytes is what is held for slow peers.
func (s *Set) QueuedBytes() int { return s.cfg.Faces.Queues().Used() }

// Close closes the listeners. The tasks must have been stopped.
func (s *Set) Close() (err error) {
	s.mu.Lock()
	channels := s.channels
	s.channels = nil
	s.mu.Unlock()
	for _, ch := range channels {
		err = errors.Join(err, closeAll(ch.closers))
	}
	return err
}

func closeAll(closers []io.Closer) (err error) {
	for _, c := range closers {
		err = errors.Join(err, c.Close())
	}
	return err
}

// batcher borrows a batch for each read.
type batcher struct {
	faces *face.Table
	held  *face.Batch
}

func (b *batcher) batch() *face.Batch {
	if b.held == nil {
		b.held = b.faces.BorrowBatch()
	}
	return b.held
}

func (b *batcher) Flush() {
	if b.held != nil {
		b.held.Flush()
		b.faces.ReturnBatch(b.held)
		b.held = nil
	}
}

// faceReceiver takes the frames of a socket that serves one face.
type faceReceiver struct {
	batcher
	fc *face.Face
}

func (s *Set) receiverFor(fc *face.Face) *faceReceiver {
	return &faceReceiver{batcher{faces: s.cfg.Faces}, fc}
}

func (r *faceReceiver) Preview(wire []byte) bool { return r.batch().Preview(r.fc.ID(), wire) }

func (r *faceReceiver) Frame(from transport.Peer, wire []byte) { r.batch().Receive(r.fc, from, wire) }

// channel is a listener.
type channel struct {
	// scheme is that of the channel's faces, such as udp4.
	scheme, uri string
	addr        netip.AddrPort
	closers     []io.Closer
	// The faces that peers open on a datagram channel share its sockets and its
	// reassembler.
	sockets     []transport.Socket
	reassembler *link.Reassembler
	mtu, maxMTU int
	// A dialOnly channel serves only the faces that this router opens.
	dialOnly bool
	// index is that of an Ethernet channel's interface.
	index int
}

// addChannel enters a listener and starts its goroutines, or closes it.
func (s *Set) addChannel(ch *channel, serve ...func()) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cfg.Tasks.Context().Err() != nil {
		return errors.Join(face.ErrClosed, closeAll(ch.closers))
	}
	s.channels = append(s.channels, ch)
	for _, work := range serve {
		s.cfg.Tasks.Go(work)
	}
	return nil
}

// removeChannel closes a datagram channel and its faces.
func (s *Set) removeChannel(ch *channel, why string) {
	s.mu.Lock()
	s.channels = slices.DeleteFunc(s.channels, func(other *channel) bool { return other == ch })
	s.mu.Unlock()
	_ = closeAll(ch.closers) // they may be closed already
	for _, fc := range s.cfg.Faces.List() {
		if fc.Spec().Reassembler == ch.reassembler {
			fc.Close(why)
		}
	}
}

func (s *Set) findChannel(suits func(*channel) bool) *channel {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, ch := range s.channels {
		if suits(ch) {
			return ch
		}
	}
	return nil
}

// channelFor returns the IP listener whose address can reach remote, or nil.
func (s *Set) channelFor(protocol string, remote netip.Addr) *channel {
	scheme := schemeOf(protocol, remote)
	return s.findChannel(func(ch *channel) bool {
		own := ch.addr.Addr()
		return ch.scheme == scheme && (own.IsUnspecified() || own.IsLoopback() == remote.IsLoopback())
	})
}

// URIs lists the local URIs of the listeners.
func (s *Set) URIs() (uris []string) {
	s.findChannel(func(ch *channel) bool {
		uris = append(uris, ch.uri)
		return false
	})
	return uris
}

// listenIP opens address, or both IP versions if it has no host, and returns the
// first address bound.
func (s *Set) listenIP(protocol, address string, open func(netip.AddrPort) (netip.AddrPort, error)) (netip.AddrPort, error) {
	host, port, err := splitAddress(address)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("%s listener %q: %w", protocol, address, err)
	}
	ip := netip.IPv4Unspecified()
	if host != "" {
		ip, err = resolve(s.cfg.Tasks.Context(), "ip", host)
	}
	var bound netip.AddrPort
	if err == nil {
		bound, err = open(netip.AddrPortFrom(ip, port))
	}
	if err == nil && host == "" {
		_, err = open(netip.AddrPortFrom(netip.IPv6Unspecified(), bound.Port()))
		if errors.Is(err, syscall.EAFNOSUPPORT) || errors.Is(err, syscall.EADDRNOTAVAIL) {
			s.cfg.Logger.Info("this host has no IPv6, so the listener is IPv4 only", "protocol", protocol)
			err = nil
		}
	}
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("%s listener %s: %w", protocol, address, err)
	}
	return bound, nil
}

// ListenTCP accepts faces at a host:port, and returns the address bound. With no
// host it listens on all addresses, and port 0 picks a free port.
func (s *Set) ListenTCP(address string) (netip.AddrPort, error) {
	return s.listenIP("tcp", address, func(addr netip.AddrPort) (netip.AddrPort, error) {
		ch, l, err := listenStream("tcp", addr)
		if err != nil {
			return addr, err
		}
		return ch.addr, s.addChannel(ch, func() { s.accept(l, s.acceptTCP) })
	})
}

func listenStream(protocol string, addr netip.AddrPort) (*channel, net.Listener, error) {
	l, err := new(net.ListenConfig).Listen(context.Background(), schemeOf("tcp", addr.Addr()), addr.String())
	if err != nil {
		return nil, nil, err
	}
	addr = addrPortOf(l.Addr())
	return &channel{scheme: schemeOf(protocol, addr.Addr()), uri: ipURI(protocol, addr), addr: addr, closers: []io.Closer{l}}, l, nil
}

func addrPortOf(addr net.Addr) netip.AddrPort { return transport.Unmap(addr.(*net.TCPAddr).AddrPort()) }

// acceptPause keeps a listener that is out of file descriptors from spinning.
const acceptPause = 100 * time.Millisecond

func (s *Set) accept(l net.Listener, handle func(net.Conn)) {
	for lastFailure := (time.Time{}); ; {
		conn, err := l.Accept()
		if err == nil {
			handle(conn)
			continue
		}
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if time.Since(lastFailure) > time.Minute {
			s.cfg.Logger.Warn("cannot accept connections", "listener", l.Addr(), "error", err,
				"remedy", "raise the limit on open files (LimitNOFILE, ulimit -n)")
		}
		lastFailure = time.Now()
		select {
		case <-s.cfg.Tasks.Context().Done():
			return
		case <-time.After(acceptPause):
		}
	}
}

// peerOptions are those of a face that the peer opened.
func (s *Set) peerOptions() face.Options {
	return face.Options{Persistency: face.OnDemand, CongestionMarking: !s.cfg.NoCongestionMarking}
}

func (s *Set) acceptTCP(conn net.Conn) {
	s.acceptStream(conn, s.tcpSpec(addrPortOf(conn.RemoteAddr()), addrPortOf(conn.LocalAddr())))
}

// acceptStream returns the connection's face, or nil if it was refused.
func (s *Set) acceptStream(conn net.Conn, spec face.Spec) *face.Face {
	stream, err := transport.NewStream(conn, s.cfg.Faces.Queues())
	if err != nil {
		return nil
	}
	fc, err := s.cfg.Faces.Add(spec, s.peerOptions(), stream)
	if err != nil {
		stream.Close()
		return nil
	}
	s.cfg.Tasks.Go(func() { s.runStream(fc, stream) })
	return fc
}
