package policy

import (
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func everyPolicy(t *testing.T, test func(t *testing.T, cfg Config)) {
	for _, name := range append(Names(), "oracle", "belady") {
		t.Run(name, func(t *testing.T) { test(t, configFor(name)) })
	}
}

// contract drives a policy with everything that a host may do, and mirrors the
// moves as a store would.
type contract struct {
	*testNode
	stored map[Key]int
}

var (
	anyKey   = rapid.Map(rapid.IntRange(0, 11), func(i int) Key { return Key(i) })
	anySize  = rapid.SampledFrom([]int64{1, 30, testUnit, testUnit, testUnit, 250, 5000})
	anyCount = rapid.SampledFrom([]uint32{0, 0, 1, 2, math.MaxUint32})
	anyFloat = rapid.SampledFrom([]float64{0, 0, 1, maxTrailValue})
	anyTrail = rapid.Custom(func(t *rapid.T) (trail Trail) {
		for _, n := range trail.counts() {
			*n = anyCount.Draw(t, "count")
		}
		for _, x := range trail.amounts() {
			*x = anyFloat.Draw(t, "amount")
		}
		return trail
	})
	anyTier = rapid.Custom(func(t *rapid.T) Tier {
		return Tier{
			Capacity:    rapid.SampledFrom([]int64{0, 100, 300, 700}).Draw(t, "capacity"),
			ReadRate:    rapid.SampledFrom([]float64{100, 1e9}).Draw(t, "rate"),
			StorageCost: rapid.SampledFrom([]float64{0, 0.01, 1}).Draw(t, "storage cost"),
			WriteBudget: rapid.SampledFrom([]float64{0, 50}).Draw(t, "budget"),
		}
	})
)

func (c *contract) object(t *rapid.T) Object {
	return Object{anyKey.Draw(t, "key"), anySize.Draw(t, "size")}
}

func (c *contract) someTier(t *rapid.T) int {
	if len(c.cache.tiers) == 0 {
		t.Skip()
	}
	return rapid.IntRange(0, len(c.cache.tiers)-1).Draw(t, "tier")
}

func (c *contract) actions() map[string]func(*rapid.T) {
	get := func(t *rapid.T) {
		o := c.object(t)
		trail := testPath{c.testNode}.get(Request{Key: o.Key, Trail: anyTrail.Draw(t, "trail"), Walk: rapid.IntRange(0, 9).Draw(t, "walk") == 9}, o.Size)
		if trail != (Trail{}) && !UsesTrails(c.policy) {
			t.Fatalf("returns %+v but claims to use no trails", trail)
		}
	}
	return map[string]func(*rapid.T){
		"get": get, "get more": get, "get yet more": get,
		"offer unasked": func(t *rapid.T) {
			if o := c.object(t); c.tier(o.Key) == Nowhere {
				c.offer(Arrival{Object: o, Trail: anyTrail.Draw(t, "trail"), Asked: anyTrail.Draw(t, "asked"), LinkCost: anyFloat.Draw(t, "cost")})
			}
		},
		"wait": func(t *rapid.T) {
			c.wait(rapid.SampledFrom([]time.Duration{0, time.Millisecond, time.Second, 30 * time.Hour}).Draw(t, "time"))
		},
		"resize": func(t *rapid.T) { c.cache.Resize(c.object(t)) },
		"retier": func(t *rapid.T) { c.cache.SetTier(c.someTier(t), anyTier.Draw(t, "new tier")) },
		"drop": func(t *rapid.T) {
			k := anyKey.Draw(t, "key")
			c.cache.Drop(c.policy, k)
			delete(c.stored, k)
		},
		"restore": func(t *rapid.T) {
			tier, o := c.someTier(t), c.object(t)
			c.cache.Restore(c.now, c.policy, o, tier)
			c.stored[o.Key] = tier
		},
		"": c.check,
	}
}

func (c *contract) check(t *rapid.T) {
	c.settle()
	for _, m := range c.moves {
		if from, ok := c.stored[m.Key]; ok != (m.From != Nowhere) || ok && from != m.From {
			t.Fatalf("move %+v, but the store has %v", m, c.stored)
		}
		if c.stored[m.Key] = m.To; m.To == Nowhere {
			delete(c.stored, m.Key)
		}
	}
	c.moves = nil
	if !maps.Equal(c.stored, c.holdings()) {
		t.Fatalf("the moves add up to %v, the ledger has %v", c.stored, c.holdings())
	}
	for tier := range c.cache.tiers {
		k, ok := c.policy.Victim(c.now, tier)
		if c.cache.Free(tier) < 0 || !KeepsNothing(c.policy) && (ok != (c.cache.Len(tier) > 0) || ok && c.tier(k) != tier) {
			t.Fatalf("tier %d has %d bytes free and victim %d (%v) in %v", tier, c.cache.Free(tier), k, ok, c.stored)
		}
	}
	e := c.policy.(Explainer).Explain(c.now, c.object(t))
	if e.Reason == "" || strings.Contains(e.Reason, "NaN") || math.IsNaN(e.Score) || math.IsInf(e.Score, 0) {
		t.Fatalf("explanation %+v", e)
	}
}

func TestEveryPolicyKeepsTheContract(t *testing.T) {
	everyPolicy(t, func(t *testing.T, cfg Config) {
		rapid.Check(t, func(t *rapid.T) {
			cfg.Placement = rapid.SampledFrom([]string{"lce", "lce", "lce", "lcd", "cl4m", "random", "probcache"}).Draw(t, "placement")
			cfg.History = rapid.SampledFrom([]int{1, 3, 100}).Draw(t, "history")
			cfg.HCM.Omega, cfg.HCM.Steer = 0.8, rapid.Bool().Draw(t, "steer")
			node := startNode(t, cfg, rapid.SliceOfN(anyTier, 0, 4).Draw(t, "tiers"), 1)
			t.Repeat((&contract{node, map[Key]int{}}).actions())
		})
	})
}

// zipfLoad returns a function that makes n requests, ten a second.
func zipfLoad(node *testNode, objects uint64) func(n int) (hits int) {
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.01, 1, objects)
	return func(n int) (hits int) {
		for range n {
			k := Key(zipf.Uint64())
			if node.tier(k) != Nowhere {
				hits++
			}
			node.get(k)
			node.wait(100 * time.Millisecond)
		}
		return hits
	}
}

