package results

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

// example is 20 one-packet requests at node a over 10 s, half of them in the
// warm-up. Its samples fall at 4 s and 10 s, so one straddles the warm-up's end.
func example(t *testing.T) *Results {
	s, err := scenario.Parse("test", []byte(`version: 1
topology: {edges: [a b]}
link: {rate: 10kB/s, cost: 3}
tiers: [{capacity: 1 objects}, {capacity: 4 objects}]
workload: {size: 1000B, duration: 10s, warmup: 5s}
interval: 5s
lab: {time_scale: 2}`))
	if err != nil {
		t.Fatal(err)
	}
	setup, err := s.Setup(1)
	if err != nil {
		t.Fatal(err)
	}
	half := traffic.Tally{Requests: 10, Answered: 10, Segments: 10, Bytes: 10_000, Delay: 5}
	sample := func(at, seconds float64) traffic.Sample {
		return traffic.Sample{
			At: at, Penalty: 2 * seconds,
			Tiers: []traffic.TierSample{{Name: "dram", Hits: 0.2 * seconds, Capacity: 100}, {Name: "disk", Hits: 0.6 * seconds, Admissions: seconds, Bytes: 250, Capacity: 400}},
			Ports: []traffic.PortSample{{Data: 1.2 * seconds, Bytes: 1250 * seconds, VIPBytes: 50 * seconds}},
		}
	}
	return &Results{Scale: traffic.NewScale(setup), Records: []traffic.Record{
		{Outcome: traffic.Outcome{Measured: half, Steps: []traffic.Tally{half, half}}, Samples: []traffic.Sample{sample(4, 4), sample(10, 6)}},
		{Samples: []traffic.Sample{{At: 10, Served: 12, ServedBytes: 18_000}}},
	}}
}

func TestMeasuresLeaveOutTheWarmUp(t *testing.T) {
	r := example(t)
	run := r.Run()
	for what, pair := range map[string][2]float64{
		"requests": {run.Requests, 10}, "delay": {run.MeanDelay, 0.5}, "hit ratio": {run.HitRatio, 0.4}, "disk hits": {run.Tiers[1].Hits, 3},
		"penalty": {run.Penalty, 10}, "disk writes": {run.DiskWrites, 5}, "hops": {run.MeanHops, 0.6}, "transport": {run.TransportCost, 18},
		"link load": {run.LinkLoad, 1200}, "publisher": {run.PublisherLoad, 1.2}, "occupancy": {run.Occupancy, 0.5},
		"byte hit ratio": {run.ByteHitRatio, 0.1},
		"VIP share":      {r.VIPShare(), 0.005}, "first step": {run.Timeline[0].HitRatio, 0.4}, "warnings": {float64(len(run.Warnings)), 0},
	} {
		if math.Abs(pair[0]-pair[1]) > 1e-9 {
			t.Errorf("%s: %v, want %v", what, pair[0], pair[1])
		}
	}
}

func TestWarnings(t *testing.T) {
	for want, spoil := range map[string]func(*Results){
		"could not keep up: packets were 49ms": func(r *Results) { r.Records[0].Late = time.Second },
		"could not keep up: packets were 40ms": func(r *Results) { r.LinkLateness = 40 * time.Millisecond },
		"Interests were sent again":            func(r *Results) { r.Records[0].Measured.Retransmissions = 2 },
		"a restart took 2s":                    func(r *Results) { r.LongestRestart = time.Second },
		"the host's own latency":               func(r *Results) { r.Scale.Time = 1000 },
		"1 requests failed, such as at a: why": func(r *Results) { r.Records[0].Measured.Failed, r.Records[0].FirstFailure = 1, "why" },
	} {
		r := example(t)
		spoil(r)
		if got := r.Run().Warnings; len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
