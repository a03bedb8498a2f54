// Package results merges what was measured at each node into the result of a
// run, in the scenario's own time and bytes, as the simulator would give it.
package results

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

// Results is one run on real routers.
type Results struct {
	Scale traffic.Scale
	// Records has one for each node, in order.
	Records []traffic.Record
	// LinkLateness is how long after their time the emulator delivered packets.
	LinkLateness time.Duration
	// LongestRestart is the most real time that a router took to come back.
	LongestRestart time.Duration
}

// A Span is an interval of the scenario's seconds.
type Span struct{ From, To float64 }

// Measured is all that follows the warm-up, late answers included.
func (r *Results) Measured() Span {
	return Span{r.Scale.Setup().Scenario.Workload.Warmup.Seconds(), math.Inf(1)}
}

// Sum adds up a count at one node, as though it grew evenly between samples.
func (r *Results) Sum(node int, span Span, count func(*traffic.Sample) float64) float64 {
	return r.weigh(node, span, func(s *traffic.Sample, overlap, length float64) float64 { return count(s) * overlap / length })
}

// integral adds up a level over time, until the workload ends.
func (r *Results) integral(node int, span Span, level func(*traffic.Sample) float64) float64 {
	return r.weigh(node, r.clip(span), func(s *traffic.Sample, overlap, _ float64) float64 { return level(s) * overlap })
}

func (r *Results) weigh(node int, span Span, part func(s *traffic.Sample, overlap, length float64) float64) (total float64) {
	samples := r.Records[node].Samples
	for i := sort.Search(len(samples), func(i int) bool { return samples[i].At > span.From }); i < len(samples); i++ {
		var from float64
		if i > 0 {
			from = samples[i-1].At
		}
		if from >= span.To {
			break
		}
		if to := samples[i].At; to > from {
			total += part(&samples[i], min(to, span.To)-max(from, span.From), to-from)
		}
	}
	return total
}

func (r *Results) clip(span Span) Span {
	return Span{span.From, min(span.To, r.Scale.Setup().Workload.Duration().Seconds())}
}

func (r *Results) seconds(span Span) float64 { return max(r.clip(span).To-span.From, 1e-9) }

func (r *Results) steps() []Span {
	setup := r.Scale.Setup()
	var steps []Span
	for at := time.Duration(0); at < setup.Workload.Duration(); at += setup.Interval() {
		steps = append(steps, Span{at.Seconds(), (at + setup.Interval()).Seconds()})
	}
	return steps
}

// Total sums the requests after the warm-up.
func (r *Results) Total() (total traffic.Tally) {
	for _, record := range r.Records {
		total.Add(record.Measured)
	}
	return total
}

// Tiers names the tiers of a node as its router counts them: memory comes first
// even if the scenario gives it no capacity.
func (r *Results) Tiers(node int) (names []string) {
	for _, s := range r.Records[node].Samples {
		for _, tier := range s.Tiers[min(len(names), len(s.Tiers)):] {
			names = append(names, tier.Name)
		}
	}
	return names
}

// Hits counts the requests that a tier of a node answered.
func (r *Results) Hits(node, tier int, span Span) float64 {
	return r.Sum(node, span, func(s *traffic.Sample) float64 { return traffic.At(s.Tiers, tier).Hits })
}

// Run returns the result for the report.
func (r *Results) Run() report.Run {
	setup := r.Scale.Setup()
	run := report.Run{
		Measures: r.measures(r.Measured(), r.Total()), Interval: setup.Interval(),
		LinkLoads: r.linkLoads(r.Measured()), Series: r.series(),
	}
	for i, span := range r.steps() {
		var tally traffic.Tally
		for _, record := range r.Records {
			tally.Add(traffic.At(record.Steps, i))
		}
		run.Timeline = append(run.Timeline, r.measures(span, tally))
	}
	for n, node := range setup.Nodes {
		for i, name := range r.Tiers(n) {
			if _, ok := storeTier(&node, name); !ok {
				continue
			}
			at := slices.IndexFunc(run.Tiers, func(t report.TierHits) bool { return t.Name == name })
			if at < 0 {
				at, run.Tiers = len(run.Tiers), append(run.Tiers, report.TierHits{Name: name})
			}
			run.Tiers[at].Hits += r.Hits(n, i, r.Measured())
		}
	}
	run.Warnings = r.warnings(&run)
	return run
}

