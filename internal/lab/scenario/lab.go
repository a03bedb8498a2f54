package scenario

import (
	"time"

	"github.com/tierfwd/tierfwd/internal/units"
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
}

func defaultLab() Lab { return Lab{TimeScale: 1, SegmentSize: 8000, Routing: "shortest"} }

// check returns the first bad setting and its key.
func (l Lab) check() (key string, err error) {
	return firstFault(
		within("time_scale", l.TimeScale, 1e-3, 1e9),
		within("segment_size", l.SegmentSize, 1, 8*units.KiB),
		oneOf("routing", l.Routing, "shortest", "dv"),
	)
}
