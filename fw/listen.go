package fw

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/link"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
)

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
}

// addChannel enters a listener and starts its goroutines, or closes it.
func (f *Forwarder) addChannel(ch *channel, serve ...func()) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.ctx.Err() != nil {
		return errors.Join(ErrClosed, closeAll(ch.closers))
	}
	f.channels = append(f.channels, ch)
	for _, work := range serve {
		f.running.Go(work)
	}
	return nil
}

func (f *Forwarder) findChannel(suits func(*channel) bool) *channel {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, ch := range f.channels {
		if suits(ch) {
			return ch
		}
	}
	return nil
}

// channelFor returns the IP listener whose address can reach remote, or nil.
func (f *Forwarder) channelFor(protocol string, remote netip.Addr) *channel {
	scheme := schemeOf(protocol, remote)
	return f.findChannel(func(ch *channel) bool {
		own := ch.addr.Addr()
		return ch.scheme == scheme && (own.IsUnspecified() || own.IsLoopback() == remote.IsLoopback())
	})
}

// Channels lists the local URIs of the listeners.
func (f *Forwarder) Channels() (uris []string) {
	f.findChannel(func(ch *channel) bool {
		uris = append(uris, ch.uri)
		return false
	})
	return uris
}

// listenIP opens address, or both IP versions if it has no host, and returns the
// first address bound.
func (f *Forwarder) listenIP(protocol, address string, open func(netip.AddrPort) (netip.AddrPort, error)) (netip.AddrPort, error) {
	host, port, err := splitAddress(address)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("%s listener %q: %w", protocol, address, err)
	}
	ip := netip.IPv4Unspecified()
	if host != "" {
		ip, err = resolve(f.ctx, "ip", host)
	}
	var bound netip.AddrPort
	if err == nil {
		bound, err = open(netip.AddrPortFrom(ip, port))
	}
	if err == nil && host == "" {
		_, err = open(netip.AddrPortFrom(netip.IPv6Unspecified(), bound.Port()))
		if errors.Is(err, syscall.EAFNOSUPPORT) || errors.Is(err, syscall.EADDRNOTAVAIL) {
			f.cfg.Logger.Info("this host has no IPv6, so the listener is IPv4 only", "protocol", protocol)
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
func (f *Forwarder) ListenTCP(address string) (netip.AddrPort, error) {
	return f.listenIP("tcp", address, func(addr netip.AddrPort) (netip.AddrPort, error) {
		ch, l, err := listenStream("tcp", addr)
		if err != nil {
			return addr, err
		}
		return ch.addr, f.addChannel(ch, func() { f.accept(l, f.acceptTCP) })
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

func (f *Forwarder) accept(l net.Listener, handle func(net.Conn)) {
	for {
		conn, err := l.Accept()
		if err == nil {
			handle(conn)
			continue
		}
		if errors.Is(err, net.ErrClosed) {
			return
		}
		f.cfg.Logger.Warn("cannot accept a connection", "listener", l.Addr(), "error", err)
		select {
		case <-f.ctx.Done():
			return
		case <-time.After(acceptPause):
		}
	}
}

// peerOptions are those of a face that the peer opened.
func (f *Forwarder) peerOptions() FaceOptions {
	return FaceOptions{Persistency: OnDemand, CongestionMarking: !f.cfg.NoCongestionMarking}
}

func (f *Forwarder) acceptTCP(conn net.Conn) {
	f.acceptStream(conn, tcpFace(addrPortOf(conn.RemoteAddr()), addrPortOf(conn.LocalAddr())))
}

func (f *Forwarder) acceptStream(conn net.Conn, face *Face) {
	stream, err := transport.NewStream(conn, &f.budget)
	if err != nil {
		return
	}
	if _, err := f.addFace(face, f.peerOptions(), stream); err != nil {
		stream.Close()
		return
	}
	f.spawn(func() { face.runStream(stream) })
}
