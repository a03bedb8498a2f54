package sim

import (
	"slices"

	"github.com/tierfwd/tierfwd/lab/internal/report"
)

func (s *simulation) results() report.Run {
	t := &s.tally
	last := t.read(s.now)
	run := report.Run{Measures: t.measure(t.measured, t.atWarmup, last), Tiers: t.tiers, Interval: t.interval, Warnings: s.warnings()}
	run.P95Delay = t.delays.quantile(0.95)
	for i, o := range t.timeline {
		run.Timeline = append(run.Timeline, t.measure(o, t.readings[i], t.readings[i+1]))
		run.Timeline[i].P95Delay = t.stepDelays[i].quantile(0.95)
	}
	for _, bytes := range t.linkBytes {
		run.LinkLoads = append(run.LinkLoads, ratio(bytes, (last.at-t.warmup).Seconds()))
	}
	return run
}

// measure gives the results of the period between two readings.
func (t *tally) measure(o outcomes, from, to meter) report.Measures {
	seconds, slots := (to.at - from.at).Seconds(), to.slots-from.slots
	usedLinks := 0.0
	for _, bytes := range t.linkBytes {
		usedLinks += min(bytes, 1)
	}
	return report.Measures{
		Requests:       float64(o.requests),
		Failed:         float64(o.requests - o.answered),
		MeanDelay:      ratio(o.delay, float64(o.answered)),
		TotalDelay:     o.delay,
		HitRatio:       ratio(o.hits, o.requests),
		ByteHitRatio:   ratio(o.hitBytes, o.bytes),
		Aggregated:     ratio(o.aggregated, o.requests),
		MeanHops:       ratio(o.hops, o.requests),
		Penalty:        to.penalty - from.penalty,
		DiskWrites:     to.diskWrites - from.diskWrites,
		LinkLoad:       ratio(to.bytes-from.bytes, seconds*usedLinks),
		TransportCost:  to.transport - from.transport,
		StorageCost:    to.storage - from.storage,
		Occupancy:      ratio(to.byteSeconds-from.byteSeconds, seconds*t.capacity),
		ObjectsHeld:    ratio(to.objectSeconds-from.objectSeconds, seconds*float64(t.caches)),
		PublisherLoad:  ratio(float64(o.published), (min(to.at, t.end) - from.at).Seconds()),
		SearchFailure:  ratio(o.failedSearches, o.searches),
		Backlog:        ratio(to.backlogSlots-from.backlogSlots, slots),
		VirtualPenalty: ratio(to.virtualPenalty-from.virtualPenalty, slots),
	}
}

func ratio[T int | float64](part, whole T) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

func (s *simulation) warnings() []string {
	var all []string
	warnIf := func(fault bool, text string) {
		if fault {
			all = append(all, text)
		}
	}
	anyNode := func(test func(node) bool) bool { return slices.ContainsFunc(s.nodes, test) }
	warnIf(s.tally.measured.answered < s.tally.measured.requests,
		"some requests failed, since their router or every path to their origin stayed down; delays leave them out")
	warnIf(s.Scenario.Topology.File != "" && s.tally.measured.delay == 0 && s.tally.measured.hops > 0,
		"every delay is 0, since no link in use has a rate or a delay; set link.rate or link.delay")
	warnIf(anyNode(func(n node) bool { return n.Policy.Name == "tinylfu" }),
		"tinylfu may differ between runs with the same seed: ristretto samples its victims at random")
	warnIf(anyNode(func(n node) bool { return n.plane != nil && n.plane.Totals().Refused > 0 }),
		"the virtual plane ran out of room for objects; raise vipd.max_objects")
	warnIf(anyNode(func(n node) bool { return n.droppedTrail }),
		"the policy's trails were dropped, as a real router drops them; give it a method UsesTrails() bool that returns true")
	warnIf(s.tally.caches == 0 && s.Scenario.Policy.Name != "none", "no node has a cache; add tiers to the scenario")
	warnIf(anyNode(func(n node) bool { return n.traits.Walk }) && !anyNode(func(n node) bool { return len(n.siblings) > 0 }),
		"no node has a sibling to search; use the domains topology, or set walk.domain")
	warnIf(s.tally.measured.requests == 0, "no request was made after the warm-up")
	return all
}