func storeTier(node *scenario.Node, name string) (scenario.StoreTier, bool) {
	if i := slices.IndexFunc(node.Store, func(t scenario.StoreTier) bool { return t.Name == name }); i >= 0 {
		return node.Store[i], true
	}
	return scenario.StoreTier{}, false
}

func (r *Results) measures(span Span, tally traffic.Tally) report.Measures {
	setup, seconds := r.Scale.Setup(), r.seconds(span)
	m := report.Measures{
		Requests: float64(tally.Requests), Failed: float64(tally.Failed),
		MeanDelay: tally.MeanDelay(), P95Delay: tally.Quantile(0.95), TotalDelay: tally.Delay,
	}
	// Routers count some things in packets, of which the consumers got this many.
	segments := float64(max(tally.Segments, 1))
	objectsPerPacket := float64(tally.Bytes) / float64(r.Scale.Typical.Content) / segments
	var hits, held, capacity, caches float64
	for n, node := range setup.Nodes {
		m.Penalty += r.Sum(n, span, func(s *traffic.Sample) float64 { return s.Penalty })
		m.Aggregated += r.Sum(n, span, func(s *traffic.Sample) float64 { return s.Aggregated }) / segments
		m.PublisherLoad += r.Sum(n, span, func(s *traffic.Sample) float64 { return s.Served }) / seconds
		m.Backlog += r.integral(n, span, func(s *traffic.Sample) float64 { return s.Backlog }) / seconds
		for i, port := range node.Ports {
			data := r.Sum(n, span, func(s *traffic.Sample) float64 { return traffic.At(s.Ports, i).Data })
			m.MeanHops += data / segments
			m.TransportCost += data * objectsPerPacket * setup.Links[port.Link].Cost
		}
		for i, name := range r.Tiers(n) {
			tier, _ := storeTier(&node, name)
			hits += r.Hits(n, i, span)
			if i > 0 {
				m.DiskWrites += r.Sum(n, span, func(s *traffic.Sample) float64 { return traffic.At(s.Tiers, i).Admissions })
			}
			bytes := r.integral(n, span, func(s *traffic.Sample) float64 { return traffic.At(s.Tiers, i).Bytes })
			held += bytes
			m.StorageCost += bytes / float64(r.Scale.Stored()) * tier.StorageCost
			capacity += r.integral(n, span, func(s *traffic.Sample) float64 { return traffic.At(s.Tiers, i).Capacity })
			m.ObjectsHeld += r.integral(n, span, func(s *traffic.Sample) float64 { return traffic.At(s.Tiers, i).Objects }) / seconds
		}
		caches += float64(min(len(node.Store), 1))
	}
	m.HitRatio = min(hits/max(m.Requests, 1), 1)
	if hits > 0 {
		m.ByteHitRatio = r.byteHitRatio(span, tally, m.Aggregated)
	}
	m.Occupancy, m.ObjectsHeld = held/max(capacity, 1), m.ObjectsHeld/max(caches, 1)
	used := slices.DeleteFunc(r.linkLoads(span), func(load float64) bool { return load == 0 })
	for _, load := range used {
		m.LinkLoad += load / float64(len(used))
	}
	return m
}

// byteHitRatio is the share of the bytes that neither came from an origin nor waited
// on another request. It is 0 for records that do not count what origins sent.
func (r *Results) byteHitRatio(span Span, tally traffic.Tally, aggregated float64) float64 {
	var objects, bytes float64
	for n := range r.Records {
		objects += r.Sum(n, span, func(s *traffic.Sample) float64 { return s.Served })
		bytes += r.Sum(n, span, func(s *traffic.Sample) float64 { return s.ServedBytes })
	}
	if objects > 0 && bytes == 0 {
		return 0
	}
	return max(1-bytes/float64(max(tally.Bytes, 1))-aggregated, 0)
}

