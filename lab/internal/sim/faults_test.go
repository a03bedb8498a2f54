package sim

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// triangle has a direct link of 1 s from a to c, and a way round of 4 s.
const triangle = `version: 1
topology: {edges: [a c delay=1s, a b delay=2s, b c delay=2s]}
consumers: a
producers: c
caches: a
policy: {name: fifo}
sim: {resend: 3s, restart: 1s}
`

func TestEventsAreCarriedOut(t *testing.T) {
	for _, c := range []struct {
		events        string
		delay, failed float64 // of a request at 10 s
	}{
		{"{at: 5s, action: degrade, link: [a, c], delay: 3s}", 6, 0},
		{"{at: 5s, action: fail, link: [a, c]}", 8, 0},
		{"{at: 5s, action: fail, link: [a, c]}, {at: 6s, action: degrade, link: [a, c], delay: 0s}", 8, 0},
		{"{at: 5s, action: fail, link: [a, c]}, {at: 6s, action: restore, link: [a, c]}", 2, 0},
		{"{at: 10500ms, action: fail, link: [a, c]}", 3 + 8, 0}, // The request is lost,
		{"{at: 11500ms, action: fail, link: [a, c]}", 3 + 8, 0}, // or its answer is.
		{"{at: 5s, action: kill, node: c}, {at: 14s, action: restart, node: c}", 6 + 2, 0},
		{"{at: 5s, action: kill, node: a}, {at: 14s, action: restart, node: a}", 5 + 2, 0},
		{"{at: 5s, action: kill, node: c}", 0, 1},
		{"{at: 9s, action: restart, node: a}, {at: 9500ms, action: kill, node: a}", 0, 1},
	} {
		run := simulate(t, triangle+"events: ["+c.events+"]", 1, "workload.warmup=9s", script(t, "0 x", "10 y"))
		if math.Abs(run.TotalDelay-c.delay) > 1e-6 || run.Failed != c.failed || (c.failed > 0) != strings.Contains(fmt.Sprint(run.Warnings), "requests failed") {
			t.Errorf("%s: delay %v, %v failed, %q", c.events, run.TotalDelay, run.Failed, run.Warnings)
		}
	}
}

func TestARestartLosesMemoryAndKeepsTheDisk(t *testing.T) {
	run := simulate(t, triangle+"events: [{at: 10s, action: restart, node: a}]", 1,
		"tiers=[{capacity: 1 object, storage_cost: 1}, {capacity: 5 objects}]", script(t, "0 old", "5 new", "20 old", "20 new"))
	if run.Tiers[0].Hits != 0 || run.Tiers[1].Hits != 1 {
		t.Errorf("hits: %+v", run.Tiers)
	}
	near(t, "time in memory", run.StorageCost, 10-2, 0)
}

func TestRoutesFollowHopsDelayOrCost(t *testing.T) {
	for by, want := range map[string]float64{"hops": 0.2, "delay": 0.004, "cost": 0.04} {
		run := simulate(t, triangle, 1, "route_by="+by, script(t, "0 x"),
			"topology.edges=[a c delay=100 cost=9, a b delay=1 cost=9, b c delay=1, a d delay=10, d c delay=10]")
		near(t, by, run.MeanDelay, want, 0)
	}
}

func TestEveryRequestEndsWhateverFails(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var events []string
		for range rapid.IntRange(1, 8).Draw(t, "events") {
			events = append(events, fmt.Sprintf("{at: %dms, action: %s}", rapid.IntRange(0, 3000).Draw(t, "at"), rapid.SampledFrom([]string{
				"fail, link: [0, 1]", "fail, link: [1, 4]", "fail, link: [3, 4]", "restore, link: [0, 1]", "kill, node: 4", "restart, node: 4", "restart, node: 0",
			}).Draw(t, "action")))
		}
		for n := range 6 {
			events = append(events, fmt.Sprintf("{at: 4s, action: restart, node: %d}", n))
		}
		setup := setUp(t, "vip-grid", rapid.Uint64Range(0, 99).Draw(t, "seed"), "topology={rows: 2, columns: 3}", "aggregation=true", "link.delay=30ms",
			"policy.name="+rapid.SampledFrom([]string{"vip", "lru"}).Draw(t, "policy"), "workload={duration: 5s, objects: 20, rate: 3}",
			"events=["+strings.Join(events, ", ")+", {at: 5s, action: restore, link: [all, all]}]")
		run, err := Run(t.Context(), setup, nil)
		if outcomes := run.HitRatio + run.Aggregated + run.PublisherLoad*5/run.Requests; err != nil || run.Failed != 0 || outcomes > 1.0001 || outcomes < 0.9999 {
			t.Fatalf("%v: %+v", err, run.Measures)
		}
	})
}

func TestYearsOfSilenceTakeFewTicks(t *testing.T) {
	setup := setUp(t, pair, 1, "policy.name=vip", "tiers=[{capacity: 1 object}]", script(t, "0 a", "280000000 a"))
	checks := 0
	run, err := Run(t.Context(), setup, func(float64) { checks++ }) // once in some thousands of events
	if err != nil || run.HitRatio != 0.5 || checks > 100 {
		t.Errorf("hit ratio %v after %d checks, %v", run.HitRatio, checks, err)
	}
}

func TestEachIntervalHasItsOwnP95(t *testing.T) {
	run := simulate(t, triangle+"events: [{at: 5s, action: fail, link: [a, c]}]", 1, "interval="+(5*time.Second).String(), script(t, "0 x", "10 y"))
	near(t, "before", run.Timeline[0].P95Delay, 2, 0.01)
	near(t, "after", run.Timeline[2].P95Delay, 8, 0.01)
}

func TestOriginsCanSendPopularity(t *testing.T) {
	// Under hcm a full disk takes only what has had two requests.
	writes := func(sent string) float64 {
		return simulate(t, pair, 1, "policy={name: hcm, hcm: {omega: 1, ghost: 0}}", "tiers=[{capacity: 1 object}, {capacity: 1 object}]",
			"producer.popularity="+sent, script(t, "0 a", "1 b", "2 c", "3 b", "4 c")).DiskWrites
	}
	if with, without := writes("true"), writes("false"); with != 2 || without != 1 {
		t.Errorf("%v writes with it, and %v without", with, without)
	}
}
