//go:build !linux

package transport

import (
	"errors"
	"net"
	"net/netip"
	"syscall"

	"github.com/tierfwd/tierfwd/ndn"
)

// Only Linux spreads peers over the sockets that share a port.
const maxListeners = 1

type datagramSocket struct {
	raw     syscall.RawConn
	options DatagramOptions
}

type routeProbe struct{}

func (routeProbe) close() {}

func (u *UDP) tune(int, bool) {
	// Smaller buffers only cost packets under load.
	_ = u.conn.SetReadBuffer(ReceiveBuffer)
	_ = u.conn.SetWriteBuffer(SendBuffer)
}

func onlyJoinedGroups(int, *net.Interface) {}

// Receive reads until Close.
func (u *UDP) Receive(r Receiver) error {
	buf := make([]byte, ndn.MaxPacketSize+1)
	for t := new(turn); ; t.pass() {
		n, from, err := u.conn.ReadFromUDPAddrPort(buf)
		if errors.Is(err, net.ErrClosed) {
			return err
		}
		if errors.Is(err, syscall.ECONNREFUSED) && u.connected() && u.options.OnUnreachable != nil {
			u.options.OnUnreachable(Peer{IP: Unmap(u.conn.RemoteAddr().(*net.UDPAddr).AddrPort())})
		}
		if err == nil {
			r.Frame(Peer{IP: Unmap(from)}, buf[:n])
			r.Flush()
		}
	}
}

type udpConn struct {
	socket *UDP
	to     netip.AddrPort
}

func newUDPConn(u *UDP, to netip.AddrPort) Conn { return udpConn{u, to} }

func (c udpConn) Send(frames []Frame) (dropped int, cause error) {
	var buf []byte
	for _, f := range frames {
		var err error
		if buf = f.Append(buf[:0]); c.socket.connected() {
			_, err = c.socket.conn.Write(buf)
		} else {
			_, err = c.socket.conn.WriteToUDPAddrPort(buf, c.to)
		}
		if err != nil {
			dropped, cause = dropped+1, err
		}
	}
	return dropped, cause
}

func (udpConn) Queued() int { return 0 }

func (c udpConn) Close() error { return c.socket.release() }
