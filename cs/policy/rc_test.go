package policy

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func startRC(t *testing.T, rc RCConfig) *testNode {
	cfg := configFor("rc")
	cfg.RC = rc
	return startNode(t, cfg, tiersOf(10), 1)
}

func TestRCStoresAboveTheThresholdAndEvictsAtZero(t *testing.T) {
	n := startRC(t, RCConfig{Threshold: 2, Decay: 1, Limit: 100})
	n.get(1, 1)
	n.expect(t, out)
	n.get(1)
	n.wait(2900 * time.Millisecond)
	n.expect(t, 0)
	n.wait(200 * time.Millisecond)
	n.expect(t, out)
	n.get(1)
	n.expect(t, out)
}

func TestRCWalksChangeNoCounter(t *testing.T) {
	n := startRC(t, RCConfig{Decay: 1, Limit: 100})
	n.get(1)
	for range 5 {
		testPath{n}.get(Request{Key: 1, Walk: true}, testUnit)
		testPath{n}.get(Request{Key: 2, Walk: true}, testUnit)
	}
	n.expect(t, 0, out)
	n.wait(time.Second)
	n.expect(t, out)
}

func TestRCDecayGoesByLongestPrefixUpToTheLimit(t *testing.T) {
	n := startRC(t, RCConfig{Decay: 1, Limit: 2, Contents: []RCContent{{Prefix: "/slow", Decay: 0.1}, {Prefix: "/slow/live", Never: true}}})
	for range 50 {
		testPath{n}.get(named(1, "/other"), testUnit)
		testPath{n}.get(named(2, "/slow/a/v=1"), testUnit)
		testPath{n}.get(named(3, "/slow/live/a"), testUnit)
	}
	n.expect(t, 0, 0, out)
	n.wait(19 * time.Second)
	n.expect(t, out, 0)
	n.wait(2 * time.Second)
	n.expect(t, out, out)
}

func TestRCHoldsAnObjectLambdaOverMuOfTheTime(t *testing.T) {
	for _, lambda := range []float64{0.2, 0.7} {
		n, random := startRC(t, RCConfig{Decay: 1, Limit: 100}), rand.New(rand.NewPCG(1, 2))
		const requests = 10_000
		found := 0.0
		for range requests { // Poisson arrivals see time averages
			if n.wait(time.Duration(random.ExpFloat64() / lambda * 1e9)); n.tier(1) != Nowhere {
				found++
			}
			n.get(1)
		}
		if got := found / requests; math.Abs(got-lambda) > 0.02 {
			t.Errorf("held %.3f of the time, want %.1f", got, lambda)
		}
	}
}
