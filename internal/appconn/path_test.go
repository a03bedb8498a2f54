package appconn

import (
	"testing"
	"testing/synctest"
	"time"
)

const ms = time.Millisecond

// A bottleneck carries a packet each gap, and drops what would wait longer than queue.
type bottleneck struct {
	gap, trip, queue time.Duration
	// lossy loses every tenth segment once, and every hundredth twice.
	lossy bool
	// cached is how many segments, from the first, a nearby cache answers.
	cached uint64
}

// download returns the time taken, as a multiple of what the link needs, and the
// share of segments that were asked for again.
func (b bottleneck) download(t *testing.T, segments int) (slowdown, resent float64) {
	object, content := newObject("/o/v=1", 10*segments)
	start, tries := time.Now(), map[uint64]int{}
	free, carried := start, map[uint64]bool{}
	pending := map[uint64]time.Time{} // a router merges these
	conn := answeredBy(t, func(r *Request) {
		n, wait := segmentOf(r), max(time.Until(free), 0)
		tries[n]++
		switch {
		case n < b.cached:
			time.AfterFunc(ms/10, func() { _ = object.Answer(r) })
		case b.lossy && (n%10 == 9 && tries[n] == 1 || n%100 == 99 && tries[n] == 2):
		case wait <= b.queue && time.Now().After(pending[n]):
			free, pending[n], carried[n] = time.Now().Add(wait+b.gap), time.Now().Add(wait+b.trip), true
			time.AfterFunc(wait+b.trip, func() { _ = object.Answer(r) })
		}
	})
	got := mustFetch(t, conn, object, content, FetchOptions{})
	return float64(time.Since(start)) / float64(time.Duration(len(carried))*b.gap), float64(got.Retransmissions) / float64(segments)
}

func TestAFetchFillsABottleneckWithoutFloodingIt(t *testing.T) {
	for why, c := range map[string]struct {
		bottleneck
		slowdown, resent float64
	}{
		"a deep queue":    {bottleneck{gap: 2 * ms, trip: 50 * ms, queue: 50 * ms}, 1.3, 0.1},
		"a shallow queue": {bottleneck{gap: ms / 2, trip: 2 * ms, queue: 10 * ms}, 1.3, 0.15},
		"a lossy link":    {bottleneck{gap: 5 * ms, trip: 20 * ms, queue: 50 * ms, lossy: true}, 1.7, 0.2},
		// The hits swell the window and shorten the time-out.
		"a long path behind a cache": {bottleneck{gap: 10 * ms, trip: 600 * ms, queue: 300 * ms, cached: 1000}, 1.7, 0.6},
	} {
		synctest.Test(t, func(t *testing.T) {
			slowdown, resent := c.download(t, 3000)
			t.Log(why, slowdown, resent)
			if slowdown > c.slowdown || resent > c.resent {
				t.Errorf("%s: took %.2f times what the link needs, and asked again for %.2f", why, slowdown, resent)
			}
		})
	}
}
