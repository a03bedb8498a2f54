package traffic

import (
	"time"

	"github.com/tierfwd/tierfwd/internal/status"
)

// RecordVersion is the newest format of a [Record] that this release reads.
const RecordVersion = 1

// Record is all that was measured at one node in one run.
type Record struct {
	Version int `json:"version"`
	// Run tells the run apart from others, in records that are saved.
	Run   string    `json:"run"`
	Node  int       `json:"node"`
	Start time.Time `json:"start"`
	Outcome
	Samples []Sample `json:"samples"`
}

// Sample is what a router did between the sample before and At, and its state
// then. Bytes are real ones.
type Sample struct {
	// At is in the scenario's seconds.
	At float64 `json:"at_s"`
	// Served counts the objects asked of the node's producer, and ServedBytes their content.
	Served      float64 `json:"served"`
	ServedBytes float64 `json:"served_bytes"`
	// Aggregated counts the Interests that waited on another.
	Aggregated float64 `json:"aggregated"`
	Penalty    float64 `json:"penalty"`
	// VIPs were received, and Backlog waits now.
	VIPs    float64      `json:"vips"`
	Backlog float64      `json:"backlog"`
	Tiers   []TierSample `json:"tiers"`
	Ports   []PortSample `json:"ports"`
}

// TierSample counts objects, except for Bytes and Capacity.
type TierSample struct {
	Name       string  `json:"name"`
	Hits       float64 `json:"hits"`
	Admissions float64 `json:"admissions"`
	Objects    float64 `json:"objects"`
	Bytes      float64 `json:"bytes"`
	Capacity   float64 `json:"capacity"`
}

// PortSample is what came in over one link.
type PortSample struct {
	Data  float64 `json:"data"`
	Bytes float64 `json:"bytes"`
	// VIPBytes is the part of Bytes in VIP messages.
	VIPBytes float64 `json:"vip_bytes"`
	// Queued waits on the link now, if that is known.
	Queued float64 `json:"queued"`
}

func difference(before, now *status.Snapshot) Sample {
	if !before.Started.Equal(now.Started) {
		before = new(status.Snapshot) // counters start with the process
	}
	s := Sample{
		Aggregated: growth(before.Forwarding.Aggregated, now.Forwarding.Aggregated),
		VIPs:       growth(before.VIP.Received, now.VIP.Received),
		Backlog:    now.VIP.Backlog,
	}
	for i, tier := range now.Store.Tiers {
		was := At(before.Store.Tiers, i)
		s.Penalty += growth(was.Penalty, tier.Penalty)
		s.Tiers = append(s.Tiers, TierSample{
			Name: tier.Name, Hits: growth(was.Requests, tier.Requests), Admissions: growth(was.Admissions, tier.Admissions),
			Objects: float64(tier.Objects), Bytes: float64(tier.Bytes), Capacity: float64(tier.Capacity),
		})
	}
	for i, n := range now.Neighbors {
		was := At(before.Neighbors, i)
		s.Ports = append(s.Ports, PortSample{
			Data: growth(was.Traffic.InData, n.Traffic.InData), Bytes: growth(was.Traffic.InBytes, n.Traffic.InBytes),
			VIPBytes: growth(was.VIP.BytesReceived, n.VIP.BytesReceived),
		})
	}
	return s
}

func growth[N uint64 | float64](before, now N) float64 { return max(float64(now)-float64(before), 0) }

// At returns the zero value past the end of a list, as in the samples of a
// router that was down.
func At[T any](list []T, i int) (item T) {
	if i < len(list) {
		return list[i]
	}
	return item
}
