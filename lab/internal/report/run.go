// Package report turns the results of runs into tables, files and figures.
package report

import "time"

// Run is what one run measured, after its warm-up. Times are the scenario's.
// An engine leaves at 0 what it does not measure.
type Run struct {
	Measures
	// Tiers has one entry for each name of a tier, summed over the nodes.
	Tiers []TierHits
	// Timeline has one entry for each interval from time 0, warm-up included.
	// A request belongs to the interval in which it was made.
	Timeline []Measures
	Interval time.Duration
	// LinkLoads gives bytes a second in both directions together, by link.
	LinkLoads []float64
	// Series are drawn in the report, for the first seed.
	Series []Series
	// Surveys describe the workload, for the figures of those names.
	Surveys map[string]Survey
	// Warnings say why the results may mislead.
	Warnings []string
}

// Measures are the figures that are averaged over seeds.
type Measures struct {
	// Requests counts those made, and Failed those of them never answered.
	Requests, Failed float64
	// The delays are in seconds, over the requests that were answered.
	MeanDelay, P95Delay, TotalDelay float64
	// HitRatio is the share of requests that a cache answered. One that waited
	// on another request is not a hit.
	HitRatio float64
	// ByteHitRatio is that share with each request weighed by its object's size.
	ByteHitRatio float64
	// Aggregated is the share of requests that waited on another.
	Aggregated float64
	// MeanHops counts the links that a request crossed.
	MeanHops float64
	// Penalty sums the admission and eviction costs.
	Penalty float64
	// DiskWrites counts the objects written to any tier but the first.
	DiskWrites float64
	// LinkLoad is in bytes a second, the mean of the links that carried anything.
	LinkLoad float64
	// TransportCost sums each link's cost for the objects that crossed it, and
	// StorageCost each tier's for the time they stayed. Both scale with size.
	TransportCost, StorageCost float64
	// Occupancy is the share of all capacity in use, and ObjectsHeld the number
	// of objects in one cache. Both are means over time.
	Occupancy, ObjectsHeld float64
	// PublisherLoad is in requests a second, at all origins together.
	PublisherLoad float64
	// SearchFailure is the share of the requests entering a domain that left it unanswered.
	SearchFailure float64
	// Backlog sums the VIP counts of all nodes, and VirtualPenalty the costs of
	// the virtual plane's placements. Both are means over slots.
	Backlog, VirtualPenalty float64

	totalCost, missRatio float64 // filled in by derive
}

func (m *Measures) derive() { m.totalCost, m.missRatio = m.TransportCost+m.StorageCost, 1-m.HitRatio }

// TierHits counts the requests that the tiers of one name answered.
type TierHits struct {
	Name string
	Hits float64
}

// Series is a quantity over time at one place.
type Series struct {
	// Group is "node", "link" or "tier", and Name says which. Series with the
	// same Group and Metric share a chart.
	Group, Name  string
	Metric, Unit string
	Step         time.Duration
	Values       []float64
}
