package strategy

import (
	"math"
	"slices"
	"time"
)

// asf, adaptive smoothed-RTT forwarding, takes the quickest hop whatever its
// cost, and now and then probes another. Its parameters are NFD's.
type asf struct {
	probingInterval, measurementLifetime time.Duration
	maxTimeouts                          int
}

func newASF(p *Parameters) (Strategy, error) {
	return asf{
		probingInterval:     p.Duration("probing-interval", time.Minute),
		measurementLifetime: p.Duration("measurements-lifetime", 5*time.Minute),
		maxTimeouts:         int(p.Number("max-timeouts", defaultMaxFailures, 1, maxNumber)),
	}, nil
}

func (s asf) Traits() Traits {
	return Traits{
		RetryAfterNack: true, AdaptiveTimeout: true, MaxFailures: s.maxTimeouts,
		FailureLifetime: s.measurementLifetime, MeasurementLifetime: s.measurementLifetime,
	}
}

// Choose ranks measured hops first, then unmeasured ones, then those that are
// down. It leaves ties to the order of hops, which is by cost.
func (asf) Choose(_ *Request, hops []Hop) (best int) {
	rank := func(h Hop) time.Duration {
		switch {
		case h.Down:
			return math.MaxInt64
		case h.ResponseTime == 0:
			return math.MaxInt64 - 1
		}
		return h.ResponseTime
	}
	for i, hop := range hops {
		if rank(hop) < rank(hops[best]) {
			best = i
		}
	}
	return best
}

func (s asf) ProbeInterval() time.Duration { return s.probingInterval }

func (asf) Probe(r *Request, others []Hop) int {
	if i := slices.IndexFunc(others, func(h Hop) bool { return !h.Tried }); i >= 0 {
		return i
	}
	return int(r.Random % uint64(len(others)))
}

func (asf) Explain(hops []Hop, chosen int) string {
	if hops[chosen].ResponseTime > 0 {
		return "it has the lowest smoothed round-trip time"
	}
	return cheapestReason
}
