package estimate

import (
	"math"
	"testing"
	"time"
)

const ms = time.Millisecond

// fill keeps a window of requests on a link that delivers 1000 bytes a millisecond
// after a delay of 10 ms. It returns the time at which the last was answered.
func fill(l *Link, p *Path, window, answers int) (now time.Duration) {
	type pending struct {
		Request
		sent time.Duration
	}
	var queue []pending
	for now = ms; answers > 0; answers-- {
		for len(queue) < min(window, answers) {
			queue = append(queue, pending{p.Send(l, now), now})
		}
		now = max(now+ms, queue[0].sent+10*ms)
		queue[0].Answer(now, now-queue[0].sent, 1000)
		queue = queue[1:]
	}
	return now
}

func TestOnlyAFullLinkIsMeasured(t *testing.T) {
	for window, want := range map[int]float64{4: 0, 100: 1e6} {
		var l Link
		if fill(&l, new(Path), window, 2000); math.Abs(l.Capacity()-want) > want/50 || l.Pending() != 0 {
			t.Errorf("with a window of %d: %.0f bytes a second, and %d left pending", window, l.Capacity(), l.Pending())
		}
	}
}

func TestAnEstimateFollowsWhatIsPending(t *testing.T) {
	var l Link
	var p Path
	now := fill(&l, &p, 100, 2000)
	if e := p.Estimate(&l, now); e.Expected > 12*ms || e.Full {
		t.Errorf("drained: %+v", e)
	}
	for range 50 {
		p.Send(&l, now)
	}
	if e := p.Estimate(&l, now); e.Expected < 45*ms || e.Expected > 65*ms || e.Wait != e.Expected-10*ms || !e.Full {
		t.Errorf("with 50 pending: %+v", e)
	}
	if e := p.Estimate(&l, now+time.Second); e.Expected < time.Second {
		t.Errorf("after a second of silence: %+v", e)
	}
	l.Revive(now + time.Second)
	if e := p.Estimate(&l, now+time.Second); e.Expected > 65*ms {
		t.Errorf("once the neighbour is back: %+v", e)
	}
	if e := p.Estimate(&l, now+2*lifetime); e.Expected != 0 {
		t.Errorf("long after: %+v", e)
	}
}
