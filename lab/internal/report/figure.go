package report

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// overTime is the X of a figure that follows the run.
const overTime = "time"

// CheckFigure refuses a figure that could not be drawn for an experiment.
func CheckFigure(e scenario.Experiment, f scenario.Figure) error {
	switch ys := append(metricKeys(), hitsByTier, objectRequests); {
	case !slices.Contains(ys, f.Y):
		return textfile.Unknown("y", f.Y, ys)
	case f.Y == objectRequests:
		return checkSurvey(f)
	case f.From != 0 || f.Until != 0:
		return errors.New("only object_requests takes from and until")
	}
	xs := []string{overTime}
	for _, axis := range e.Sweep {
		xs = append(xs, axis.Label())
	}
	if xs = append(xs, metricKeys()...); f.X != "" && !slices.Contains(xs, f.X) {
		return textfile.Unknown("x", f.X, xs)
	}
	if f.Y == hitsByTier && (f.X != "" || f.RelativeTo != "") || f.X == overTime && f.RelativeTo != "" {
		return errors.New("hits_by_tier takes no x, and neither it nor a figure over time takes relative_to")
	}
	return nil
}

// figures returns the experiment's own, or else a usual set.
func (t Table) figures() []scenario.Figure {
	if len(t.Figures) > 0 {
		return t.Figures
	}
	usual := []scenario.Figure{
		{Name: "delay", Title: "Delay", Y: "mean_delay_s"},
		{Name: "hit-ratio", Title: "Hit ratio", Y: "hit_ratio"},
	}
	if len(t.Sweep) == 0 {
		usual = append(usual,
			scenario.Figure{Name: "hits", Title: "Hits by tier", Y: hitsByTier},
			scenario.Figure{Name: "timeline", Title: "Delay over time", Y: "mean_delay_s", X: overTime})
	}
	return usual
}

// chart lays a figure's data out. colors lists the policies in the order that
// gives each the same colour throughout a report.
func (t Table) chart(f scenario.Figure, colors []string) *chart {
	y, _ := findMetric(f.Y)
	c := &chart{title: cmp.Or(f.Title, y.label), yLabel: y.label, logX: f.LogX, logY: f.LogY, byPolicy: true}
	axes := axesOf(t.Rows)
	x, xIsMetric := findMetric(f.X)
	switch {
	case f.Y == hitsByTier:
		t.stackTiers(c)
	case f.Y == objectRequests:
		t.Rows[0].plotSurvey(c, f)
	case f.X == overTime:
		t.followTime(c, y, colors)
	case xIsMetric && !slices.Contains(axes, f.X):
		c.xLabel = x.label
		t.plotRows(c, f, strings.Join(axes[:min(1, len(axes))], ""), colors, func(r Row) float64 { return x.of(r.Mean) })
	case len(axes) == 0:
		c.shape, c.categories = ranked, policiesOf(t.Rows)
		t.plotRows(c, f, "", colors, func(r Row) float64 { return float64(slices.Index(c.categories, r.Policy)) })
	default:
		axis := cmp.Or(f.X, axes[0])
		c.xLabel = axis
		labels := distinct(t.Rows, func(r Row) []string { return []string{r.at(axis)} })
		positions, unit := numeric(labels)
		if positions == nil {
			c.shape, c.categories = grouped, labels
		} else if unit != "" {
			c.xLabel += " (" + unit + ")"
		}
		t.plotRows(c, f, axis, colors, func(r Row) float64 {
			if positions == nil {
				return float64(slices.Index(labels, r.at(axis)))
			}
			return positions[slices.Index(labels, r.at(axis))]
		})
	}
	return c
}

// plotRows makes a curve of each set of rows that differ only on one axis.
func (t Table) plotRows(c *chart, f scenario.Figure, along string, colors []string, x func(Row) float64) {
	y, _ := findMetric(f.Y)
	relative := slices.Contains(policiesOf(t.Rows), f.RelativeTo)
	if relative {
		c.yLabel = strings.TrimSuffix(y.label, " (s)") + ", as a fraction of " + f.RelativeTo
	}
	for _, row := range t.Rows {
		p := point{x: x(row), y: y.of(row.Mean), ci: y.of(row.CI)}
		if relative {
			i := slices.IndexFunc(t.Rows, func(r Row) bool { return r.Policy == f.RelativeTo && slices.Equal(r.Point, row.Point) })
			if i < 0 {
				continue
			}
			p.y, p.ci = row.relativeTo(t.Rows[i], y)
		}
		c.add(row.label(along), slices.Index(colors, row.Policy), p)
	}
}

