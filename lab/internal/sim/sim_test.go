package sim

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
)

// pair is a consumer with a cache, one link from a producer.
const pair = "version: 1\ntopology: {kind: tree, fanout: [1]}\npolicy: {name: lru}\n"

// setUp resolves a built-in scenario, or the text of one, with KEY=VALUE overrides.
func setUp(t rapid.TB, source string, seed uint64, overrides ...string) *scenario.Setup {
	t.Helper()
	s, err := scenario.Parse("test", []byte(source))
	if !strings.Contains(source, "\n") {
		s, err = scenario.Load(source)
	}
	if err != nil {
		t.Fatal(err)
	}
	var settings []scenario.Setting
	for _, override := range overrides {
		key, value, _ := strings.Cut(override, "=")
		settings = append(settings, scenario.Setting{Key: key, Value: scenario.Value(value)})
	}
	if s, err = s.With(settings...); err != nil {
		t.Fatal(err)
	}
	setup, err := s.Setup(seed)
	if err != nil {
		t.Fatal(err)
	}
	return setup
}

func simulate(t testing.TB, source string, seed uint64, overrides ...string) report.Run {
	t.Helper()
	run, err := Run(t.Context(), setUp(t, source, seed, overrides...), nil)
	if err != nil {
		t.Fatal(err)
	}
	return run
}

