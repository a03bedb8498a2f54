package appconn

import (
	"slices"
	"testing"
	"time"
)

// A path is a link of 1 Gbit/s, with a queue that drops what would wait too long.
type path struct {
	trip, queue time.Duration
	// pause stops the link for this long, four times a second.
	pause time.Duration
}

const packetTime = 65 * time.Microsecond

// run gives each window a download from its start time until end, and returns the
// share of the link that each had after from, and the share of packets dropped.
func (p path) run(from, end time.Duration, starts ...time.Duration) (shares []float64, loss float64) {
	type answer struct {
		flow int
		sent transmission
		at   time.Duration
	}
	var arriving, dropped []answer
	var free time.Duration
	var asked, lost float64
	windows, inFlight := slices.Repeat([]window{newWindow(defaultWindow, DefaultMaxWindow)}, len(starts)), make([]int, len(starts))
	shares = make([]float64, len(starts))
	for now := time.Duration(0); now < end; now += packetTime {
		for ; len(arriving) > 0 && arriving[0].at <= now; arriving = arriving[1:] {
			a := arriving[0]
			windows[a.flow].onData(now, a.sent)
			if inFlight[a.flow]--; now >= from {
				shares[a.flow] += float64(packetTime) / float64(end-from)
			}
		}
		for ; len(dropped) > 0 && dropped[0].at <= now; dropped = dropped[1:] {
			windows[dropped[0].flow].onLoss(now, dropped[0].sent, false)
			inFlight[dropped[0].flow]--
		}
		for i := range windows {
			w := &windows[i]
			for burst := now >= starts[i] && w.hasRoom(inFlight[i]); burst && inFlight[i] < int(w.size); inFlight[i]++ {
				w.full, asked = true, asked+1
				if free-now > p.queue+p.pause {
					dropped, lost = append(dropped, answer{i, transmission{now, w.size}, now + 200*time.Millisecond}), lost+1
					continue
				}
				free = max(free, now) + packetTime
				if into := free % (time.Second / 4); into < p.pause {
					free += p.pause - into
				}
				arriving = append(arriving, answer{i, transmission{now, w.size}, free + p.trip})
			}
		}
	}
	return shares, lost / asked
}

func TestOneDownloadFillsALongLink(t *testing.T) {
	for p, least := range map[path]float64{
		{trip: 60 * ms, queue: 60 * ms}:                 0.9,
		{trip: 60 * ms, queue: 10 * ms}:                 0.75,
		{trip: 200 * ms, queue: 50 * ms}:                0.7,
		{trip: 1 * ms, queue: 50 * ms}:                  0.95,
		{trip: 60 * ms, queue: 60 * ms, pause: 25 * ms}: 0.75,
	} {
		shares, loss := p.run(0, 10*time.Second, 0)
		t.Log(p, shares, loss)
		if shares[0] < least || loss > 0.02 {
			t.Errorf("%+v: used %.2f of the link, and lost %.3f", p, shares[0], loss)
		}
	}
}

func TestALaterDownloadGetsItsShare(t *testing.T) {
	for _, later := range []time.Duration{0, 300 * time.Millisecond, time.Second, 2700 * time.Millisecond} {
		p := path{trip: 60 * time.Millisecond, queue: 60 * time.Millisecond}
		shares, _ := p.run(later+2*time.Second, later+12*time.Second, 0, later)
		t.Log(later, shares)
		if slices.Min(shares) < 0.4 {
			t.Errorf("%v apart, they had %.2f of the link", later, shares)
		}
	}
}

func TestOnlyALargeWindowWaitsForABurst(t *testing.T) {
	for size, burst := range map[int]int{2: 1, 64: 1, 960: 15, DefaultMaxWindow: maxBurst} {
		if w := newWindow(size, size); !w.hasRoom(size-burst) || w.hasRoom(size-burst+1) {
			t.Errorf("a window of %d does not send exactly when %d Interests fit", size, burst)
		}
	}
}
