//go:build !race

package policy

import (
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/tierfwd/tierfwd/internal/cachetest"
)

// These tests make millions of requests from one goroutine each, so they leave the
// race detector out.

const phase = 40_000

// fast gives tiers rates that never limit.
func fast(tiers []Tier) []Tier {
	for i := range tiers {
		tiers[i].ReadRate = 1e12 / float64(1+9*i)
	}
	return tiers
}

func dramAndDisk() []Tier { return fast(tiersOf(cachetest.Capacity/10, cachetest.Capacity/10*9)) }

// compareAfter judges vip on the last of some workloads that follow one another.
func compareAfter(t *testing.T, tiers []Tier, workloads ...cachetest.Workload) {
	hits := map[string]float64{}
	for _, name := range []string{"vip", "lru", "arc", "s3fifo"} {
		n := startNode(t, configFor(name), tiers, 1)
		for i, w := range workloads {
			hits[name] = n.replay(w.Requests(phase, uint64(i+1))).hits
		}
	}
	if hits["vip"] < max(hits["lru"], hits["arc"], hits["s3fifo"])-2 {
		t.Errorf("hits in percent: %v", hits)
	}
}

func TestWorkloadsFindVIPCloseToTheBestRival(t *testing.T) {
	all := cachetest.All()
	for i, w := range all {
		t.Run(w.Name, func(t *testing.T) {
			t.Parallel()
			compareAfter(t, fast(tiersOf(cachetest.Capacity)), w)
			compareAfter(t, dramAndDisk(), w)
		})
		// Each follows the two that teach the most misleading lessons, and one other.
		for _, before := range []cachetest.Workload{cachetest.Steady(), cachetest.Scan(), all[(i+1)%len(all)]} {
			t.Run(before.Name+" then "+w.Name, func(t *testing.T) {
				t.Parallel()
				compareAfter(t, dramAndDisk(), before, w)
			})
		}
	}
}

func TestWorkloadsCostAFullDiskFewWrites(t *testing.T) {
	for limit, w := range map[float64]cachetest.Workload{0.05: cachetest.Scan(), 0.25: cachetest.Steady()} {
		writes := map[string]float64{}
		for _, name := range []string{"vip", "lru"} {
			n, requests := startNode(t, configFor(name), dramAndDisk(), 1), w.Requests(phase, 1)
			n.replay(requests[:2*cachetest.Capacity])
			writes[name] = float64(n.replay(requests[2*cachetest.Capacity:]).writes)
		}
		if writes["vip"] >= limit*writes["lru"] {
			t.Errorf("%s: writes %v", w.Name, writes)
		}
	}
}

func TestWorkloadsOfUnequalSizesFindVIPCloseToTheBestRival(t *testing.T) {
	for _, w := range []cachetest.Workload{cachetest.DataSets(), cachetest.Shifting(), cachetest.Steady()} {
		bytesHit, all := map[string]float64{}, 0.0
		for _, name := range []string{"vip", "lru", "arc", "s3fifo"} {
			n := startNode(t, configFor(name), dramAndDisk(), 1)
			all = 0
			for _, object := range w.Requests(phase, 1) {
				k, size := Key(object), int64(3)<<rand.New(rand.NewPCG(object, 1)).IntN(8)
				if all += float64(size); n.tier(k) != Nowhere {
					bytesHit[name] += float64(size)
				}
				testPath{n}.get(Request{Key: k}, size)
				n.moves = n.moves[:0]
			}
		}
		if bytesHit["vip"] < max(bytesHit["lru"], bytesHit["arc"], bytesHit["s3fifo"])-0.02*all {
			t.Errorf("%s: hit %v of %v bytes", w.Name, bytesHit, all)
		}
	}
}

func TestWorkloadsOfOneOffNamesEndTheChurnAndStayWithinTheMemory(t *testing.T) {
	const held = 300_000
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	tiers, requests := fast(tiersOf(held/10, held/10*9)), cachetest.Scan().Requests(2*held, 1)
	before := heap()
	n := startNode(t, DefaultConfig(), tiers, 1)
	n.replay(requests)
	taken, counted := heap()-before, n.cache.Memory(n.policy)
	if taken > held*BytesPerObject+1<<20 || counted < taken*9/10 || counted > taken*11/10 {
		t.Errorf("%d objects take %d bytes, counted as %d", held, taken, counted)
	}
	for k := range Key(1000) {
		n.get(k)
	}
	if len(n.moves) > 0 {
		t.Errorf("1,000 more names made %d moves", len(n.moves))
	}
	runtime.KeepAlive(requests)
}
