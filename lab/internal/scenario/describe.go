package scenario

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
)

// Describe gives lines, fit for a terminal, on the topology and on the workload.
// Each says what was read, and then what was left out or assumed.
func (u *Setup) Describe() [][]string { return [][]string{u.describeTopology(), u.describeWorkload()} }

func (u *Setup) describeTopology() []string {
	s := u.Scenario
	network := s.Topology.Kind
	if s.Topology.File != "" {
		network = s.Topology.File + " (" + u.Graph.Format + ")"
	} else if len(s.Topology.Edges) > 0 {
		network = "edges"
	}
	return withNotes(fmt.Sprintf("topology: %s: %s, %s; %s, %s, %s; %s; routes follow %s", network,
		counted(len(u.Nodes), "node"), counted(len(u.Links), "link"), counted(len(u.Consumers), "consumer"),
		counted(len(u.Producers), "producer"), counted(len(u.Graph.Groups[topology.Caches]), "cache"), u.linkRanges(), s.RouteBy),
		u.Graph.Notes.Lines(), u.linkNotes(), u.quickerPath())
}

func (u *Setup) describeWorkload() []string {
	summary := u.Workload.Summary()
	source, about := u.Scenario.Workload.Kind, "about "
	if summary.Format != "" {
		source, about = u.Scenario.Workload.Trace.File+" ("+summary.Format+")", ""
	}
	return withNotes(fmt.Sprintf("workload: %s: %s%s for %s (%s) in %v", source, about, counted(int(summary.Requests+0.5), "request"),
		counted(u.Workload.Objects(), "object"), units.Size(min(workload.Bytes(u.Workload), 1<<62)).Approx(), u.Workload.Duration().Round(time.Millisecond)),
		summary.Notes, u.lateEvents(), u.uselessTier())
}

func withNotes(head string, notes ...[]string) []string {
	lines := []string{textfile.Printable(head)}
	for _, note := range slices.Concat(notes...) {
		lines = append(lines, "  note: "+textfile.Printable(note))
	}
	return lines
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

func (u *Setup) linkRanges() string {
	rate := func(l Link) float64 { return cmp.Or(l.Rate, unlimitedRate) }
	text := "rate " + spanOf(u.Links, rate, showRate) + ", delay " + spanOf(u.Links, func(l Link) time.Duration { return l.Delay }, time.Duration.String)
	if slices.ContainsFunc(u.Links, func(l Link) bool { return l.Loss > 0 }) {
		text += ", loss " + spanOf(u.Links, func(l Link) float64 { return 100 * l.Loss }, humanize.Ftoa) + "%"
	}
	if slices.ContainsFunc(u.Links, func(l Link) bool { return l.Cost != 1 }) {
		text += ", cost " + spanOf(u.Links, func(l Link) float64 { return l.Cost }, humanize.Ftoa)
	}
	return text
}

// unlimitedRate sorts a link with no rate last.
const unlimitedRate = 1e300

func showRate(rate float64) string {
	if rate == unlimitedRate {
		return "unlimited"
	}
	return humanize.SIWithDigits(8*rate, 3, "bit/s")
}

func spanOf[T cmp.Ordered](links []Link, value func(Link) T, show func(T) string) string {
	if len(links) == 0 {
		return "none"
	}
	least, most := value(links[0]), value(links[0])
	for _, l := range links {
		least, most = min(least, value(l)), max(most, value(l))
	}
	if least == most {
		return show(least)
	}
	return show(least) + " to " + show(most)
}

// linkNotes says where a file's rates and delays and those under "link" meet.
func (u *Setup) linkNotes() (notes []string) {
	if u.Scenario.Topology.File == "" {
		return nil
	}
	var rates, delays int
	for _, l := range u.Graph.Links {
		if l.Rate != nil {
			rates++
		}
		if l.Delay != nil {
			delays++
		}
	}
	all := len(u.Links)
	for _, c := range []struct {
		key, otherwise string
		inFile         int
		inScenario     bool
	}{{"rate", "unlimited", rates, u.Scenario.Link.Rate != nil}, {"delay", "0", delays, u.Scenario.Link.Delay != nil}} {
		switch {
		case c.inScenario && c.inFile > 0:
			notes = append(notes, fmt.Sprintf("the file's %[1]s replaces link.%[1]s on %d of %d links; topology.ignore says otherwise", c.key, c.inFile, all))
		case !c.inScenario && c.inFile < all:
			notes = append(notes, fmt.Sprintf("the file gives no %[1]s for %d of %d links, so it is %s unless link.%[1]s or links sets it", c.key, all-c.inFile, all, c.otherwise))
		}
	}
	return notes
}

// quickerPath names the pair that loses most by routes of fewest hops, among
// the first few producers.
func (u *Setup) quickerPath() []string {
	const mostProducers = 32
	if u.Scenario.RouteBy != ByHops {
		return nil
	}
	// With this much added to each link, the fewest hops win, and delay breaks their ties.
	const hop = 1 << 50
	delays := linkLengths(u.Links, ByDelay)
	hopsFirst := slices.Clone(delays)
	for i := range hopsFirst {
		hopsFirst[i] += hop
	}
	var worst time.Duration
	var notes []string
	for _, p := range u.Producers[:min(len(u.Producers), mostProducers)] {
		quickest, routed := u.distancesTo(p, delays), u.distancesTo(p, hopsFirst)
		for _, c := range u.Consumers {
			best, taken := time.Duration(quickest[c]).Round(time.Microsecond), time.Duration(routed[c]%hop).Round(time.Microsecond)
			if taken-best > max(worst, taken/100) {
				worst, notes = taken-best, []string{fmt.Sprintf("a quicker path exists: from %q to %q the fewest hops take %v, and another path %v; route_by: delay would take it",
					u.Nodes[c].Name, u.Nodes[p].Name, taken, best)}
			}
		}
	}
	return notes
}

func (u *Setup) lateEvents() (notes []string) {
	for i, e := range u.Scenario.Events {
		if e.At >= u.Workload.Duration() {
			return []string{fmt.Sprintf("events.%d, at %v, comes after the last request", i, e.At)}
		}
	}
	return nil
}

// uselessTier names the first tier that has room, but not for any object.
func (u *Setup) uselessTier() []string {
	smallest := int64(math.MaxInt64)
	for object := range u.Workload.Objects() {
		smallest = min(smallest, u.Workload.Size(object))
	}
	for _, node := range u.Nodes {
		for _, tier := range node.Store {
			if tier.Capacity > 0 && tier.Capacity < smallest {
				return []string{fmt.Sprintf("no object fits in the tier %q of node %q, which has %s", tier.Name, node.Name, units.Size(tier.Capacity).Approx())}
			}
		}
	}
	return nil
}
