package transport

import (
	"net/netip"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// routeProbe reads the MTU of the host's routes for a listener, since Linux tells it only
// to a connected socket. It sends nothing. The zero value knows no routes.
type routeProbe struct {
	mu     sync.Mutex
	socket *os.File
}

// open makes the socket, for the IP version of own.
func (p *routeProbe) open(own netip.Addr) {
	family := unix.AF_INET6
	if own.Is4() {
		family = unix.AF_INET
	}
	if fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err == nil {
		p.socket = os.NewFile(uintptr(fd), "route probe")
	}
}

// payload is the largest UDP payload that one packet carries to a peer, or 0
// without a route.
func (p *routeProbe) payload(to netip.AddrPort) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.socket == nil {
		return 0
	}
	fd := int(p.socket.Fd())
	defer disconnect(fd) // which gives up the port
	if !reconnect(fd, to).IsValid() {
		return 0
	}
	return routePayload(fd, to.Addr())
}

// routePayload is payload for a socket that is connected to the peer.
func routePayload(fd int, peer netip.Addr) int {
	level, option, headers := unix.IPPROTO_IPV6, unix.IPV6_MTU, 48
	if peer.Is4() {
		level, option, headers = unix.IPPROTO_IP, unix.IP_MTU, 28
	}
	mtu, _ := unix.GetsockoptInt(fd, level, option) // 0 on an error
	return max(mtu-headers, 0)
}

func (p *routeProbe) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.socket != nil {
		p.socket.Close()
		p.socket = nil
	}
}
