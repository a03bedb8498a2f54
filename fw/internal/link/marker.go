package link

import (
	"math"
	"time"
)

// Marker decides when to put a congestion mark on a packet, in the manner of
// CoDel. The zero value is ready.
type Marker struct {
	next  time.Time // zero while the queue is short
	marks int
}

// Observe takes a sample of the send queue and reports whether a mark is due:
// first when the queue has stayed above threshold for interval, then ever
// sooner until it falls back.
func (m *Marker) Observe(now time.Time, queued, threshold int, interval time.Duration) bool {
	switch {
	case queued <= threshold:
		*m = Marker{}
	case m.next.IsZero():
		m.next = now.Add(interval)
	case !now.Before(m.next):
		m.marks++
		m.next = now.Add(time.Duration(float64(interval) / math.Sqrt(float64(m.marks+1))))
		return true
	}
	return false
}
