package plan

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/sim"
	"github.com/tierfwd/tierfwd/router/config"
)

func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

// saved writes a plan to a file.
func saved(t *testing.T, p Plan, o Output) string {
	t.Helper()
	var text bytes.Buffer
	if err := o.Write(p, &text, io.Discard); err != nil {
		t.Fatal(err)
	}
	return fileOf(t, text.String())
}

func fileOf(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func simulate(t *testing.T, s *scenario.Scenario, seed uint64) report.Run {
	t.Helper()
	return must(sim.Run(t.Context(), must(s.Setup(seed))(t), nil))(t)
}

// steadyTree is a homogeneous tree under steady demand, with room for everything.
func steadyTree() Input {
	return Input{Scenario: "mc3-tree", Set: []string{
		"policy.name=mc3", "topology.fanout=[1,2,2]", "link.delay=0s", "consumer.delay=0s", "sim.tick=1s", "interval=0s",
		"tiers=[{capacity: 100 objects, storage_cost: 0.05}]",
		"workload={kind: zipf, objects: 100, rate: 2, duration: 3000s, warmup: 1000s}",
	}}
}

func costPerSecond(run report.Run) float64 { return (run.TransportCost + run.StorageCost) / 2000 }

func TestAnOSCPlanCostsWhatItSaysWhenItIsRun(t *testing.T) {
	plan := must(OSC(t.Context(), steadyTree()))(t)
	s := must(scenario.Load(saved(t, plan, Output{Scenario: true})))(t)
	if got := costPerSecond(simulate(t, s, s.Seed)); math.Abs(got/plan.TotalCost-1) > 0.02 || plan.TotalCost > 0.7*plan.UncachedCost {
		t.Errorf("the run costs %.4g a second; planned %.4g, and %.4g without caches", got, plan.TotalCost, plan.UncachedCost)
	}
}

func TestMC3ComesCloseToOSC(t *testing.T) {
	plan := must(OSC(t.Context(), steadyTree()))(t)
	for weight, most := range map[scenario.Value]float64{"0.5": 1.15, "0.05": 1.1} {
		s := must(plan.problem.Scenario.With(scenario.Setting{Key: "policy.mc3.weight", Value: weight}))(t)
		var ratios []float64
		for seed := range uint64(5) {
			ratios = append(ratios, costPerSecond(simulate(t, s, seed+1))/plan.TotalCost)
		}
		ratio, deviation := stat.MeanStdDev(ratios, nil)
		margin := distuv.StudentsT{Sigma: 1, Nu: 4}.Quantile(0.975) * deviation / math.Sqrt(5)
		if t.Logf("with weight %s, MC3 costs %.3f ± %.3f times the optimum", weight, ratio, margin); ratio < 0.99 || ratio > most {
			t.Fail()
		}
	}
}

// oneDomain is the case that the closed forms are exact for. Fetches are quick
// beside the counters, since the model stores a content at once.
func oneDomain(more ...string) Input {
	return Input{Scenario: "rc-domains", Set: append([]string{
		"policy.name=rc", "topology={domains: [1], nodes: 6}", "links=[{between: [publisher, level1], delay: 500us}]",
		"walk={search_time: 300us, hop_time: 100us}", "policy.rc.decay=0.05", "sim.tick=100ms",
		"workload={objects: 20, rate: 0.2, duration: 4500s, warmup: 500s}",
	}, more...)}
}

// checkForecast holds each figure to the 99% confidence interval of some runs.
func checkForecast(t *testing.T, s *scenario.Scenario, f Forecast) {
	t.Helper()
	const seeds = 8
	samples := map[string][]float64{}
	for seed := range uint64(seeds) {
		run := simulate(t, s, seed+1)
		for key, v := range map[string]float64{"held": run.ObjectsHeld, "failure": run.SearchFailure, "delay": run.MeanDelay, "load": run.PublisherLoad} {
			samples[key] = append(samples[key], v)
		}
	}
	for key, want := range map[string]float64{"held": f.ObjectsHeld, "failure": f.SearchFailure, "delay": f.MeanDelay, "load": f.PublisherLoad} {
		mean, deviation := stat.MeanStdDev(samples[key], nil)
		margin := distuv.StudentsT{Sigma: 1, Nu: seeds - 1}.Quantile(0.995) * deviation / math.Sqrt(seeds)
		t.Logf("%s: simulated %.4g ± %.2g, model %.4g", key, mean, margin, want)
		if math.Abs(mean-want) > margin || margin > want/10 {
			t.Errorf("%s disagrees with the model, or is too noisy to tell", key)
		}
	}
}

func TestSimulatedCountersAndWalksAgreeWithTheClosedForms(t *testing.T) {
	for _, searchTime := range []string{"0s", "300us", "1s"} {
		t.Run(searchTime, func(t *testing.T) {
			tuning := must(RC(oneDomain("walk.search_time="+searchTime), "joint", 0))(t)
			checkForecast(t, tuning.problem.Scenario, tuning.Configured)
		})
	}
}

func TestAnRCPlanDoesWhatItSaysWhenItIsRun(t *testing.T) {
	tuning := must(RC(oneDomain(), "joint", 4))(t)
	if !near(tuning.Planned.ObjectsHeld, 4) || !near(tuning.Configured.ObjectsHeld, 4) || tuning.Planned.MeanDelay >= tuning.Configured.MeanDelay {
		t.Errorf("planned %+v\nconfigured %+v", tuning.Planned, tuning.Configured)
	}
	checkForecast(t, must(scenario.Load(saved(t, tuning, Output{Scenario: true})))(t), tuning.Planned)
}

func TestEverySolversPlanReadsBackAsItsForecast(t *testing.T) {
	for _, solver := range Solvers() {
		tuning := must(RC(Input{Scenario: "rc-domains", Set: []string{"workload.objects=12", "workload.rate=0.2", "topology.nodes=3"}}, solver, 2.5))(t)
		again := must(RC(Input{Scenario: saved(t, tuning, Output{Scenario: true})}, solver, 2.5))(t)
		if a, b := tuning.Planned, again.Configured; math.Abs(a.MeanDelay/b.MeanDelay-1) > 1e-4 || math.Abs(a.PublisherLoad/b.PublisherLoad-1) > 1e-4 {
			t.Errorf("%s: planned %+v\nread back %+v", solver, a, b)
		}
	}
}

func TestTwoLevelsByHand(t *testing.T) {
	// No search. Each of two edge routers sees 1 request a second and holds the
	// content a quarter of the time; the router above sees 1.5, and so 3/8.
	tuning := must(RC(Input{Scenario: "rc-domains", Set: []string{
		"topology.nodes=1", "workload={objects: 1, rate: 1}", "policy.rc.decay=4", "producer.delay=20ms",
	}}, "none", 1))(t)
	if f := tuning.Configured; !near(f.PublisherLoad, 2*0.75*0.625) || !near(f.MeanDelay, 0.75*(0.02+0.625*0.1)) {
		t.Errorf("%+v", f)
	}
	if f := tuning.Planned; f.PublisherLoad != 0 || f.MeanDelay != 0 {
		t.Errorf("with the content always held: %+v", f)
	}
}

func TestPlansForADemandFileLoadAsDaemonSettings(t *testing.T) {
	placement := must(OSC(t.Context(), Input{Scenario: "mc3-tree", Set: []string{"tiers.cache.storage_cost=0.0001"}, Demand: "testdata/demand-v1.yaml"}))(t)
	for node, want := range map[string][]string{"1": {"/video/lukewarm"}, "2": {"/video/hot", "/maps"}, "3": {"/video/hot"}} {
		cfg := must(config.Load(saved(t, placement, Output{Daemon: node})))(t)
		if cfg.Policy.Placement != "planned" || !slices.Equal(cfg.Policy.Plan[0].Prefixes, want) {
			t.Errorf("node %s: %+v, want %v", node, cfg.Policy.Plan, want)
		}
	}
	demand := fileOf(t, "version: 1\ncontents: [{prefix: /a, rate: 4}, {prefix: /b, rate: 1}]")
	tuning := must(RC(Input{Scenario: "rc-domains", Demand: demand}, "unbounded", 0.75))(t)
	cfg := must(config.Load(saved(t, tuning, Output{Daemon: "l2d1r3"})))(t)
	if c := cfg.Policy.RC.Contents; cfg.Policy.Name != "rc" || cfg.Walk.Domain != "l2d1" || c[0].Decay != 4/0.5 || c[1].Decay != 1/0.25 || !c[2].Never {
		t.Errorf("policy %+v, walk %+v", cfg.Policy, cfg.Walk)
	}
}

func TestSummaryJSONAndWarning(t *testing.T) {
	placement := must(OSC(t.Context(), Input{Scenario: "mc3-tree", Demand: "testdata/demand-v1.yaml", Set: []string{"tiers.0.capacity=2 objects"}}))(t)
	var text, warnings bytes.Buffer
	if err := (Output{}).Write(placement, &text, &warnings); err != nil || !strings.Contains(text.String(), "/video/hot /maps") || !strings.Contains(warnings.String(), "overfills 1 of 4") {
		t.Errorf("%v\n%s%s", err, &text, &warnings)
	}
	var decoded Placement
	if err := json.Unmarshal(must(os.ReadFile(saved(t, placement, Output{JSON: true})))(t), &decoded); err != nil || decoded.TotalCost != placement.TotalCost {
		t.Errorf("%v: %+v", err, decoded)
	}
}

func TestBadInputNamesItsCause(t *testing.T) {
	for demand, want := range map[string]string{
		"version: 2\nnew: 1":                 "upgrade fwd",
		"contents: []":                       `starts with "version: 1"`,
		"version: 1":                         "lists nothing",
		"version: 1\ncontents:\n- {rate: 1}": ":3: contents.0.prefix: is missing",
		"version: 1\ncontents:\n- {prefix: /a}\n- {prefix: /a}":  ":4: contents.1.prefix: prefix /a is given twice",
		"version: 1\ncontents:\n- {prefix: /a, rate: -1}":        "contents.0.rate: must be from 0",
		"version: 1\ncontents:\n- {prefix: /a, rates: {'1': 1}}": `unknown consumer "1"`,
		"version: 1\ncontents:\n- {prefix: /a, origin: moon}":    `unknown producer "moon"`,
	} {
		if _, err := OSC(t.Context(), Input{Scenario: "mc3-tree", Demand: fileOf(t, demand)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", demand, err, want)
		}
	}
	for setting, want := range map[string]string{
		"topology.domains=[2,3]":    "share the load evenly",
		"consumers=[level1]":        "its own consumers",
		"policy.rc.threshold=1":     "threshold 0",
		"producer.rate=1 objects/s": "no bound",
		"rate":                      "KEY=VALUE",
	} {
		if _, err := RC(Input{Scenario: "rc-domains", Set: []string{setting}}, "joint", 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %s", setting, err, want)
		}
	}
}
