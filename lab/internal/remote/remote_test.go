package remote

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/sweep"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
	"github.com/tierfwd/tierfwd/router/config"
)

const played = "testdata/v1/scenario.yaml"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestRecordsOfVersion1StillMerge(t *testing.T) {
	var out bytes.Buffer
	must(t, Report(t.Context(), played, []string{"testdata/v1"}, sweep.Options{JSON: true}, &out, io.Discard))
	var got []struct {
		Requests float64 `json:"requests"`
		HitRatio float64 `json:"hit_ratio"`
	}
	must(t, json.Unmarshal(out.Bytes(), &got))
	if got[0].Requests != 128 || math.Abs(got[0].HitRatio-51.0/128) > 1e-6 {
		t.Errorf("%+v", got)
	}
}

func TestReportRefusesRecordsThatDoNotBelong(t *testing.T) {
	later := filepath.Join(t.TempDir(), "later.json")
	must(t, os.WriteFile(later, []byte(`{"version": 2, "node": "a"}`), 0o600))
	for cause, c := range map[string]struct{ paths, set []string }{
		"more than one record":        {paths: []string{"testdata/v1", "testdata/v1/a.json"}},
		`no record is of "vip seed 2`: {paths: []string{"testdata/v1"}, set: []string{"seed=2"}},
		"upgrade fwd":                 {paths: []string{later}},
		"holds no .json file":         {paths: []string{"testdata"}},
	} {
		err := Report(t.Context(), played, c.paths, sweep.Options{Set: c.set}, io.Discard, io.Discard)
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

// mergeWithB merges any text, as the record of node a, and checks that what
// comes out could be printed.
func mergeWithB(t testing.TB) (a []byte, try func(text []byte) error) {
	job, _, err := onlyJob(played, sweep.Options{})
	must(t, err)
	b, err := readRecords([]string{"testdata/v1/b.json"})
	must(t, err)
	a, err = os.ReadFile("testdata/v1/a.json")
	must(t, err)
	return a, func(text []byte) error {
		record, err := parseRecord(text)
		if err != nil {
			return nil
		}
		run, err := merge(job, []traffic.Record{record, b[0]})
		if err != nil {
			return nil
		}
		_, err = json.Marshal(run)
		return err
	}
}

func TestDamagedRecordsMergeOrAreRefused(t *testing.T) {
	a, try := mergeWithB(t)
	rapid.Check(t, func(t *rapid.T) {
		at := rapid.IntRange(0, len(a)-1).Draw(t, "at")
		insert := rapid.SampledFrom([]string{"-", "0", "99999", "e9", "null", "}", `"`}).Draw(t, "insert")
		if err := try(slices.Concat(a[:at], []byte(insert), a[at:])); err != nil {
			t.Fatal(err)
		}
	})
}

func FuzzRecord(f *testing.F) {
	a, try := mergeWithB(f)
	f.Add(a)
	f.Fuzz(func(t *testing.T, text []byte) { must(t, try(text)) })
}

func TestThePapersScenariosExport(t *testing.T) {
	for name, policy := range map[string]string{"vip-abilene": "vip", "mc3-tree": "mc3", "hcm-garr": "hcm", "rc-domains": "rc-no-search"} {
		out, options := t.TempDir(), sweep.Options{Policies: []string{policy}}
		want, _, err := onlyJob(name, options)
		must(t, err)
		options.Out = out
		must(t, Export{Scenario: name, Options: options, Dir: "/tiers", Log: io.Discard}.Run())

		got, _, err := onlyJob(filepath.Join(out, "scenario.yaml"), sweep.Options{})
		must(t, err)
		graph, err := topology.Load(filepath.Join(out, "minindn.conf"))
		must(t, err)
		if describe(got) != describe(want) || len(graph.Links) != len(want.Links) {
			t.Errorf("%s with %d links became %s with %d", describe(want), len(want.Links), describe(got), len(graph.Links))
		}
		cfg := config.Default()
		_, err = textfile.LoadYAML(filepath.Join(out, "nodes", graph.Nodes[1].Name+".yaml"), &cfg)
		must(t, err)
		if must(t, cfg.Validate()); len(cfg.Neighbors) != len(want.Nodes[1].Ports) || len(cfg.Routes) == 0 {
			t.Errorf("%s: %d neighbours and %d routes", name, len(cfg.Neighbors), len(cfg.Routes))
		}
	}
}

func TestMiniNDNGetsWholeMilliseconds(t *testing.T) {
	var log bytes.Buffer
	options := sweep.Options{Out: t.TempDir(), Set: []string{"topology.edges=[a b delay=0ms, b c delay=2.6ms, c d delay=7ms]", "links=[]"}}
	must(t, Export{Scenario: played, Options: options, Dir: "/tiers", Log: &log}.Run())
	text, err := os.ReadFile(filepath.Join(options.Out, "minindn.conf"))
	must(t, err)
	got := regexp.MustCompile(`delay=\S+`).FindAllString(string(text), -1)
	if !slices.Equal(got, []string{"delay=1ms", "delay=3ms", "delay=7ms"}) || !strings.Contains(log.String(), "rounds the delay of 2 of 3 links") {
		t.Errorf("%s\n%s", text, &log)
	}
}

func TestNodeNamesNeverReachPathsOrTemplates(t *testing.T) {
	s, err := scenario.Parse("test", []byte("version: 1\ntopology: {edges: ['../x {{y}}']}"))
	must(t, err)
	setup, err := s.Setup(1)
	must(t, err)
	hosts, err := Export{Hosts: []string{"{{y}}=[::1]:7"}}.hosts(setup)
	if want := []host{{"n0", "n0", "6363"}, {"n1", "::1", "7"}}; err != nil || !slices.Equal(hosts, want) {
		t.Errorf("got %v, %v", hosts, err)
	}
}
