package regionlog

import (
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// The read rate is measured with that many pieces at most, by that many readers.
const ratePiece, ratePieces, rateReaders = 128 << 10, 32, 4

// measureReadRate times parallel reads where records are, or else in a free region
// that it fills first: blocks never written are read without the drive. The rate
// stays zero if that fails. It is called with the lock held, and lets go of it.
func (l *Log) measureReadRate(records []Located) {
	wanted := min(l.layout.RegionSize/ratePiece, ratePieces)
	places, unwritten := l.writtenPieces(records, wanted), false
	if len(places) < wanted/2 && len(l.free) > 0 {
		places, unwritten = nil, true
		for i := range wanted {
			places = append(places, l.layout.RegionAt(l.free[len(l.free)-1])+int64(i)*ratePiece)
		}
	}
	l.mu.Unlock()
	rate := l.timeReads(places, unwritten)
	l.mu.Lock()
	l.stats.ReadRate = rate
}

// writtenPieces returns the offsets of up to n pieces that have been written.
func (l *Log) writtenPieces(records []Located, n int) (places []int64) {
	add := func(at int64, bytes int) {
		for ; bytes >= ratePiece && len(places) < n; at, bytes = at+ratePiece, bytes-ratePiece {
			places = append(places, at)
		}
	}
	for i := range l.regions {
		add(l.layout.RegionAt(i), l.regions[i].End)
	}
	for i := 0; i < len(records) && len(places) < n; i++ {
		for e := range records[i].Extents.All {
			if int(e.Region) < len(l.regions) && e.End()*format.Block <= l.layout.RegionSize {
				add(l.layout.ExtentAt(e), e.Bytes())
			}
		}
	}
	return places
}

func (l *Log) timeReads(places []int64, fillFirst bool) float64 {
	buf := tiers.NewReadBuffer(max(len(places), 1) * ratePiece)
	if fillFirst {
		_, _ = rand.NewChaCha8([32]byte{}).Read(buf) // some drives compress
		if l.dev.write(buf, places[0]) != nil {
			return 0
		}
	}
	var failures [rateReaders]error
	var group sync.WaitGroup
	start := time.Now()
	for k := range rateReaders {
		group.Go(func() {
			for i := k; i < len(places) && failures[k] == nil; i += rateReaders {
				_, failures[k] = l.dev.ReadAt(buf[i*ratePiece:][:ratePiece], places[i])
			}
		})
	}
	group.Wait()
	if errors.Join(failures[:]...) != nil {
		return 0
	}
	return float64(len(places)*ratePiece) / max(time.Since(start), time.Microsecond).Seconds()
}
