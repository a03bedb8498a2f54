package results

import (
	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

// series gives each node, tier and direction of a link over time. One that stays
// at zero is left out.
func (r *Results) series() (all []report.Series) {
	setup, steps := r.Scale.Setup(), r.steps()
	for n, node := range setup.Nodes {
		add := func(group, name, metric, unit string, value func(step int, span Span) float64) {
			s, blank := report.Series{Group: group, Name: name, Metric: metric, Unit: unit, Step: setup.Interval()}, true
			for step, span := range steps {
				s.Values = append(s.Values, value(step, r.clip(span)))
				blank = blank && s.Values[step] == 0
			}
			if !blank {
				all = append(all, s)
			}
		}
		rate := func(count func(*traffic.Sample) float64) func(int, Span) float64 {
			return func(_ int, span Span) float64 { return r.Sum(n, span, count) / r.seconds(span) }
		}
		mean := func(level func(*traffic.Sample) float64) func(int, Span) float64 {
			return func(_ int, span Span) float64 { return r.integral(n, span, level) / r.seconds(span) }
		}

		add("node", node.Name, "mean delay", "s", func(step int, _ Span) float64 {
			tally := traffic.At(r.Records[n].Steps, step)
			return tally.MeanDelay()
		})
		add("node", node.Name, "failed", "requests", func(step int, _ Span) float64 { return float64(traffic.At(r.Records[n].Steps, step).Failed) })
		add("node", node.Name, "origin load", "requests/s", rate(func(s *traffic.Sample) float64 { return s.Served }))
		add("node", node.Name, "VIP backlog", "VIPs", mean(func(s *traffic.Sample) float64 { return s.Backlog }))
		for i, tier := range r.Tiers(n) {
			name := node.Name + " " + tier
			add("tier", name, "hits", "requests/s", rate(func(s *traffic.Sample) float64 { return traffic.At(s.Tiers, i).Hits }))
			add("tier", name, "held", "objects", mean(func(s *traffic.Sample) float64 { return traffic.At(s.Tiers, i).Objects }))
		}
		for i, port := range node.Ports {
			name := setup.Nodes[port.Peer].Name + " to " + node.Name
			add("link", name, "load", "B/s", rate(func(s *traffic.Sample) float64 { return traffic.At(s.Ports, i).Bytes / r.Scale.Bytes }))
			add("link", name, "queue", "B", mean(func(s *traffic.Sample) float64 { return traffic.At(s.Ports, i).Queued / r.Scale.Bytes }))
		}
	}
	return all
}
