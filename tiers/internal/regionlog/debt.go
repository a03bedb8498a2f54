package regionlog

import (
	"sync/atomic"
	"time"
)

const (
	// copyShare is the bytes that compaction may copy for each byte accepted. With
	// padding and the journal, write amplification then stays under 1.5.
	copyShare = 0.45
	// debtShare of the full capacity is how far compaction may run ahead of that.
	debtShare = 0.35
	// leastShare of the full capacity is cheap enough to compact even when records
	// die at random.
	leastShare = 0.55
	// The whole limit is forgiven in forgiveTime, so that a tier that takes no writes
	// gets its capacity back.
	forgiveTime = 24 * time.Hour
)

// debt bounds the cost of compaction. As it grows the log offers less capacity,
// so that the store's policy picks what goes and regions get emptier. At its
// limit compaction drops records instead of copying them.
type debt struct {
	bytes, limit int64
	full         int64 // the capacity without debt
	capacity     atomic.Int64
}

func (d *debt) start(capacity int64) {
	d.full, d.limit = capacity, int64(debtShare*float64(capacity))
	d.set(0)
}

func (d *debt) accepted(bytes int64) { d.set(d.bytes - int64(copyShare*float64(bytes))) }

func (d *debt) elapsed(t time.Duration) { d.set(d.bytes - d.limit/int64(forgiveTime/t)) }

func (d *debt) copied(bytes int64) { d.set(d.bytes + bytes) }

// allows reports whether some bytes of a record may be copied. The last tenth of
// the limit is kept for records that have been read.
func (d *debt) allows(bytes int64, wasRead bool) bool {
	if wasRead {
		return d.bytes+bytes <= d.limit
	}
	return d.bytes+bytes <= d.limit-d.limit/10
}

func (d *debt) set(bytes int64) {
	d.bytes = min(max(bytes, 0), d.limit)
	// The first quarter of the limit absorbs bursts, and the last gives the smaller
	// capacity time to take effect.
	pressure := min(max(2*float64(d.bytes)/float64(d.limit)-0.5, 0), 1)
	d.capacity.Store(d.full - int64(pressure*(1-leastShare)*float64(d.full)))
}
