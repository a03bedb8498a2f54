package plan

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/goccy/go-yaml"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

func (t *Tuning) source() *problem { return t.problem }

func (t *Tuning) warnings() (list []string) {
	for i, l := range t.levels {
		if held := max(t.Configured.Levels[i].ObjectsHeld, t.Planned.Levels[i].ObjectsHeld); held > l.capacity {
			list = append(list, fmt.Sprintf("the model has %.0f objects in a router of level %d, which has room for %.0f; a real one would do worse",
				held, l.Level, l.capacity))
		}
	}
	return list
}

func (t *Tuning) writeText(w io.Writer) {
	fmt.Fprintf(w, "\tconfigured\tplanned (%s)\n", t.Solver)
	row := func(label string, configured, planned float64) {
		fmt.Fprintf(w, "%s\t%.4g\t%.4g\n", label, configured, planned)
	}
	row("mean delay (s)", t.Configured.MeanDelay, t.Planned.MeanDelay)
	row("publisher load (1/s)", t.Configured.PublisherLoad, t.Planned.PublisherLoad)
	for i, a := range t.Configured.Levels {
		b, level := t.Planned.Levels[i], fmt.Sprintf("level %d: ", a.Level)
		row(level+"load (1/s)", a.Load, b.Load)
		row(level+"objects in a router", a.ObjectsHeld, b.ObjectsHeld)
		row(level+"search failure", a.SearchFailure, b.SearchFailure)
		row(level+"time walking (s)", a.SearchDelay, b.SearchDelay)
	}
	const shown = 5
	fmt.Fprint(w, "\nlevel\tcontent\theld\tdecay (1/s)\tsearch time\n")
	for _, l := range t.Planned.Levels {
		for _, c := range l.Contents[:min(shown, len(l.Contents))] {
			fmt.Fprintf(w, "%d\t%s\t%.3f\t%.3g\t%v\n", l.Level, c.Prefix, c.Held, c.Decay, duration(c.SearchTime))
		}
		if more := len(l.Contents) - shown; more > 0 {
			fmt.Fprintf(w, "%d\tand %d more\t\t\t\n", l.Level, more)
		}
	}
}

func duration(seconds float64) time.Duration {
	return time.Duration(min(math.Round(seconds*1e9), 1<<62))
}

// settings keeps out, and does not search for, whatever the plan does not list.
func (l LevelForecast) settings() (counters []policy.RCContent, walks []strategy.WalkContent) {
	walks = []strategy.WalkContent{}
	rootListed := false
	for _, c := range l.Contents {
		decay, _ := strconv.ParseFloat(strconv.FormatFloat(c.Decay, 'g', 6, 64), 64)
		counters = append(counters, policy.RCContent{Prefix: c.Prefix, Decay: decay})
		walks = append(walks, strategy.WalkContent{Prefix: c.Prefix, SearchTime: duration(c.SearchTime)})
		rootListed = rootListed || c.Prefix == "/"
	}
	if !rootListed {
		counters = append(counters, policy.RCContent{Prefix: "/", Never: true})
	}
	return counters, walks
}

func (t *Tuning) apply(s *scenario.Scenario) error {
	s.Strategy, s.Policy.Name, s.Policy.Placement = scenario.RandomWalk, "rc", "lce"
	for _, l := range t.Planned.Levels {
		counters, walks := l.settings()
		set := scenario.Settings{"walk.search_time": "0s"}
		for key, list := range map[string]any{"policy.rc.contents": counters, "walk.contents": walks} {
			text, err := yaml.MarshalWithOptions(list, yaml.JSON())
			if err != nil {
				return err
			}
			set[key] = scenario.Value(strings.TrimSpace(string(text)))
		}
		s.Nodes = append(s.Nodes, scenario.NodeRule{Match: scenario.Selection{"level" + strconv.Itoa(l.Level)}, Set: set})
	}
	return nil
}

func (t *Tuning) daemonSettings(node int) yaml.MapSlice {
	n := t.problem.Nodes[node]
	walk := n.Walk
	var counters []policy.RCContent
	for _, l := range t.Planned.Levels {
		if l.Level == n.Level {
			walk.SearchTime = 0
			counters, walk.Contents = l.settings()
		}
	}
	return yaml.MapSlice{
		{Key: "policy", Value: yaml.MapSlice{{Key: "name", Value: "rc"}, {Key: "rc", Value: map[string][]policy.RCContent{"contents": counters}}}},
		{Key: "walk", Value: walk},
		{Key: "forwarding", Value: map[string][]map[string]string{"strategies": {{"prefix": "/", "strategy": scenario.RandomWalk}}}},
	}
}