func TestEveryPolicyRepeatsItself(t *testing.T) {
	everyPolicy(t, func(t *testing.T, cfg Config) {
		if cfg.Name == "tinylfu" {
			t.Skip("ristretto has randomness of its own")
		}
		a, b := startNode(t, cfg, tiersOf(5, 20), 1), startNode(t, cfg, tiersOf(5, 20), 1)
		zipfLoad(a, 500)(1500)
		zipfLoad(b, 500)(1500)
		if !slices.Equal(a.moves, b.moves) {
			t.Error("two runs with one seed made different moves")
		}
	})
}

func TestEveryPolicyUsesEveryTier(t *testing.T) {
	everyPolicy(t, func(t *testing.T, cfg Config) {
		if cfg.Name == "none" || cfg.Name == "vip-paper" { // the second needs a plane
			return
		}
		node := startNode(t, cfg, tiersOf(5, 10, 20), 1)
		hits := zipfLoad(node, 200)(2000)
		if hits < 200 || node.cache.Len(0) < 4 || node.cache.Len(1) < 9 || node.cache.Len(2) < 19 {
			t.Errorf("%d hits in 2000, holding %v", hits, node.holdings())
		}
	})
}

func TestEveryPolicyForgetsOneOffNames(t *testing.T) {
	everyPolicy(t, func(t *testing.T, cfg Config) {
		cfg.History = 100
		node, next := startNode(t, cfg, tiersOf(5, 20), 1), Key(0)
		heapAfter := func(n int) int64 {
			for range n {
				next++
				node.get(next)
				node.moves = node.moves[:0]
			}
			var m runtime.MemStats
			runtime.GC()
			runtime.GC()
			runtime.ReadMemStats(&m)
			return int64(m.HeapAlloc)
		}
		const names = 25_000 // enough that the runtime's own one-off growth is not taken for a leak
		before := heapAfter(names)
		if grown := heapAfter(names) - before; grown > 8*names {
			t.Errorf("%d more names took %d more bytes", names, grown)
		}
		runtime.KeepAlive(node)
	})
}

func BenchmarkMissAndAdmit(b *testing.B) {
	for _, name := range Names() {
		b.Run(name, func(b *testing.B) {
			node := startNode(b, configFor(name), tiersOf(10_000, 100_000), 1)
			zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.01, 1e4, 1e7)
			b.ReportAllocs()
			for b.Loop() {
				node.now += 5 * time.Microsecond
				node.get(Key(zipf.Uint64()))
				node.moves = node.moves[:0]
			}
		})
	}
}
