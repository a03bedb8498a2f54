//go:build !race

package policy

import (
	"math/rand/v2"
	"runtime"
	"slices"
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

// bestRival is the most hits, in percent, that a rival gets from an empty cache.
func bestRival(t *testing.T, requests []uint64) (hits float64) {
	for _, name := range []string{"lru", "arc", "s3fifo", "sieve"} {
		hits = max(hits, startNode(t, configFor(name), fast(tiersOf(cachetest.Capacity)), 1).replay(requests).hits)
	}
	return hits
}

// One node for each workload goes to and fro between it and each later one, so every
// change from one workload to another is met.
func TestWorkloadsFindVIPCloseToTheBestRival(t *testing.T) {
	all := append(cachetest.All(), cachetest.Scan())
	requests, rival := make([][]uint64, len(all)), make([]float64, len(all))
	for i, w := range all {
		requests[i] = w.Requests(phase, 0)
		rival[i] = bestRival(t, requests[i])
	}
	for home, w := range all {
		t.Run(w.Name, func(t *testing.T) {
			t.Parallel()
			var phases uint64
			run := func(n *testNode, i int, after string) {
				phases++
				renamed := slices.Clone(requests[i])
				for j := range renamed {
					renamed[j] += phases << 40
				}
				if hits := n.replay(renamed).hits; hits < rival[i]-2 {
					t.Errorf("%s after %s: %.1f%% hits, and the best rival has %.1f%%", all[i].Name, after, hits, rival[i])
				}
			}
			run(startNode(t, DefaultConfig(), fast(tiersOf(cachetest.Capacity)), 1), home, "a start with one tier")
			n := startNode(t, DefaultConfig(), dramAndDisk(), 1)
			run(n, home, "the start")
			for away := home + 1; away < len(all); away++ {
				run(n, away, w.Name)
				run(n, home, all[away].Name)
			}
		})
	}
}

// A file is read at ever longer intervals, among smaller ones that are read twice.
// While it is late, its objects must not be taken for proof that none comes back.
func TestWorkloadsKeepAFileThatIsLate(t *testing.T) {
	var requests []uint64
	read := func(first, count uint64) {
		for object := range count {
			requests = append(requests, first+object)
		}
	}
	other := uint64(1000)
	for _, others := range []int{0, 0, 3, 6, 9, 0} {
		read(0, 600)
		for range others {
			read(other, 300)
			read(other-600, 60)
			other += 300
		}
	}
	if hits, rival := startNode(t, DefaultConfig(), dramAndDisk(), 1).replay(requests).hits, bestRival(t, requests); hits < rival-2 {
		t.Errorf("%.1f%% hits, and the best rival has %.1f%%", hits, rival)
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
	const fixed = 2 << 20 // the learnt tables and the estimate for LRU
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
	if taken > held*BytesPerObject+fixed || counted < taken*9/10 || counted > taken*11/10 {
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
