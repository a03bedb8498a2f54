// Package rtt estimates round-trip times as TCP does (RFC 6298), with the bounds
// that NFD's strategies use.
package rtt

import "time"

const (
	initialTimeout = time.Second
	minTimeout     = 200 * time.Millisecond
	maxTimeout     = time.Minute
)

// Estimate is a smoothed round-trip time. The zero value has no sample.
type Estimate struct{ Smoothed, Variation time.Duration }

// Add returns the estimate after one more sample.
func (e Estimate) Add(sample time.Duration) Estimate {
	if e.Smoothed == 0 {
		return Estimate{max(sample, 1), sample / 2}
	}
	deviation := sample - e.Smoothed
	return Estimate{max(e.Smoothed+deviation/8, 1), e.Variation + (deviation.Abs()-e.Variation)/4}
}

// Timeout is how long an answer may take before it counts as lost.
func (e Estimate) Timeout() time.Duration {
	if e.Smoothed == 0 {
		return initialTimeout
	}
	return min(max(e.Smoothed+4*e.Variation, minTimeout), maxTimeout)
}
