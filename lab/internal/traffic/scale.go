// Package traffic plays one node's part of a scenario's workload against a real
// forwarder: it serves the node's objects, makes its requests on time, checks
// every byte and tallies the delays.
package traffic

import (
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/ndn"
)

// Scale maps a scenario to real time and real bytes. A scenario that is run k
// times faster has its durations divided by k and its rates multiplied by it.
type Scale struct {
	Time float64
	// Bytes multiplies rates and sizes on the wire. When objects are shrunk it
	// allows for their headers, so that a link still carries as many a second.
	Bytes float64
	// Typical is an object of the scenario's typical size, with the longest name.
	Typical Packets

	setup   *scenario.Setup
	content float64
}

// Packets is what an object becomes.
type Packets struct {
	Name  ndn.Name
	Count int
	// Content and Wire are the bytes without and with headers.
	Content, Wire int64
}

// NewScale applies the scenario's lab settings.
func NewScale(setup *scenario.Setup) Scale {
	lab := setup.Scenario.Lab
	s := Scale{Time: lab.TimeScale, Bytes: 1, setup: setup, content: 1}
	if lab.ObjectSize > 0 {
		s.content = float64(lab.ObjectSize) / float64(setup.Unit)
	}
	longest := scenario.AppendPrefix(nil, slices.Max(setup.Producers)).Append(ndn.Generic(strconv.Itoa(setup.Workload.Objects() - 1)))
	s.Typical = s.packets(longest, setup.Unit)
	if lab.ObjectSize > 0 {
		s.Bytes = float64(s.Typical.Wire) / float64(setup.Unit)
	}
	return s
}

// Real converts a duration of the scenario.
func (s Scale) Real(d time.Duration) time.Duration { return time.Duration(float64(d) / s.Time) }

// Scenario converts a real duration.
func (s Scale) Scenario(d time.Duration) time.Duration {
	return time.Duration(min(float64(d)*s.Time, 1<<62))
}

// Rate converts bytes a second.
func (s Scale) Rate(rate float64) float64 { return rate * s.Bytes * s.Time }

// Object gives the packets of an object of the catalogue.
func (s Scale) Object(object int) Packets {
	return s.packets(s.setup.AppendName(nil, object), s.setup.Workload.Size(object))
}

func (s Scale) packets(name ndn.Name, size int64) Packets {
	segment := int64(s.setup.Scenario.Lab.SegmentSize)
	p := Packets{Name: name, Content: max(int64(math.Round(float64(size)*s.content)), 1)}
	p.Count = int((p.Content + segment - 1) / segment)
	// Type and length of the packet and of its five parts, the segment and final
	// segment numbers, the freshness, and the digest.
	const headers = 4 + 2 + 2 + 4 + 5 + 2 + 3 + 5 + 4 + 32
	p.Wire = p.Content + int64(p.Count*(headers+len(p.Name)))
	return p
}

// Setup is the run that is scaled.
func (s Scale) Setup() *scenario.Setup { return s.setup }

// Stored is what a router's store charges for a typical object.
func (s Scale) Stored() int64 {
	count := int64(s.Typical.Count)
	return cs.ObjectSize(len(s.Typical.Name), s.Typical.Count, int((s.Typical.Wire+count-1)/count))
}
