package scenario

import (
	"time"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
)

// Lab holds the settings that only the testbed reads.
type Lab struct {
	// TimeScale runs the scenario so many times faster than real time.
	TimeScale float64 `yaml:"time_scale"`
	// SegmentSize is the payload of one Data packet.
	SegmentSize units.Size `yaml:"segment_size"`
	// ObjectSize, if set, shrinks objects to this size, and every rate and capacity with them.
	ObjectSize units.Size `yaml:"object_size"`
	// Routing is "shortest" or "dv".
	Routing string `yaml:"routing"`
	// Timeout is when a consumer gives up on a request.
	Timeout time.Duration `yaml:"timeout"`
	// Retransmit is when a consumer asks again.
	Retransmit time.Duration `yaml:"retransmit"`
	// Set overrides keys of the scenario, before the user's settings do.
	Set Settings `yaml:"set"`
}

func defaultLab() Lab { return Lab{TimeScale: 1, SegmentSize: 8000, Routing: "shortest"} }

// Overrides returns Set as KEY=VALUE pairs.
func (l Lab) Overrides() (pairs []string) {
	for _, s := range l.Set.inOrder() {
		pairs = append(pairs, s.Key+"="+string(s.Value))
	}
	return pairs
}

// check returns the first bad setting and its key.
func (l Lab) check() (key string, err error) {
	return firstFault(
		within("time_scale", l.TimeScale, 1e-3, 1e9),
		within("segment_size", l.SegmentSize, 1, 8*units.KiB),
		oneOf("routing", l.Routing, "shortest", "dv"),
		within("object_size", l.ObjectSize, 0, units.GiB),
		within("timeout", l.Timeout, 0, workload.MaxDuration),
		within("retransmit", l.Retransmit, 0, workload.MaxDuration),
	)
}
