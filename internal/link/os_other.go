//go:build !linux

package link

import (
	"net"
	"time"
)

type alarm struct {
	timer  *time.Timer
	closed chan struct{}
}

func newAlarm() (*alarm, error) {
	a := &alarm{time.NewTimer(time.Hour), make(chan struct{})}
	a.timer.Stop()
	return a, nil
}

// set replaces the time to ring.
func (a *alarm) set(after time.Duration) { a.timer.Reset(after) }

// wait returns true when the alarm rings and false when it is closed.
func (a *alarm) wait() bool {
	select {
	case <-a.timer.C:
		return true
	case <-a.closed:
		return false
	}
}

func (a *alarm) close() { close(a.closed) }

// growBuffers asks for less until the system agrees.
func growBuffers(socket *net.UDPConn) {
	for size := socketBuffer; size >= 1<<16; size /= 2 {
		if socket.SetReadBuffer(size) == nil && socket.SetWriteBuffer(size) == nil {
			return
		}
	}
}
