package traffic

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
)

// Tally sums requests. Delays are in the scenario's seconds.
type Tally struct {
	Requests int64 `json:"requests"`
	// Answered came whole and verified, and Failed did not. The rest are pending.
	Answered        int64   `json:"answered"`
	Failed          int64   `json:"failed"`
	Bytes           int64   `json:"bytes"`
	Segments        int64   `json:"segments"`
	Retransmissions int64   `json:"retransmissions"`
	Delay           float64 `json:"delay_s"`
	// Delays counts the answers by delay: key k is about 1.02^k microseconds.
	Delays map[int]int64 `json:"delays,omitempty"`
}

const delayRatio = 1.02

func (t *Tally) answer(delay time.Duration, got appconn.Progress) {
	t.Add(Tally{Answered: 1, Bytes: got.Bytes, Segments: int64(got.Segments), Delay: delay.Seconds()})
	t.count(int(math.Round(math.Log(max(delay.Seconds()*1e6, 1))/math.Log(delayRatio))), 1)
}

func (t *Tally) count(bucket int, n int64) {
	if t.Delays == nil {
		t.Delays = map[int]int64{}
	}
	t.Delays[bucket] += n
}

// Add merges another tally into t.
func (t *Tally) Add(other Tally) {
	t.Requests += other.Requests
	t.Answered += other.Answered
	t.Failed += other.Failed
	t.Bytes += other.Bytes
	t.Segments += other.Segments
	t.Retransmissions += other.Retransmissions
	t.Delay += other.Delay
	for bucket, n := range other.Delays {
		t.count(bucket, n)
	}
}

// MeanDelay is 0 with no answers.
func (t *Tally) MeanDelay() float64 { return t.Delay / float64(max(t.Answered, 1)) }

// Quantile returns the delay that a share q of the answers did not exceed, to 1%.
func (t *Tally) Quantile(q float64) float64 {
	var seen int64
	for _, bucket := range slices.Sorted(maps.Keys(t.Delays)) {
		if seen += t.Delays[bucket]; float64(seen) >= q*float64(t.Answered) {
			return math.Pow(delayRatio, float64(bucket)) / 1e6
		}
	}
	return 0
}

// Outcome is what became of one node's requests.
type Outcome struct {
	// Measured leaves out the warm-up.
	Measured Tally `json:"measured"`
	// Steps holds each request under the interval in which it was made.
	Steps []Tally `json:"steps"`
	// Late sums how long after their time the requests were made, in real time.
	Late time.Duration `json:"late_ns"`
	// FirstFailure says why a request failed, if one did.
	FirstFailure string `json:"first_failure,omitempty"`
}

// String is for a line of progress.
func (t Tally) String() string {
	return fmt.Sprintf("%d answered, %d waiting, %d failed, mean %.3g s", t.Answered, t.Requests-t.Answered-t.Failed, t.Failed, t.MeanDelay())
}
