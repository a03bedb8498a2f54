package policy

import (
	"math"
	"testing"
)

func placedPath(t *testing.T, placement string, change func(i int, cfg *Config)) (path testPath) {
	for i := range 4 {
		cfg := configFor("lru")
		cfg.Placement = placement
		if change != nil {
			change(i, &cfg)
		}
		path = append(path, startNode(t, cfg, tiersOf(5), uint64(i)))
	}
	return path
}

// expectCopies fetches an object once for each pattern of holders.
func (p testPath) expectCopies(t *testing.T, r Request, patterns ...string) {
	t.Helper()
	for i, want := range patterns {
		if p.get(r, testUnit); p.holders(r.Key) != want {
			t.Errorf("after fetch %d the copies are at %s, want %s", i+1, p.holders(r.Key), want)
		}
	}
}

func TestLCELeavesACopyEverywhere(t *testing.T) {
	placedPath(t, "lce", nil).expectCopies(t, Request{Key: 1}, "xxxx")
}

func TestLCDMovesOneHopAFetch(t *testing.T) {
	placedPath(t, "lcd", nil).expectCopies(t, Request{Key: 1}, "...x", "..xx", ".xxx", "xxxx")
}

func TestCL4MPicksTheMostCentralRouterBelowTheCopy(t *testing.T) {
	path := placedPath(t, "cl4m", func(i int, cfg *Config) { cfg.Centrality = []float64{2, 1, 9, 3}[i] })
	path.expectCopies(t, Request{Key: 1}, "..x.", "x.x.")
}

func TestPlannedKeepsWhatThePlanGivesThisRouter(t *testing.T) {
	path := placedPath(t, "planned", func(i int, cfg *Config) {
		cfg.Node = string(rune('a' + i))
		cfg.Plan = []Planned{{Node: "b", Prefixes: []string{"/b"}}, {Prefixes: []string{"/all"}}}
	})
	path.expectCopies(t, named(1, "/b/1"), ".x..", ".x..")
	path.expectCopies(t, named(2, "/all"), "xxxx")
	path.expectCopies(t, named(3, "/bb"), "....")
}

func TestChancePlacementsHaveTheirOdds(t *testing.T) {
	for placement, want := range map[string][4]float64{
		"random": {0.25, 0.25, 0.25, 0.25},
		// (caches from the reader to here)/10 × (hops from the origin)/4
		"probcache": {1 * 4 / 40.0, 2 * 3 / 40.0, 3 * 2 / 40.0, 4 * 1 / 40.0},
	} {
		const fetches = 3000
		path := placedPath(t, placement, nil)
		var copies [4]float64
		for k := range Key(fetches) {
			path.get(Request{Key: k}, testUnit)
			for i, n := range path {
				if n.tier(k) != Nowhere {
					copies[i]++
				}
			}
		}
		for i := range want {
			if got := copies[i] / fetches; math.Abs(got-want[i]) > 0.02 {
				t.Errorf("%s: router %d kept %.3f, want %.3f", placement, i, got, want[i])
			}
		}
		if total := copies[0] + copies[1] + copies[2] + copies[3]; placement == "random" && total != fetches {
			t.Errorf("random left %v copies in %d fetches", total, fetches)
		}
	}
}

func TestARouterThatIsPassedOverCarriesThePolicysTrailOn(t *testing.T) {
	cfg := configFor("mc3")
	cfg.Placement = "lcd"
	if got := startPath(t, 3, cfg, tiersOf(5)).get(Request{Key: 1}, testUnit); got.Cost != 3 || got.Hops != 3 {
		t.Errorf("trail %+v after three links", got)
	}
}
