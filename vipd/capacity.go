package vipd

import (
	"cmp"
	"time"

	"github.com/tierfwd/tierfwd/vipd/internal/message"
)

// Rates are in bytes a second.
const (
	// defaultCapacity, 1 Gbit/s, stands for a link that has never been full.
	defaultCapacity = 125e6
	// minSendRate, 10 Mbit/s, is what a link is trusted to take from us before
	// it has carried more.
	minSendRate = 1.25e6
	// minVIPSize is the least that one of a neighbour's VIPs takes of its link,
	// in bytes, whatever size it claims.
	minVIPSize = 1024
)

// LinkReading is what the forwarder knows of the link to a neighbour.
type LinkReading struct {
	// Capacity is the bytes a second that came while the link was full, or 0 if
	// it never was.
	Capacity float64
	// BytesIn and BytesOut count all traffic since the face was made.
	BytesIn, BytesOut uint64
}

// rates follows one link's capacity in both directions.
type rates struct {
	// configured is 0 for a link that is to be measured.
	configured float64
	last       LinkReading
	lastRead   time.Time
	// peakIn and peakOut are the highest rates of any slot.
	peakIn, peakOut float64
	// credit is the bytes' worth of VIPs that the neighbour could send at credited.
	credit   float64
	credited time.Time
}

func (r *rates) read(now time.Time, reading LinkReading) {
	seconds := now.Sub(r.lastRead).Seconds()
	if !r.lastRead.IsZero() && seconds > 0 && reading.BytesIn >= r.last.BytesIn && reading.BytesOut >= r.last.BytesOut {
		r.peakIn = max(r.peakIn, float64(reading.BytesIn-r.last.BytesIn)/seconds)
		r.peakOut = max(r.peakOut, float64(reading.BytesOut-r.last.BytesOut)/seconds)
	}
	r.last, r.lastRead = reading, now
}

// capacity is the rate at which Data can come from the neighbour. A link that
// has never been full has room above its peak.
func (r *rates) capacity() (rate float64, origin string) {
	switch {
	case r.configured > 0:
		return r.configured, "configured"
	case r.last.Capacity > 0:
		return r.last.Capacity, "measured"
	}
	return max(defaultCapacity, 2*r.peakIn), "assumed"
}

// sendRate is a rate that the link is known to take from us.
func (r *rates) sendRate() float64 { return cmp.Or(r.configured, max(r.peakOut, minSendRate)) }

// admit returns the share of a message's VIPs that the link could have carried
// the Data for. Unused capacity is saved for a slot, or a second if that is longer.
func (r *rates) admit(now time.Time, slot time.Duration, transfers []message.Transfer) (share float64) {
	rate, _ := r.capacity()
	rate = max(rate, r.peakOut)
	r.credit = min(r.credit+rate*now.Sub(r.credited).Seconds(), rate*max(slot, time.Second).Seconds())
	r.credited = now
	var claimed float64
	for _, t := range transfers {
		claimed += float64(t.Count) * float64(max(t.Size, minVIPSize))
	}
	if claimed == 0 {
		return 1
	}
	granted := min(claimed, r.credit)
	r.credit -= granted
	return granted / claimed
}