// script returns the override that replays rows of "time object".
func script(t *testing.T, rows ...string) string {
	path := filepath.Join(t.TempDir(), "trace")
	if err := os.WriteFile(path, []byte(strings.Join(rows, "\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	return "workload.trace={time: 1, object: 2, file: '" + path + "'}"
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want+1e-6) {
		t.Errorf("%s is %.6g, want %.6g within %g%%", what, got, want, 100*tolerance)
	}
}

func TestLinkIsAnMD1Queue(t *testing.T) {
	run := simulate(t, pair, 1, "link={rate: 10 objects/s, delay: 5ms}", "aggregation=false", "workload={rate: 6, duration: 5000s}")
	const load, service = 0.6, 0.1
	near(t, "delay", run.MeanDelay, 0.01+service+load*service/(2*(1-load)), 0.03)
	near(t, "link load", run.LinkLoad, 6*64_000, 0.03)
	near(t, "publisher load", run.PublisherLoad, 6, 0.03)
}

func TestTiersQueueAndCharge(t *testing.T) {
	// a arrives at 1 and is written until 2. Its hit at 1.5 waits for that, and
	// ends at 2.5. b arrives at 11 and pushes a to the disk, where it is hit at 20.
	run := simulate(t, pair+`
link: {rate: 1 object/s, cost: 3}
tiers:
  - {capacity: 1 object, read_rate: 2 objects/s, write_rate: 1 object/s, admission_cost: 100, eviction_cost: 10}
  - {capacity: 3 objects, read_rate: 0.5 objects/s, admission_cost: 1, storage_cost: 2}
`, 1, "policy.name=fifo", script(t, "0 a", "1.5 a", "10 b", "20 a"))
	for what, c := range map[string][2]float64{
		"total delay":    {run.TotalDelay, 1 + 1 + 1 + 2},
		"hit ratio":      {run.HitRatio, 0.5},
		"disk hits":      {run.Tiers[1].Hits, 1},
		"mean hops":      {run.MeanHops, 0.5},
		"penalty":        {run.Penalty, 100 + 100 + 10 + 1},
		"disk writes":    {run.DiskWrites, 1},
		"transport cost": {run.TransportCost, 6},
		"storage cost":   {run.StorageCost, 2 * 11},
		"occupancy":      {run.Occupancy, (21 + 11) / (4 * 22.0)},
	} {
		near(t, what, c[0], c[1], 0)
	}
	near(t, "p95 delay", run.P95Delay, 2, 0.01)
}

func TestAggregationSharesOneFetch(t *testing.T) {
	for setting, want := range map[string][2]float64{"true": {1 + 0.5, 1}, "false": {1 + 1.5, 2}} {
		run := simulate(t, pair, 1, "link.rate=1 object/s", "aggregation="+setting, script(t, "0 a", "0.5 a"))
		near(t, "total delay", run.TotalDelay, want[0], 0)
		near(t, "transfers", run.TransportCost, want[1], 0)
	}
}

func TestAggregationSharesOneRead(t *testing.T) {
	for setting, want := range map[string]float64{"true": 1 + 0.5, "false": 1 + 1.5} {
		run := simulate(t, pair, 1, "tiers=[{capacity: 1 object, read_rate: 1 object/s}]", "aggregation="+setting, script(t, "0 a", "5 a", "5.5 a"))
		near(t, "total delay", run.TotalDelay, want, 0)
		near(t, "hits", run.Tiers[0].Hits, 2, 0)
	}
}

func TestRequestsStandBehindObjects(t *testing.T) {
	// Both nodes ask, and each object crosses the link for 1 s.
	for setting, want := range map[string]float64{"true": 1 + 2, "false": 1 + 1} {
		setup := setUp(t, pair, 1, "sim.interests_queue="+setting, "link.rate=1 object/s", "consumers=all", "producers=all", "policy.name=none")
		s := &simulation{Setup: setup, ctx: t.Context()}
		if err := s.build(); err != nil {
			t.Fatal(err)
		}
		for node := range 2 {
			object := 0
			for setup.Origin(object) == node {
				object++
			}
			s.enter(workload.Request{Node: node, Object: object})
		}
		s.runUntil(time.Minute)
		near(t, "total delay", s.tally.measured.delay, want, 0)
	}
}

func TestWarmupIsLeftOut(t *testing.T) {
	run := simulate(t, pair, 1, "tiers=[{capacity: 1 object, admission_cost: 1}]", "workload.warmup=5s", "interval=5s", script(t, "0 a", "6 a", "7 a"))
	if run.Requests != 2 || run.HitRatio != 1 || run.Penalty != 0 || run.Timeline[0].Requests != 1 || run.Timeline[0].Penalty != 1 {
		t.Errorf("got %+v", run)
	}
}

func TestLossAndShortQueuesCostTimeButLoseNoRequest(t *testing.T) {
	common := []string{"link={rate: 20 objects/s, delay: 5ms, jitter: 5ms}", "aggregation=false"}
	clean := simulate(t, pair, 1, common...)
	lossy := simulate(t, pair, 1, append(common, "link.loss=0.2")...)
	narrow := simulate(t, pair, 1, append(common, "link.queue=1B")...)
	near(t, "bytes with loss", lossy.TransportCost, clean.TransportCost/0.8, 0.03)
	near(t, "bytes with a short queue", narrow.TransportCost, clean.TransportCost, 1e-9)
	for _, run := range []report.Run{lossy, narrow} {
		if run.Failed != 0 || run.MeanDelay <= clean.MeanDelay {
			t.Errorf("%v failed; delay %v against %v", run.Failed, run.MeanDelay, clean.MeanDelay)
		}
	}
}

func TestEveryPolicyIsRepeatableAndAccountsForEveryRequest(t *testing.T) {
	for _, name := range append(policy.Names(), "oracle", "belady") {
		overrides := []string{
			"policy.name=" + name, "topology={rows: 2, columns: 3}", "aggregation=true",
			"workload={duration: 10s, objects: 200, size_spread: 0.5}", "tiers.disk.capacity=10 objects",
		}
		run := simulate(t, "vip-grid", 1, overrides...)
		near(t, name+": requests accounted for", run.HitRatio+run.Aggregated+run.PublisherLoad*10/run.Requests, 1, 0)
		if run.Failed != 0 || run.Occupancy > 1 {
			t.Errorf("%s: %+v", name, run.Measures)
		}
		if name != "tinylfu" && !reflect.DeepEqual(run, simulate(t, "vip-grid", 1, overrides...)) {
			t.Errorf("%s: the same seed gave other results", name)
		}
	}
}

func TestWalksEndInADomainOfAnyShape(t *testing.T) {
	run := simulate(t, "vip-grid", 1, "policy.name=lru", "strategy=random-walk", "aggregation=true", "workload={duration: 5s, objects: 30}",
		"nodes=[{match: [0, 1, 2, 3, 7, 11, 15, 14, 13, 12], set: {walk.domain: rim}}]")
	if run.Failed != 0 || run.SearchFailure == 0 {
		t.Errorf("got %+v", run.Measures)
	}
}

func TestVIPBeatsLFUWhichBeatsLRU(t *testing.T) {
	previous := 0.0
	for _, name := range []string{"vip-paper", "lfu", "lru"} {
		run := simulate(t, "vip-abilene", 1, "policy.name="+name, "workload.duration=50s")
		if run.MeanDelay <= previous || (run.Backlog > 0) != (name == "vip-paper") {
			t.Errorf("%s: delay %v after %v, backlog %v", name, run.MeanDelay, previous, run.Backlog)
		}
		previous = run.MeanDelay
	}
}

func TestCloudPhysicsTraceGivesTheKnownHits(t *testing.T) {
	const path = "../../../../shared/data/traces/cloudPhysicsIO.csv"
	if _, err := os.Stat(path); err != nil {
		t.Skip("the public data is not here")
	}
	for capacity, want := range map[string]float64{"1000": 19_049, "5000": 22_345} {
		run := simulate(t, "trace", 1, "policy.name=lru", "tiers.dram.capacity="+capacity+" objects", "workload.trace={object: lbn, time: time, file: "+path+"}")
		if run.Requests != 113_872 || run.Tiers[0].Hits != want {
			t.Errorf("%s objects: %v hits in %v requests, want %v", capacity, run.Tiers[0].Hits, run.Requests, want)
		}
	}
}

func TestHopelessRunsEnd(t *testing.T) {
	for override, want := range map[string]string{
		"link.rate=1e-9 objects/s":                 "100 years",
		"workload={duration: 3000d, rate: 0.0001}": "lengthen sim.tick",
	} {
		if _, err := Run(t.Context(), setUp(t, "vip-abilene", 1, "policy.name=none", override), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", override, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := Run(ctx, setUp(t, pair, 1, "workload.rate=1e6"), func(float64) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled run: %v", err)
	}
	cancel()
}
