// Package link emulates a network link between two UDP peers, on loopback or
// between network namespaces.
//
// In user space each direction is a queue, a transmitter and a wire. When a
// packet is due is computed from its arrival, not from when a goroutine happens
// to wake, so a busy host makes packets late without lowering the rate, and
// lateness is measured. Jitter never reorders packets.
package link

import (
	"net"
	"net/netip"

	"github.com/tierfwd/tierfwd/internal/netns"
)

// Link has two ends, 0 and 1, and is perfect until it is reshaped. Its methods
// may be called concurrently.
type Link struct {
	// near is the address of the peer at an end, and far the one that it talks to.
	near [2]netip.Addr
	far  [2]netip.AddrPort
	// relay is nil when the kernel does everything, and kernel when it does nothing.
	relay  *relay
	kernel *shaper
}

// Loopback makes a link in user space between two peers on 127.0.0.1.
func Loopback(seed uint64) (*Link, error) {
	local := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	l := &Link{near: [2]netip.Addr{local, local}}
	return l, l.startRelay(nil, l.near, seed)
}

func (l *Link) startRelay(in *netns.Namespace, at [2]netip.Addr, seed uint64) error {
	var sockets [2]*net.UDPConn
	err := in.Do(func() (err error) {
		for end := range sockets {
			if sockets[end], err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(at[end], 0))); err != nil {
				return err
			}
			l.far[end] = netip.AddrPortFrom(at[end], uint16(sockets[end].LocalAddr().(*net.UDPAddr).Port))
		}
		return nil
	})
	if err != nil {
		if sockets[0] != nil {
			sockets[0].Close()
		}
		return err
	}
	l.relay, err = newRelay(sockets, seed)
	return err
}

// Remote is where the peer at an end sends to, and hears from.
func (l *Link) Remote(end int) netip.AddrPort { return l.far[end] }

// Attach gives the port of the peer at an end, or 0 while it has none. Between
// namespaces it must be [Port].
func (l *Link) Attach(end int, port uint16) {
	if l.relay != nil {
		l.relay.attach(end, netip.AddrPortFrom(l.near[end], port))
	}
}

// Reshape changes both directions.
func (l *Link) Reshape(shape Shape) error {
	if l.kernel != nil {
		if err := l.kernel.reshape(shape); err != nil {
			return err
		}
		shape.Rate = 0
	}
	if l.relay != nil {
		l.relay.reshape(shape)
	}
	return nil
}

// Counters describes the direction that leaves an end. It misses whatever the
// kernel does.
func (l *Link) Counters(end int) Counters {
	if l.relay == nil {
		return Counters{}
	}
	e := l.relay.ends[end]
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.line.Counters
}

// Close drops what is under way. Devices go with their namespaces.
func (l *Link) Close() {
	if l.relay != nil {
		l.relay.close()
	}
}
