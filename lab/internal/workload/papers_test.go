package workload

import (
	"math"
	"slices"
	"testing"
	"time"
)

// generated returns a workload's requests, having checked their order and that
// a second pass repeats them.
func generated(t *testing.T, cfg Config) (Workload, []Request) {
	t.Helper()
	w, err := cfg.New(Env{Seed: 1, Consumers: []int{1, 2}, Demand: []float64{1, 1}})
	if err != nil {
		t.Fatal(err)
	}
	var passes [2][]Request
	for i := range passes {
		var last time.Duration
		for r, err := range w.Requests() {
			if err != nil || r.At < last || r.At > cfg.Duration || r.Object >= w.Objects() {
				t.Fatalf("request %+v after %v: %v", r, last, err)
			}
			passes[i], last = append(passes[i], r), r.At
		}
	}
	if !slices.Equal(passes[0], passes[1]) {
		t.Fatal("the second pass differs")
	}
	return w, passes[0]
}

func TestMixHasItsSharesAndOnlyTheWebHasLocality(t *testing.T) {
	for group, web := range map[string]float64{"A": 0.1, "d": 0.4} {
		cfg := DefaultConfig()
		cfg.Kind, cfg.Objects, cfg.Rate, cfg.Zipf = "mix", 100_000, 100, 0
		cfg.Mix = Mix{Group: group, Locality: 0.5, Window: 20}
		_, requests := generated(t, cfg)
		var seen [3][]int
		var repeats [3]float64
		for _, r := range requests {
			class := 2
			if position := float64(r.Object) / 100_000; position < web {
				class = 0
			} else if position < web+0.5 {
				class = 1
			}
			if slices.Contains(seen[class][max(len(seen[class])-20, 0):], r.Object) {
				repeats[class]++
			}
			seen[class] = append(seen[class], r.Object)
		}
		for class, want := range [3][2]float64{{web, 0.5}, {0.5, 0}, {0.5 - web, 0}} {
			n := float64(len(seen[class]))
			if share := n / float64(len(requests)); math.Abs(share-want[0]) > 0.015 || math.Abs(repeats[class]/n-want[1]) > 0.04 {
				t.Errorf("group %s, class %d: share %.3f, repeats %.3f; want %v", group, class, share, repeats[class]/n, want)
			}
		}
	}
}

func TestVideoHasDailyCyclesReleasesAndFading(t *testing.T) {
	cfg := DefaultConfig()
	cfg.Kind, cfg.Objects, cfg.Zipf, cfg.Rate, cfg.Duration = "video", 210, 0, 10, 21*100*time.Second
	cfg.Video = Video{Day: 100 * time.Second}
	w, requests := generated(t, cfg)
	var byQuarter [4]float64
	var byAge, byDay [21]float64
	for _, r := range requests {
		day := int(r.At / cfg.Video.Day)
		byQuarter[r.At%cfg.Video.Day*4/cfg.Video.Day]++
		byAge[day-w.(*library).titles[r.Object].release]++ // out of range before its release
		byDay[day]++
	}
	for q, n := range byQuarter {
		if share := n / float64(len(requests)); math.Abs(share-float64(q+1)/10) > 0.01 {
			t.Errorf("quarter %d has %.3f of the requests", q, share)
		}
	}
	if kept := (byAge[1] / 20) / (byAge[0] / 21); math.Abs(kept-0.6) > 0.04 {
		t.Errorf("a show's second day has %.2f of its first", kept)
	}
	if math.Abs(byDay[0]-800) > 150 || math.Abs(byDay[20]-2000) > 200 {
		t.Errorf("%v requests on the first day and %v on the last, want about 800 and 2000", byDay[0], byDay[20])
	}
}

func TestCountedRatesApproachExactOnes(t *testing.T) {
	cfg := DefaultConfig()
	cfg.Objects, cfg.Rate = 3, 100
	w, _ := generated(t, cfg)
	exact, _ := Rates(w, 3)
	counted, _ := Rates(struct{ Workload }{w}, 3)
	for object := range 3 {
		if a, b := exact(object), counted(object); a[0] != 0 || b[0] != 0 || math.Abs(b[2]/a[2]-1) > 0.07 {
			t.Errorf("object %d: exact %v, counted %v", object, a, b)
		}
	}
}