// relativeTo gives the ratio of two rows' means. Their runs met the same requests
// seed by seed, so its interval comes from the pairs.
func (r Row) relativeTo(base Row, y metric) (ratio, ci float64) {
	ratio = y.of(r.Mean) / y.of(base.Mean)
	var residuals []float64
	for i := range min(len(r.Runs), len(base.Runs)) {
		residuals = append(residuals, y.of(r.Runs[i].Measures)-ratio*y.of(base.Runs[i].Measures))
	}
	_, ci = interval(residuals)
	return ratio, ci / y.of(base.Mean)
}

func (t Table) stackTiers(c *chart) {
	c.title, c.shape, c.yLabel, c.byPolicy = cmp.Or(c.title, "Hits by tier"), stacked, "cache hits", false
	tiers := tiersOf(t.Rows)
	for i, row := range t.Rows {
		c.categories = append(c.categories, row.label(""))
		for color, tier := range tiers {
			var hits []float64
			for _, run := range row.Runs {
				hits = append(hits, hitsOf(run.Tiers, tier))
			}
			mean, ci := interval(hits)
			c.add(tier, color, point{float64(i), mean, ci})
		}
	}
}

func (t Table) followTime(c *chart, y metric, colors []string) {
	first := t.Rows[0]
	unit := c.timeAxis(first.Interval * time.Duration(len(first.Timeline)))
	rows := t.Rows
	differs := func(r Row) bool {
		return !slices.EqualFunc(r.Timeline, first.Timeline, func(a, b Measures) bool { return a.Requests == b.Requests })
	}
	if y.key == "requests" && !slices.ContainsFunc(rows, differs) { // One curve would hide the others.
		first.Policy, first.Point = "", nil
		rows, colors, c.byPolicy = []Row{first}, []string{""}, false
	}
	for _, row := range rows {
		for i, step := range row.Timeline {
			if y.definedIn(step) {
				at := (float64(i) + 0.5) * float64(row.Interval) / unit
				c.add(row.label(""), slices.Index(colors, row.Policy), point{at, y.of(step), y.of(row.TimelineCI[i])})
			}
		}
	}
}

// timeAxis labels x with a unit that suits the span, and returns that unit.
func (c *chart) timeAxis(span time.Duration) float64 {
	name, unit := "s", time.Second
	if span > 72*time.Hour {
		name, unit = "days", 24*time.Hour
	} else if span > 3*time.Hour {
		name, unit = "h", time.Hour
	}
	c.xLabel = "time (" + name + ")"
	return float64(unit)
}

// label names a row by its policy and its place on every axis but one.
func (r Row) label(except string) string {
	label := r.Policy
	for _, at := range r.Point {
		if at.Axis != except {
			label += ", " + at.Axis[strings.LastIndexByte(at.Axis, '.')+1:] + " " + at.Value
		}
	}
	return label
}

// numeric reads the labels of an axis as numbers in one unit, or returns nil.
func numeric(labels []string) (values []float64, unit string) {
	_, suffix := splitNumber(labels[len(labels)-1])
	for _, reader := range []struct {
		unit string
		read func(string) (float64, bool)
	}{
		{suffix, func(s string) (float64, bool) {
			digits, rest := splitNumber(s)
			v, err := strconv.ParseFloat(digits, 64)
			return v, err == nil && (rest == suffix || v == 0)
		}},
		{"s", func(s string) (float64, bool) { d, err := textfile.ParseDuration(s); return d.Seconds(), err == nil }},
		{"B", func(s string) (float64, bool) { v, err := units.ParseSize(s); return float64(v), err == nil }},
		{"B/s", func(s string) (float64, bool) { v, err := units.ParseRate(s); return float64(v), err == nil }},
	} {
		values = nil
		for _, label := range labels {
			if v, ok := reader.read(label); ok {
				values = append(values, v)
			}
		}
		if len(values) == len(labels) && len(labels) > 1 {
			return values, reader.unit
		}
	}
	return nil, ""
}

func splitNumber(s string) (digits, rest string) {
	rest = strings.TrimLeft(s, "0123456789.+-e")
	return s[:len(s)-len(rest)], strings.TrimSpace(rest)
}

// seriesCharts draws what an engine recorded place by place in a row's first run.
func (r Row) seriesCharts() []*chart {
	var charts []*chart
	for _, s := range r.Runs[0].Series {
		title := s.Metric + " by " + s.Group + ": " + r.label("")
		at := slices.IndexFunc(charts, func(c *chart) bool { return c.title == title })
		if at < 0 {
			at, charts = len(charts), append(charts, &chart{title: title, yLabel: cmp.Or(s.Unit, s.Metric)})
		}
		c := charts[at]
		unit, color := c.timeAxis(s.Step*time.Duration(len(s.Values))), len(c.curves)
		for i, v := range s.Values {
			c.add(s.Name, color, point{x: float64(i+1) * float64(s.Step) / unit, y: v})
		}
	}
	for _, c := range charts {
		c.highlightLargest()
	}
	return charts
}
