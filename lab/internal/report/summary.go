package report

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
)

// Report holds the results of a scenario.
type Report struct {
	Scenario *scenario.Scenario
	// Method says in a few words what made the results.
	Method string
	Record
	Tables []Table
	// Graph is the topology of the first run, or nil for no map.
	Graph *topology.Graph
}

// Table holds the results of one experiment, point by point.
type Table struct {
	scenario.Experiment
	Rows []Row
}

// Row summarises the runs of one case.
type Row struct {
	Policy string
	Point  []scenario.Coordinate
	// Mean is over the seeds, and CI is half the width of its 95% confidence
	// interval: 0 when there is one seed.
	Mean, CI Measures
	// Tiers and Timeline are means too.
	Tiers                []TierHits
	Timeline, TimelineCI []Measures
	Interval             time.Duration
	// FirstSeed is the seed of Runs[0], and the others count up from it.
	FirstSeed uint64
	Runs      []Run
}

// Summarize makes the row of a case from its runs, of which there is at least one.
func Summarize(c scenario.Case, runs []Run) Row {
	row := Row{Policy: c.Policy, Point: c.Point, Interval: runs[0].Interval, FirstSeed: c.Scenario.Seed, Runs: runs}
	steps := len(runs[0].Timeline)
	for i := range runs {
		runs[i].derive()
		for step := range runs[i].Timeline {
			runs[i].Timeline[step].derive()
		}
		steps = min(steps, len(runs[i].Timeline))
		for _, t := range runs[i].Tiers {
			at := slices.IndexFunc(row.Tiers, func(known TierHits) bool { return known.Name == t.Name })
			if at < 0 {
				at, row.Tiers = len(row.Tiers), append(row.Tiers, TierHits{Name: t.Name})
			}
			row.Tiers[at].Hits += t.Hits
		}
	}
	for i := range row.Tiers {
		row.Tiers[i].Hits /= float64(len(runs))
	}
	row.Mean, row.CI = estimate(runs, func(r *Run) *Measures { return &r.Measures })
	for step := range steps {
		mean, ci := estimate(runs, func(r *Run) *Measures { return &r.Timeline[step] })
		row.Timeline, row.TimelineCI = append(row.Timeline, mean), append(row.TimelineCI, ci)
	}
	return row
}

// estimate gives each metric's interval, over the runs in which it is defined.
func estimate(runs []Run, part func(*Run) *Measures) (mean, ci Measures) {
	values := make([]float64, 0, len(runs))
	for _, m := range metrics() {
		values = values[:0]
		for i := range runs {
			switch v := *m.field(part(&runs[i])); {
			case !m.definedIn(*part(&runs[i])):
			case math.IsNaN(v) || math.IsInf(v, 0): // A ratio of nothing.
				values = append(values, 0)
			default:
				values = append(values, v)
			}
		}
		*m.field(&mean), *m.field(&ci) = interval(values)
	}
	return mean, ci
}

// interval gives a mean, and half the width of Student's 95% interval for it.
func interval(values []float64) (mean, ci float64) {
	if len(values) == 0 {
		return 0, 0
	}
	if slices.Min(values) == slices.Max(values) {
		return values[0], 0
	}
	n := float64(len(values))
	mean, deviation := stat.MeanStdDev(values, nil)
	return mean, distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * deviation / math.Sqrt(n)
}

func (r Row) hits(tier string) float64 { return hitsOf(r.Tiers, tier) }

func hitsOf(tiers []TierHits, name string) float64 {
	for _, t := range tiers {
		if t.Name == name {
			return t.Hits
		}
	}
	return 0
}

func (r *Report) rows() []Row {
	var rows []Row
	for _, t := range r.Tables {
		rows = append(rows, t.Rows...)
	}
	return rows
}

// distinct lists the names that rows have, in order of first appearance.
func distinct(rows []Row, names func(Row) []string) []string {
	var list []string
	seen := map[string]bool{}
	for _, row := range rows {
		for _, name := range names(row) {
			if !seen[name] {
				seen[name], list = true, append(list, name)
			}
		}
	}
	return list
}

func policiesOf(rows []Row) []string {
	return distinct(rows, func(r Row) []string { return []string{r.Policy} })
}

func tiersOf(rows []Row) []string {
	return distinct(rows, func(r Row) (names []string) {
		for _, t := range r.Tiers {
			names = append(names, t.Name)
		}
		return names
	})
}

func axesOf(rows []Row) []string {
	return distinct(rows, func(r Row) (names []string) {
		for _, at := range r.Point {
			names = append(names, at.Axis)
		}
		return names
	})
}

// at returns the row's position on an axis, or "".
func (r Row) at(axis string) string {
	for _, c := range r.Point {
		if c.Axis == axis {
			return c.Value
		}
	}
	return ""
}
