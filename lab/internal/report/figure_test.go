package report

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnIntervalWithNoRequestsHasNoDelay(t *testing.T) {
	busy := Measures{Requests: 4, MeanDelay: 3, P95Delay: 5}
	summary := Summarize(scenario.Case{Policy: "a", Scenario: &scenario.Scenario{}}, []Run{
		{Timeline: []Measures{busy, {}}, Interval: time.Second}, {Timeline: []Measures{{}, {}}},
	})
	var out strings.Builder
	must(t, (&Report{Tables: []Table{{Rows: []Row{summary}}}}).writeTimeline(&out))
	cells, err := csv.NewReader(strings.NewReader(out.String())).ReadAll()
	must(t, err)
	at := slices.Index(cells[0], "requests") // then failed, and the two delays
	if got := fmt.Sprintf("%q %q", cells[1][at:at+4], cells[2][at:at+4]); got != `["2" "0" "3" "5"] ["0" "0" "" ""]` {
		t.Errorf("got %s", got)
	}
}

func TestAWarningNamesItsRuns(t *testing.T) {
	rows := []Row{row("a", "1", 1, 1, 1), row("b", "1", 1, 1, 1)}
	rows[0].Runs[1].Warnings = []string{"slow", "full"}
	rows[1].Runs[0].Warnings, rows[1].Runs[2].Warnings = []string{"full"}, []string{"full"}
	r := Report{Tables: []Table{{scenario.Experiment{Name: scenario.Main}, rows[:1]}, {scenario.Experiment{Name: "more"}, rows[1:]}}}
	if got, want := r.Warnings(), []string{"a size=1 seed 2: slow", "a size=1 seed 2; more/b size=1 seeds 1,3: full"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestARatiosIntervalComesFromPairsOfRuns(t *testing.T) {
	delay, _ := findMetric("mean_delay_s")
	base := row("a", "", 1, 2, 3)
	if ratio, ci := row("b", "", 2, 4, 6).relativeTo(base, delay); ratio != 2 || ci != 0 {
		t.Errorf("twice as slow with every seed: %v ± %v", ratio, ci)
	}
	if ratio, ci := row("b", "", 3, 4, 5).relativeTo(base, delay); ratio != 2 || math.Abs(ci-4.3027/math.Sqrt(3)/2) > 1e-3 {
		t.Errorf("got %v ± %v", ratio, ci)
	}
}

func TestTiersDoNotTakeThePoliciesColours(t *testing.T) {
	for tier := range 16 {
		for policy := range 32 {
			if (curve{color: tier}).paint() == (curve{color: policy, ofPolicy: true}).paint() {
				t.Fatalf("tier %d looks like policy %d", tier, policy)
			}
		}
	}
	table := Table{Rows: []Row{row("a", "", 1)}}
	paint := func(y string) any { return table.chart(scenario.Figure{Y: y}, []string{"a"}).curves[0].paint() }
	if paint(hitsByTier) == paint("hit_ratio") {
		t.Error("the first tier has the first policy's colour")
	}
}

func TestSixtyNamesAllFindRoomOnAMap(t *testing.T) {
	g, err := topology.Config{Kind: "garr"}.Build(nil)
	must(t, err)
	area := draw.Canvas{Rectangle: vg.Rectangle{Max: vg.Point{X: 2*figureWidth - 24, Y: 2*figureHeight - 62}}}
	boxes := placeLabels(slices.Repeat([]string{"Reggio Calabria 2"}, len(g.Nodes)), fit(layOut(g), draw.Crop(area, 24, -24, 18, -12)), 4.5, area.Rectangle)
	for n, box := range boxes {
		if box == (vg.Rectangle{}) || slices.ContainsFunc(boxes[:n], func(other vg.Rectangle) bool { return overlap(box, other) }) {
			t.Errorf("the name of node %d is missing or covered", n)
		}
	}
}

func TestFiguresOfTheWorkload(t *testing.T) {
	file := filepath.Join(t.TempDir(), "s.yaml")
	must(t, os.WriteFile(filepath.Join(filepath.Dir(file), "t"), []byte("0,x\n1,a\n1,b\n2,a\n2,a\n2,b\n2,c\n3,x\n3,x\n3,x\n"), 0o600))
	s, err := scenario.Parse(file, []byte("version: 1\ntopology: {edges: [a b]}\ninterval: 1s\nworkload: {trace: {file: t, time: 1, object: 2}}"))
	must(t, err)
	setup, err := s.Setup(1)
	must(t, err)
	for x, want := range map[string][]point{byRank: {{1, 3, 0}, {2, 2, 0}, {3, 1, 0}}, overTime: {{1.5, 1, 0}, {2.5, 2, 0}}} {
		f := scenario.Figure{Name: "f", Y: objectRequests, X: x, From: time.Second, Until: 3 * time.Second}
		must(t, CheckFigure(scenario.Experiment{}, f))
		table := Table{Rows: []Row{row("a", "", 1)}}
		table.Rows[0].Runs[0].Surveys, err = Surveys(t.Context(), setup, []scenario.Figure{f})
		must(t, err)
		if got := table.chart(f, nil).curves[0].points; !slices.Equal(got, want) {
			t.Errorf("by %s: got %v, want %v", x, got, want)
		}
	}
}

func TestEqualRequestsAreOneCurve(t *testing.T) {
	for requests, want := range map[float64]int{4: 1, 5: 2} {
		table := Table{Rows: []Row{
			{Policy: "a", Timeline: []Measures{{Requests: 4}}, TimelineCI: []Measures{{}}, Interval: time.Second},
			{Policy: "b", Timeline: []Measures{{Requests: requests}}, TimelineCI: []Measures{{}}, Interval: time.Second},
		}}
		if got := table.chart(scenario.Figure{Y: "requests", X: overTime}, []string{"a", "b"}).curves; len(got) != want {
			t.Errorf("4 and %v requests: got %+v", requests, got)
		}
	}
}
