package report

import (
	"math"
	"slices"
	"strconv"
)

// metric describes one field of Measures.
type metric struct {
	// key names it in JSON, CSV and scenarios, and never changes.
	key   string
	label string
	field func(*Measures) *float64
}

// hitsByTier is the one result that is a list.
const hitsByTier = "hits_by_tier"

func metrics() []metric {
	return []metric{
		{"requests", "requests", func(m *Measures) *float64 { return &m.Requests }},
		{"failed", "failed requests", func(m *Measures) *float64 { return &m.Failed }},
		{"mean_delay_s", "mean delay (s)", func(m *Measures) *float64 { return &m.MeanDelay }},
		{"p95_delay_s", "p95 delay (s)", func(m *Measures) *float64 { return &m.P95Delay }},
		{"total_delay_s", "total delay (s)", func(m *Measures) *float64 { return &m.TotalDelay }},
		{"hit_ratio", "hit ratio", func(m *Measures) *float64 { return &m.HitRatio }},
		{"aggregated_ratio", "aggregated", func(m *Measures) *float64 { return &m.Aggregated }},
		{"mean_hops", "mean hops", func(m *Measures) *float64 { return &m.MeanHops }},
		{"penalty", "penalty", func(m *Measures) *float64 { return &m.Penalty }},
		{"disk_writes", "disk writes", func(m *Measures) *float64 { return &m.DiskWrites }},
		{"link_load", "link load (B/s)", func(m *Measures) *float64 { return &m.LinkLoad }},
		{"transport_cost", "transport cost", func(m *Measures) *float64 { return &m.TransportCost }},
		{"storage_cost", "storage cost", func(m *Measures) *float64 { return &m.StorageCost }},
		{"total_cost", "total cost", func(m *Measures) *float64 { return &m.totalCost }},
		{"occupancy", "occupancy", func(m *Measures) *float64 { return &m.Occupancy }},
		{"objects_held", "objects per cache", func(m *Measures) *float64 { return &m.ObjectsHeld }},
		{"publisher_load", "publisher load (1/s)", func(m *Measures) *float64 { return &m.PublisherLoad }},
		{"search_failure", "search failure", func(m *Measures) *float64 { return &m.SearchFailure }},
		{"vip_backlog", "VIP backlog", func(m *Measures) *float64 { return &m.Backlog }},
		{"vip_penalty", "virtual penalty per slot", func(m *Measures) *float64 { return &m.VirtualPenalty }},
		{"byte_hit_ratio", "byte hit ratio", func(m *Measures) *float64 { return &m.ByteHitRatio }},
		{"miss_ratio", "miss ratio", func(m *Measures) *float64 { return &m.missRatio }},
	}
}

func metricKeys() []string {
	var keys []string
	for _, m := range metrics() {
		keys = append(keys, m.key)
	}
	return keys
}

func findMetric(key string) (metric, bool) {
	if i := slices.Index(metricKeys(), key); i >= 0 {
		return metrics()[i], true
	}
	return metric{}, false
}

func (m metric) of(in Measures) float64 { return *m.field(&in) }

// definedIn is false for a mean over no requests.
func (m metric) definedIn(in Measures) bool {
	switch m.key {
	case "mean_delay_s", "p95_delay_s":
		return in.Requests > in.Failed
	case "hit_ratio", "byte_hit_ratio", "miss_ratio", "aggregated_ratio", "mean_hops":
		return in.Requests > 0
	}
	return true
}

// short rounds a number to three figures, with a suffix from ten thousand.
func short(v float64) string { return shortLike(v, v) }

// shortLike writes v with the suffix and the decimals that suit another number.
func shortLike(v, like float64) string {
	// Rounded first, or 0.9999 would get the decimals of 0.9.
	like, _ = strconv.ParseFloat(strconv.FormatFloat(math.Abs(like), 'e', 2, 64), 64)
	suffix := ""
	if like >= 1e15 || like > 0 && like < 1e-6 {
		return strconv.FormatFloat(v, 'g', 3, 64)
	}
	if like >= 1e4 {
		for i := 0; like >= 1000; i++ {
			v, like, suffix = v/1000, like/1000, "kMGT"[i:i+1]
		}
	}
	decimals := 0
	if like > 0 {
		decimals = max(0, 2-int(math.Floor(math.Log10(like))))
	}
	return strconv.FormatFloat(v, 'f', decimals, 64) + suffix
}
