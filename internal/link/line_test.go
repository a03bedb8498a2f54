package link

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var epoch = time.Unix(1000, 0)

func newLine(shape Shape) *line { return &line{shape: shape, random: rand.New(rand.NewPCG(1, 2))} }

type arrival struct {
	size  int
	after time.Duration
}

// drain delivers everything, each packet at its time.
func drain(l *line) (got []arrival) {
	for now := l.next(); !now.IsZero(); now = l.next() {
		for _, p := range l.deliver(now, nil) {
			got = append(got, arrival{len(p), now.Sub(epoch)})
		}
	}
	return got
}

func expect(t *testing.T, l *line, want ...arrival) {
	t.Helper()
	got := drain(l)
	if len(got) != len(want) {
		t.Fatalf("got %v, want %v", got, want)
	}
	for i := range got {
		if got[i].size != want[i].size || (got[i].after-want[i].after).Abs() > time.Microsecond {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}

const ms = time.Millisecond

func TestPacketsQueueThenTravel(t *testing.T) {
	l := newLine(Shape{Rate: 1000, Delay: 50 * ms, Queue: 250})
	for range 4 {
		l.accept(epoch, make([]byte, 100))
	}
	expect(t, l, arrival{100, 150 * ms}, arrival{100, 250 * ms}, arrival{100, 350 * ms})
	if l.Dropped != 1 {
		t.Errorf("dropped %d, want the fourth packet only", l.Dropped)
	}
}

func TestReshapingReachesWaitingPackets(t *testing.T) {
	l := newLine(Shape{Rate: 1000})
	l.accept(epoch, make([]byte, 100))
	l.accept(epoch, make([]byte, 100))
	l.reshape(epoch.Add(10*ms), Shape{Rate: 100})
	expect(t, l, arrival{100, 100 * ms}, arrival{100, 1100 * ms})
}

func TestFailureLosesWhatIsUnderWay(t *testing.T) {
	l := newLine(Shape{Rate: 1000})
	l.accept(epoch, make([]byte, 100))
	l.accept(epoch, make([]byte, 100))
	l.reshape(epoch, Shape{Down: true})
	l.accept(epoch, make([]byte, 100))
	l.reshape(epoch, Shape{Rate: 1000})
	l.accept(epoch, make([]byte, 20))
	expect(t, l, arrival{20, 20 * ms})
	if l.Lost != 3 {
		t.Errorf("lost %d, want 3", l.Lost)
	}
}

func TestLossAndJitterHaveTheirDistributions(t *testing.T) {
	l := newLine(Shape{Delay: 20 * ms, Jitter: 10 * ms, Loss: 0.1})
	const sent = 10000
	var sum, least, most time.Duration = 0, time.Hour, 0
	for i := range time.Duration(sent) {
		l.accept(epoch.Add(i*time.Second), []byte{0})
		for _, a := range drain(l) {
			delay := a.after - i*time.Second
			sum, least, most = sum+delay, min(least, delay), max(most, delay)
		}
	}
	if loss := float64(l.Lost) / sent; math.Abs(loss-0.1) > 0.01 {
		t.Errorf("loss %.3f, want 0.1", loss)
	}
	mean := sum / time.Duration(l.Packets)
	if (mean-20*ms).Abs() > ms/4 || least < 10*ms || least > 11*ms || most > 30*ms || most < 29*ms {
		t.Errorf("delays from %v to %v with mean %v, want 10ms to 30ms around 20ms", least, most, mean)
	}
}

func TestEveryPacketIsAccountedForAndTheRateHolds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shape := Shape{
			Rate: rapid.Float64Range(1e3, 1e6).Draw(t, "rate"), Queue: rapid.Int64Range(1, 5000).Draw(t, "queue"),
			Jitter: time.Duration(rapid.IntRange(0, 5).Draw(t, "jitter")) * ms, Loss: rapid.Float64Range(0, 0.5).Draw(t, "loss"),
		}
		l, now := newLine(shape), epoch
		sizes := rapid.SliceOf(rapid.IntRange(1, 1500)).Draw(t, "sizes")
		for _, size := range sizes {
			now = now.Add(time.Duration(rapid.IntRange(0, 3).Draw(t, "gap")) * ms)
			l.accept(now, make([]byte, size))
			l.deliver(now, nil)
			if l.Queued > shape.Queue || float64(l.Bytes) > shape.Rate*now.Sub(epoch).Seconds()+1 {
				t.Fatalf("%+v after %v", l.Counters, now.Sub(epoch))
			}
		}
		drain(l)
		if l.Packets+l.Lost+l.Dropped != int64(len(sizes)) || l.held != 0 {
			t.Fatalf("sent %d, counted %+v, still holding %d", len(sizes), l.Counters, l.held)
		}
	})
}