// linkLoads leaves out VIP messages, as the simulator does.
func (r *Results) linkLoads(span Span) []float64 {
	setup := r.Scale.Setup()
	loads := make([]float64, len(setup.Links))
	for n, node := range setup.Nodes {
		for i, port := range node.Ports {
			loads[port.Link] += r.Sum(n, span, func(s *traffic.Sample) float64 {
				p := traffic.At(s.Ports, i)
				return max(p.Bytes-p.VIPBytes, 0)
			}) / r.Scale.Bytes / r.seconds(span)
		}
	}
	return loads
}

// VIPShare is the largest share of its rate that any link spent on VIP messages
// in one direction, or 0 if no link has a rate.
func (r *Results) VIPShare() (most float64) {
	setup, span := r.Scale.Setup(), r.clip(r.Measured())
	for n, node := range setup.Nodes {
		for i, port := range node.Ports {
			if rate := setup.Links[port.Link].Rate; rate > 0 {
				bytes := r.Sum(n, span, func(s *traffic.Sample) float64 { return traffic.At(s.Ports, i).VIPBytes })
				most = max(most, bytes/r.Scale.Bytes/r.seconds(span)/rate)
			}
		}
	}
	return most
}

const (
	// timerSlack is how late an idle host makes requests.
	timerSlack = time.Millisecond
	// wakeUp is about how long a process on an idle host takes to handle a packet.
	wakeUp = 100 * time.Microsecond
	// noticeable is the share of a result at which a distortion is reported.
	noticeable = 0.1
)

func (r *Results) warnings(run *report.Run) (warnings []string) {
	var late time.Duration
	var requests int64
	failure := ""
	for n, record := range r.Records {
		late += record.Late
		for _, step := range record.Steps {
			requests += step.Requests
		}
		if record.Measured.Failed > 0 && failure == "" {
			failure = fmt.Sprintf("%s: %s", r.Scale.Setup().Nodes[n].Name, record.FirstFailure)
		}
	}
	late = max(late/time.Duration(max(requests, 1))-timerSlack, r.LinkLateness)
	// An Interest and its Data each wake the emulator and a router at every hop.
	wakeUps := 2 + 4*run.MeanHops
	matters := func(d time.Duration) bool { return wakeUps*r.Scale.Scenario(d).Seconds() > noticeable*run.MeanDelay }
	switch {
	case late > 3*wakeUp && matters(late):
		warnings = append(warnings, fmt.Sprintf("the host could not keep up: packets were %v late on average, so delays are too high; free the processors, or lower lab.time_scale or lab.object_size",
			late.Round(100*time.Microsecond)))
	case r.Scale.Time > 1 && matters(wakeUp):
		warnings = append(warnings, fmt.Sprintf("at a time scale of %g the host's own latency is a large part of each delay; lower lab.time_scale to measure delays", r.Scale.Time))
	}
	if total := r.Total(); float64(total.Retransmissions) > noticeable*float64(total.Segments) && run.HitRatio > 0 {
		warnings = append(warnings, "over a tenth of the Interests were sent again, and routers may count those as requests, so the hit ratio may be too high")
	}
	if took, assumed := r.Scale.Scenario(r.LongestRestart), r.Scale.Setup().Scenario.Sim.Restart; took > 3*assumed {
		warnings = append(warnings, fmt.Sprintf("a restart took %v of the scenario's time, where the simulator allows %v; set sim.restart to compare the two",
			took.Round(10*time.Millisecond), assumed))
	}
	if failure != "" {
		warnings = append(warnings, fmt.Sprintf("%.0f requests failed, such as at %s", run.Failed, failure))
	}
	return warnings
}
