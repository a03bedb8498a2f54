package report

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
)

// row has one run for each delay.
func row(policy, at string, delays ...float64) Row {
	c := scenario.Case{Policy: policy, Scenario: &scenario.Scenario{Seed: 1}}
	if at != "" {
		c.Point = []scenario.Coordinate{{Axis: "size", Value: at}}
	}
	var runs []Run
	for _, d := range delays {
		m := Measures{Requests: 10, MeanDelay: d, Penalty: 2 * d}
		runs = append(runs, Run{
			Measures: m, Tiers: []TierHits{{"dram", d}}, Timeline: []Measures{m, m}, Interval: time.Second, LinkLoads: []float64{d},
			Series: []Series{{Group: "node", Name: policy, Metric: "hits", Step: time.Second, Values: []float64{1, math.NaN()}}},
		})
	}
	return Summarize(c, runs)
}

func TestEveryMeasureIsAMetric(t *testing.T) {
	fields := map[*float64]bool{}
	var m Measures
	for _, metric := range metrics() {
		fields[metric.field(&m)] = true
	}
	if want := reflect.TypeFor[Measures]().NumField(); len(fields) != want {
		t.Errorf("%d metrics for %d fields", len(fields), want)
	}
}

func TestIntervalIsStudents(t *testing.T) {
	r := row("a", "", 1, 2, 3)
	if want := 4.3027 / math.Sqrt(3); r.Mean.MeanDelay != 2 || math.Abs(r.CI.MeanDelay-want) > 1e-3 || r.hits("dram") != 2 {
		t.Errorf("mean %v ± %v, want 2 ± %v", r.Mean.MeanDelay, r.CI.MeanDelay, want)
	}
}

func TestShortNumbers(t *testing.T) {
	for v, want := range map[float64]string{0: "0", 0.9999: "1.00", 0.01234: "0.0123", 14.14: "14.1", 5712.3: "5712", 85_120: "85.1k", 2.5e9: "2.50G"} {
		if got := short(v); got != want {
			t.Errorf("%v is %q, want %q", v, got, want)
		}
	}
}

func TestChartsFollowTheFigure(t *testing.T) {
	table := Table{Rows: []Row{row("a", "1KB", 4), row("b", "1KB", 1), row("a", "2MB", 6), row("b", "2MB", 3)}}
	for _, c := range []struct {
		figure scenario.Figure
		want   []point // of the last curve
	}{
		{scenario.Figure{Y: "mean_delay_s"}, []point{{1e3, 1, 0}, {2e6, 3, 0}}},
		{scenario.Figure{Y: "mean_delay_s", RelativeTo: "a"}, []point{{1e3, 0.25, 0}, {2e6, 0.5, 0}}},
		{scenario.Figure{Y: "mean_delay_s", X: "penalty"}, []point{{2, 1, 0}, {6, 3, 0}}},
		{scenario.Figure{Y: "mean_delay_s", X: overTime}, []point{{0.5, 3, 0}, {1.5, 3, 0}}},
		{scenario.Figure{Y: hitsByTier}, []point{{0, 4, 0}, {1, 1, 0}, {2, 6, 0}, {3, 3, 0}}},
	} {
		curves := table.chart(c.figure, []string{"a", "b"}).curves
		if got := curves[len(curves)-1].points; !slices.Equal(got, c.want) {
			t.Errorf("%+v: got %v, want %v", c.figure, got, c.want)
		}
	}
}

func TestFilesKeepTextAsText(t *testing.T) {
	const hostile = "=1+<script>&\x1b[2J"
	graph, _ := topology.Config{Edges: []string{"<b> a"}}.Build(nil)
	figures := []scenario.Figure{{Name: "log", Y: "mean_delay_s", LogX: true, LogY: true}, {Name: "zero", Y: "failed", X: "occupancy", LogY: true}}
	r := &Report{Scenario: &scenario.Scenario{Title: hostile}, Graph: graph, Tables: []Table{
		{scenario.Experiment{Name: scenario.Main}, []Row{row(hostile, "", 1, 2)}},
		{scenario.Experiment{Name: "numbers", Figures: figures}, []Row{row("a", "0", 0), row("a", "5", 1)}},
		{scenario.Experiment{Name: "words"}, []Row{row("a", hostile, 1), row("a", "b", 1)}},
	}}
	dir := t.TempDir()
	var terminal bytes.Buffer
	if err := errors.Join(r.WriteFiles(dir), r.WriteTable(&terminal)); err != nil {
		t.Fatal(err)
	}
	read := func(name string) []byte {
		content, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return content
	}
	if page := string(read("report.html")); strings.Contains(page, "<script") || !strings.Contains(page, `src="data:image/svg`) {
		t.Error("the page runs a script, or does not hold its figures")
	}
	if text := terminal.String(); strings.Contains(text, "\x1b") || !strings.Contains(text, "1.50 ± 6.35") {
		t.Errorf("table: %q", text)
	}
	if cells, err := csv.NewReader(bytes.NewReader(read("results.csv"))).ReadAll(); err != nil || cells[1][1] != "'"+hostile {
		t.Errorf("CSV: %q, %v", cells, err)
	}
	var rows []struct{ Policy string }
	if err := json.Unmarshal(read("results.json"), &rows); err != nil || rows[0].Policy != hostile {
		t.Errorf("JSON: %v, %v", rows, err)
	}
	for _, name := range []string{"delay", "hits", "timeline", "numbers-log", "numbers-zero", "words-delay", "map.1", "series.1.1"} {
		svg := read(name + ".svg")
		var err error
		for decoder := xml.NewDecoder(bytes.NewReader(svg)); err == nil; {
			_, err = decoder.Token()
		}
		if !errors.Is(err, io.EOF) || bytes.Contains(svg, []byte("<script")) || bytes.Contains(svg, []byte("NaN")) {
			t.Errorf("%s.svg is malformed: %v", name, err)
		}
	}
}
