package workload

import (
	"math"
	"slices"
	"testing"
	"time"
)

func twoConsumers(seed uint64) Env {
	return Env{Seed: seed, Consumers: []int{4, 7}, Demand: []float64{1, 3}}
}

func replay(t *testing.T, cfg Config, env Env) (Workload, []Request) {
	t.Helper()
	w, err := cfg.New(env)
	if err != nil {
		t.Fatal(err)
	}
	var all []Request
	for r, err := range w.Requests() {
		if err != nil || r.At >= w.Duration() || len(all) > 0 && r.At < all[len(all)-1].At {
			t.Fatalf("request %d: %+v, %v", len(all), r, err)
		}
		all = append(all, r)
	}
	return w, all
}

func countIf(all []Request, test func(Request) bool) (n float64) {
	for _, r := range all {
		if test(r) {
			n++
		}
	}
	return n
}

func TestZipfHasTheGivenRates(t *testing.T) {
	cfg := DefaultConfig()
	cfg.Objects, cfg.Zipf, cfg.Rate = 3, 1, 55
	_, all := replay(t, cfg, twoConsumers(1))
	for name, c := range map[string][2]float64{
		"all":        {float64(len(all)), 22000},
		"node 7":     {countIf(all, func(r Request) bool { return r.Node == 7 }), 16500},
		"first rank": {countIf(all, func(r Request) bool { return r.Object == 0 }), 12000},
		"third rank": {countIf(all, func(r Request) bool { return r.Object == 2 }), 4000},
	} {
		if math.Abs(c[0]-c[1]) > 4*math.Sqrt(c[1]) {
			t.Errorf("%s: %v requests, want about %v", name, c[0], c[1])
		}
	}
}

func TestZipfFollowsItsSeed(t *testing.T) {
	_, first := replay(t, DefaultConfig(), twoConsumers(1))
	_, again := replay(t, DefaultConfig(), twoConsumers(1))
	_, other := replay(t, DefaultConfig(), twoConsumers(2))
	if !slices.Equal(first, again) || slices.Equal(first, other) {
		t.Error("the stream must depend on the seed, and on nothing else")
	}
}

func TestShiftsMoveTheFavourite(t *testing.T) {
	cfg, env := DefaultConfig(), twoConsumers(1)
	cfg.Zipf, cfg.Shift.Every, env.Shifts = 10, 50*time.Second, []time.Duration{75 * time.Second}
	_, all := replay(t, cfg, env)
	var favourites []int
	for _, at := range []time.Duration{0, 25 * time.Second, 50 * time.Second, 75 * time.Second} {
		favourites = append(favourites, all[slices.IndexFunc(all, func(r Request) bool { return r.At >= at })].Object)
	}
	if favourites[0] != favourites[1] || len(slices.Compact(slices.Clone(favourites))) != 3 {
		t.Errorf("favourites by quarter: %v", favourites)
	}
}

func TestSpreadSizesKeepTheirMean(t *testing.T) {
	cfg := DefaultConfig()
	cfg.Objects, cfg.SizeSpread = 10_000, 1
	w, _ := replay(t, cfg, twoConsumers(1))
	sum := 0.0
	for object := range w.Objects() {
		sum += float64(w.Size(object))
	}
	if mean := sum / 10_000 / float64(cfg.Size); math.Abs(mean-1) > 0.06 || w.Size(0) == w.Size(1) {
		t.Errorf("mean size is %v of the setting", mean)
	}
}

func TestTooManyRequestsAreRefused(t *testing.T) {
	cfg := DefaultConfig()
	cfg.Rate = 1e8
	if _, err := cfg.New(twoConsumers(1)); err == nil {
		t.Error("no error")
	}
}
