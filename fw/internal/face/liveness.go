package face

import (
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/transport"
)

// A neighbour is silent from when its VIP messages stop until they resume, or it
// sends Data or a Nack. It may come back without VIP, and would then have no
// reason to send anything, so it gets a copy of an Interest now and then.

// SilentProbeInterval is the time between those copies.
const SilentProbeInterval = 2 * time.Second

// SetLiveness tells the forwarder what the VIP exchange knows of a neighbour.
// Interests from one that exchanges VIPs do not count as demand, and strategies
// avoid one that has gone silent.
func (face *Face) SetLiveness(exchangesVIPs, silent bool) {
	face.vip.Store(exchangesVIPs)
	now := time.Since(face.table.cfg.Started)
	face.probed.Store(int64(now))
	if exchangesVIPs {
		face.Gauges().Link.Revive(now)
	}
	face.setSilent(silent)
}

func (face *Face) setSilent(silent bool) {
	if face.silent.Load() != silent {
		face.silent.Store(silent)
		face.table.changes.Add(1)
	}
}

// Down reports whether strategies should avoid the face.
func (face *Face) Down() bool { return face.conn.Load() == nil || face.silent.Load() }

// ProbeDue is true for one caller in each interval while the face is silent.
func (face *Face) ProbeDue(now time.Duration) bool {
	if !face.silent.Load() || !face.Up() {
		return false
	}
	last := face.probed.Load()
	return now-time.Duration(last) >= SilentProbeInterval && face.probed.CompareAndSwap(last, int64(now))
}

// Connection tells a face's connections apart. The zero value is none.
type Connection struct{ conn *transport.Conn }

// Connection returns the connection that a packet would be sent on now.
func (face *Face) Connection() Connection { return Connection{face.conn.Load()} }

// Keeps reports whether the face still has that connection, so that the peer can
// answer what was sent on it.
func (face *Face) Keeps(c Connection) bool { return c.conn != nil && c.conn == face.conn.Load() }

// Changes grows whenever a face connects or disconnects, or a neighbour's
// silence begins or ends.
func (t *Table) Changes() uint64 { return t.changes.Load() }
