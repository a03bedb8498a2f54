package fw

import (
	"context"
	"net/netip"

	"github.com/tierfwd/tierfwd/fw/internal/channel"
)

// DefaultPort is NDN's for UDP and TCP.
const DefaultPort = channel.DefaultPort

// NDN's multicast groups.
const (
	DefaultMulticastGroup = channel.DefaultMulticastGroup
	DefaultEthernetGroup  = channel.DefaultEthernetGroup
)

// UnixOptions say who may connect to a Unix socket: its Mode and Group.
type UnixOptions channel.UnixOptions

// GroupOptions describe a multicast face: its Interface, its Group, whether the
// link is AdHoc, and for Ethernet whether unicast faces are DialOnly.
type GroupOptions channel.GroupOptions

// WebSocketOptions describe a listener for browsers: the Origins that may connect,
// whether clients on loopback are Remote, its TLS, and its PingInterval.
type WebSocketOptions channel.WebSocketOptions

// ListenUnix accepts local applications at path. It makes the folder and replaces
// a socket that nobody answers. A socket in use is a syscall.EADDRINUSE.
func (f *Forwarder) ListenUnix(path string, o UnixOptions) error {
	return f.channels.ListenUnix(path, channel.UnixOptions(o))
}

// ListenTCP accepts faces at a host:port, and returns the address bound. With no
// host it listens on all addresses, and port 0 picks a free port.
func (f *Forwarder) ListenTCP(address string) (netip.AddrPort, error) {
	return f.channels.ListenTCP(address)
}

// ListenUDP accepts faces as ListenTCP does. Faces dialled afterwards send from
// this address, so that a peer's face to it is the same link.
func (f *Forwarder) ListenUDP(address string) (netip.AddrPort, error) {
	return f.channels.ListenUDP(address)
}

// ListenWebSocket accepts faces from browsers, as ListenTCP does from sockets.
// origins are patterns for the hosts of the pages that may connect, such as
// "*.example.org" or "*". Clients that send no Origin, not being pages, always may.
func (f *Forwarder) ListenWebSocket(address string, origins []string) (netip.AddrPort, error) {
	return f.ListenWebSocketWith(address, WebSocketOptions{Origins: origins})
}

// ListenWebSocketWith is ListenWebSocket with more options.
func (f *Forwarder) ListenWebSocketWith(address string, o WebSocketOptions) (netip.AddrPort, error) {
	return f.channels.ListenWebSocket(address, channel.WebSocketOptions(o))
}

// JoinMulticast adds a face to a UDP multicast group.
func (f *Forwarder) JoinMulticast(o GroupOptions) (*Face, error) {
	return exportFace(f.channels.JoinMulticast(channel.GroupOptions(o)))
}

// OpenEthernet accepts unicast Ethernet faces on an interface, and returns a face
// to a multicast group there. It needs Linux and CAP_NET_RAW.
func (f *Forwarder) OpenEthernet(o GroupOptions) (*Face, error) {
	return exportFace(f.channels.OpenEthernet(channel.GroupOptions(o)))
}

// Dial opens a face to a URI such as udp://host:6363, tcp6://[::1] or
// ether://[02:00:00:00:00:01]. If the peer has a face already, Dial returns that
// face, unchanged, with ErrFaceExists.
func (f *Forwarder) Dial(ctx context.Context, uri string, o FaceOptions) (*Face, error) {
	return exportFace(f.channels.Dial(ctx, uri, o.inner()))
}

// Channels lists the local URIs of the listeners.
func (f *Forwarder) Channels() (uris []string) { return f.channels.URIs() }
