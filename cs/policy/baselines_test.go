package policy

import (
	"runtime"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const out = Nowhere

// The model is the rule of Mutlu and Yeh, section 6.1, with a scan per step.
func TestLRUFollowsThePapersRule(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sizes := rapid.SliceOfN(rapid.Int64Range(1, 3), 1, 3).Draw(t, "tiers")
		cfg := configFor("lru")
		cfg.LRU.Promote = false
		node := startNode(t, cfg, tiersOf(sizes...), 1)
		model, asked := make([][]Key, len(sizes)), map[Key]int{}
		for i, k := range rapid.SliceOfN(anyKey, 20, 80).Draw(t, "requests") {
			node.get(k)
			asked[k] = i
			if slices.Contains(slices.Concat(model...), k) {
				continue
			}
			for tier := range model {
				model[tier] = append(model[tier], k)
				if len(model[tier]) <= int(sizes[tier]) {
					break
				}
				slices.SortFunc(model[tier], func(a, b Key) int { return asked[a] - asked[b] })
				k, model[tier] = model[tier][0], model[tier][1:]
			}
			for tier, keys := range model {
				if node.cache.Len(tier) != len(keys) || slices.ContainsFunc(keys, func(k Key) bool { return node.tier(k) != tier }) {
					t.Fatalf("after request %d: %v, want %v", i, node.holdings(), model)
				}
			}
		}
	})
}

func TestLRUMovesAHitUpByDefault(t *testing.T) {
	n := startNode(t, configFor("lru"), tiersOf(1, 2), 1)
	n.get(1, 2, 3, 1)
	n.expect(t, 0, 1, 1)
	n.get(4)
	n.expect(t, 1, out, 1, 0)
}

func TestFIFOIsOneQueueThatIgnoresHits(t *testing.T) {
	n := startNode(t, configFor("fifo"), tiersOf(1, 2), 1)
	n.get(1, 2, 3, 1, 1, 4)
	n.expect(t, out, 1, 1, 0)
}

func TestRandomPicksTiersEvenlyAndNeverMigrates(t *testing.T) {
	n := startNode(t, configFor("random"), tiersOf(2, 50), 1)
	for k := range Key(1000) {
		n.get(k)
	}
	var admitted [2]int
	for _, m := range n.moves {
		if m.From != Nowhere && m.To != Nowhere {
			t.Fatalf("migrated: %+v", m)
		}
		if m.To != Nowhere {
			admitted[m.To]++
		}
	}
	if admitted[0]+admitted[1] != 1000 || admitted[0] < 450 || admitted[0] > 550 {
		t.Errorf("admissions by tier: %v", admitted)
	}
}

func TestPIWritesOnlyWhatHadAHit(t *testing.T) {
	n := startNode(t, configFor("pi"), tiersOf(2, 5), 1)
	n.get(1, 2, 2, 3, 4)
	n.expect(t, out, 1, 0, 0)
	n.get(1, 5, 6) // an earlier stay counts for nothing
	n.expect(t, out, 1, out, out, 0, 0)
}

func TestUCacheWritesWhatHadAHitOrCameBack(t *testing.T) {
	n := startNode(t, configFor("ucache"), tiersOf(2, 5), 1)
	n.get(1, 1, 2, 3, 4) // a scan passes the second-level queue by
	n.expect(t, 0, out, out, 0)
	n.get(2) // from the ghost buffer
	n.expect(t, 1, 0, out, 0)
}

// ristretto counts requests in the background, and drops some when it is busy. So
// the test goes on until it has counted enough.
func TestTinyLFUKeepsFrequentObjectsThroughAScan(t *testing.T) {
	n := startNode(t, configFor("tinylfu"), tiersOf(100), 1)
	const hot = 50
	most := 0
	for round := Key(1); most < hot*3/4; round++ { // LRU keeps none, and random a quarter
		if round > 500 {
			t.Fatalf("at most %d of %d frequent objects outlived a scan", most, hot)
		}
		for k := range Key(hot) {
			n.get(k, k, k, k)
			runtime.Gosched()
		}
		for k := range Key(150) {
			n.get(1000*round + k)
		}
		kept := 0
		for k := range Key(hot) {
			if n.tier(k) != Nowhere {
				kept++
			}
		}
		most = max(most, kept)
	}
}

func TestTinyLFUGrowsItsSketchForSmallObjects(t *testing.T) {
	n := startNode(t, configFor("tinylfu"), tiersOf(5), 1)
	for k := range Key(500) {
		testPath{n}.get(Request{Key: k}, 1)
	}
	n.wait(time.Second)
	s := n.policy.(*tinyLFU).tiers[0]
	if used := s.keys.MaxCost() - s.keys.RemainingCost(); s.counters < 5000 || used != 500 {
		t.Errorf("%d counters for %d bytes", s.counters, used)
	}
}

func TestAnObjectTooLargeForATierLeavesItAlone(t *testing.T) {
	for _, name := range []string{"lru", "fifo", "random", "tinylfu", "rc"} {
		n := startNode(t, configFor(name), tiersOf(1, 5), 1)
		n.cache.Restore(0, n.policy, Object{1, testUnit}, 0)
		testPath{n}.get(Request{Key: 2}, 3*testUnit)
		testPath{n}.get(Request{Key: 3}, 6*testUnit)
		t.Run(name, func(t *testing.T) { n.expect(t, 0, 1, out) })
	}
}

func TestAnObjectThatOutgrowsItsEstimateDemotesOthers(t *testing.T) {
	for _, name := range []string{"lru", "fifo", "tinylfu", "rc"} {
		n := startNode(t, configFor(name), tiersOf(2, 5), 1)
		n.get(1, 2)
		n.cache.Resize(Object{2, 2 * testUnit})
		n.settle()
		if n.tier(1)+n.tier(2) != 1 {
			t.Errorf("%s: %v", name, n.holdings())
		}
	}
}

func TestOracleSpreadsTheBestOverAPathAndFollowsThePeriods(t *testing.T) {
	cfg := configFor("oracle")
	cfg.Oracle.Period = time.Hour
	path := startPath(t, 2, cfg, tiersOf(2))
	for hour, want := range []string{"..,.x,.x,x.,x.", ".x,.x,x.,x.,.."} { // object k has (k+hour)%10 requests
		for range 3 {
			for k := range Key(10) {
				path.get(Request{Key: k}, testUnit)
			}
		}
		got := path.holders(5)
		for k := Key(6); k < 10; k++ {
			got += "," + path.holders(k)
		}
		if got != want {
			t.Errorf("hour %d: objects 5 to 9 are at %s, want %s", hour, got, want)
		}
		path[0].wait(time.Hour)
		path[1].wait(time.Hour)
	}
}
