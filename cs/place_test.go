package cs

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

// builtIn puts a store under one of the product's policies.
func builtIn(name string) func(*rig) {
	return func(r *rig) {
		r.cfg.Policy = func(c *policy.Cache) (policy.Policy, error) {
			cfg := policy.DefaultConfig()
			cfg.Name = name
			return policy.New(cfg, policy.Env{Cache: c, Rand: rand.New(rand.NewPCG(1, 2))})
		}
	}
}

func TestObjectMovesWholeThroughEveryTier(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		f := file("/f", 4, 900)
		r.store(f...)
		for _, to := range []int{1, 2, 3, 1, 0, 3, 2, 1, 2, 0} {
			r.move(f[0].Name, to)
			r.settle()
			before := r.Stats().Tiers[to].Hits
			r.wantHits(f...)
			r.audit()
			equal(r, fmt.Sprint("hits in tier ", to), r.Stats().Tiers[to].Hits-before, 4)
		}
		r.move(f[0].Name, policy.Nowhere)
		r.settle()
		r.wantMisses(f...)
	}, fourTiers, func(r *rig) { r.cfg.Staging = 1 })
}

func TestPromotedObjectKeepsItsRecords(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		f := file("/f", 4, 100)
		r.store(f...)
		for _, to := range []int{inDRAM, onDisk, inDRAM} {
			r.move(f[0].Name, to)
			r.settle()
		}
		_, writes := r.disk.counts()
		equal(r, "writes", writes, 1)

		r.disk.lose(r.disk.ids()[0])
		r.move(f[0].Name, onDisk)
		r.settle()
		r.wantHits(f...)
	})
}

func TestPartialObjectGrows(t *testing.T) {
	inEachTier(t, func(r *rig) {
		f := file("/f", 100, 100)
		r.store(f[50:60]...)
		r.wantMisses(f[0], f[60])
		r.store(f[:50]...)
		r.store(f[60:]...)
		r.wantHits(f...)
		equal(r, "objects", r.Stats().Objects, 1)
	})
}

func TestObjectInConstantUseStillGetsToItsTier(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		for _, d := range file("/f", 100, 100)[:40] {
			r.insert(d)
			time.Sleep(100 * time.Millisecond)
		}
		equal(r, "records after 4 s", len(r.disk.ids()), 1)
	})
}

func TestCapacityShrinksAndGrowsWhileRunning(t *testing.T) {
	inEachTier(t, func(r *rig) {
		var all []*ndn.Data
		for i := range 10 {
			all = append(all, packet(fmt.Sprint("/", i), "x", 0))
		}
		r.store(all...)
		tier, size := r.script.target, ObjectSize(len(all[0].Name), 1, len(all[0].Wire))
		equal(r, "error", r.SetCapacity(tier, 3*size), nil)
		stats := r.Stats()
		equal(r, "capacity", stats.Tiers[tier].Capacity, 3*size)
		equal(r, "packets", stats.Packets, 3)
		equal(r, "admissions", stats.Tiers[tier].Admissions, 10)
		equal(r, "evictions", stats.Tiers[tier].Evictions, 7)
		equal(r, "penalty", stats.Tiers[tier].Penalty, 10*4+7*2)
		r.wantMisses(all[:7]...)
		r.wantHits(all[7:]...)

		equal(r, "error", r.SetCapacity(tier, 10*size), nil)
		r.store(all...)
		r.wantHits(all...)

		for tier := range 2 {
			equal(r, "error", r.SetCapacity(tier, 0), nil)
		}
		r.insert(all...)
		r.wantMisses(all...)
		equal(r, "a bad size is refused", r.SetCapacity(0, -1) != nil && r.SetCapacity(2, 1) != nil, true)
	}, func(r *rig) {
		for i := range r.cfg.Tiers {
			r.cfg.Tiers[i].AdmissionCost, r.cfg.Tiers[i].EvictionCost = 4, 2
		}
	})
}

func TestMemoryLevelsOffUnderNewNames(t *testing.T) {
	for name, uri := range map[string]string{"whole": "/%d", "never finished": "/%d/seg=0"} {
		t.Run(name, func(t *testing.T) {
			const dram, borrow = 128 << 10, 256 << 10
			run(t, inDRAM, func(r *rig) {
				for i := range 20 * dram / 1000 {
					if r.insert(packet(fmt.Sprintf(uri, i), "x", 0)); i%16 == 0 {
						time.Sleep(roundPause)
						equal(r, "memory is within its limit", r.budget.held.Load() <= dram+borrow, true)
					}
				}
				r.settle()
				stats := r.Stats()
				equal(r, "refused packets", r.dropped(memoryFull), 0)
				equal(r, "staging is within its share", stats.StagedBytes <= dram/16, true)
				equal(r, "the index is full and no more", stats.Objects > dram/1000 && stats.Objects <= dram/objectOverhead, true)
			}, func(r *rig) { r.cfg.Tiers[inDRAM].Capacity, r.cfg.Staging, r.cfg.Borrow = dram, 0, borrow })
		})
	}
}

func TestIndexLimitBoundsASlowTier(t *testing.T) {
	const limit = 40_000
	run(t, onDisk, func(r *rig) {
		for i := range 1000 {
			if r.insert(packet(fmt.Sprint("/", i), "x", 0)); i%10 == 0 {
				time.Sleep(upkeepPeriod)
			}
		}
		r.settle()
		if got := r.Stats().Tiers[onDisk].IndexBytes; got > limit || got < limit*9/10 {
			t.Errorf("the index takes %d bytes, with a limit of %d", got, limit)
		}
		r.wantHits(packet("/999", "x", 0))

		large := file("/large", 256, 1000)
		r.store(large[:100]...)
		r.store(large[100:]...)
		r.wantHits(large...)
	}, func(r *rig) { r.cfg.Tiers[onDisk].MaxIndex = limit })
}

func TestSurvivorsAreMovedTogether(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		var survivors []*ndn.Data
		all := make([]*ndn.Data, 3000)
		for i := range all {
			all[i] = packet(fmt.Sprint("/", i), strings.Repeat("x", 8000), 0)
		}
		r.store(all...)
		for i, d := range all {
			if i%16 == 0 {
				survivors = append(survivors, d)
			} else {
				r.move(d.Name, policy.Nowhere)
			}
		}
		time.Sleep(2 * time.Second)
		if cells, spans := r.arena.Usage(); spans > 2*cells {
			t.Errorf("%d bytes keep %d in use", cells, spans)
		}
		r.wantHits(survivors...)
	}, func(r *rig) { r.cfg.Tiers[inDRAM].Capacity = 64 << 20 })
}

// Every policy fits the host, and a fixed trace gives fixed counts.
func TestBuiltInPolicies(t *testing.T) {
	var files [][]*ndn.Data
	for i := range 30 {
		files = append(files, file(fmt.Sprint("/", i), 3, 500))
	}
	replay := func(t *testing.T, name string) (counts string) {
		run(t, inDRAM, func(r *rig) {
			zipf := rand.NewZipf(rand.New(rand.NewPCG(3, 4)), 1.2, 1, 29)
			for range 50 {
				r.fetch(files[zipf.Uint64()]...)
				// Until the object has settled, whether staging answers for it is a race.
				time.Sleep(quiet + upkeepPeriod + roundPause)
				synctest.Wait()
			}
			stats := r.Stats()
			equal(r, "Interests", stats.Hits+stats.Misses, 150)
			counts = fmt.Sprint(stats.Hits, stats.Tiers[0].Evictions, stats.Tiers[1].Evictions)
		}, builtIn(name), func(r *rig) { r.cfg.Tiers[inDRAM].Capacity, r.disk.capacity = 10_000, 20_000 })
		return counts
	}
	for _, name := range policy.Names() {
		t.Run(name, func(t *testing.T) {
			if first := replay(t, name); slices.Contains([]string{"lru", "fifo", "random"}, name) && first != replay(t, name) {
				t.Errorf("the counts %s did not repeat", first)
			}
		})
	}
}

func TestExplainAndHottest(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		var all []*ndn.Data
		for i := range 700 {
			all = append(all, packet(fmt.Sprint("/cold/", i), "x", 0))
		}
		f := file("/hot/v=1", 3, 10)
		r.store(slices.Concat(all, f, file("/hot/v=0", 1, 1), file("/hot/32=metadata", 1, 1))...)
		r.wantHits(slices.Concat(f, f, f, all[:1], all)...)
		top := r.Hottest(2)
		if len(top) != 2 || !top[0].Name.Equal(f[0].Name) || !top[1].Name.Equal(all[0].Name) {
			t.Fatalf("the hottest are %+v", top)
		}
		time.Sleep(halfLife)
		for _, uri := range []string{"/hot", "/hot/v=1/seg=2"} {
			if d := r.Explain(ndn.MustParseName(uri)); d.Key != top[0].Key || d.Tier != "disk" || d.Packets != 3 || !d.Fresh || d.Requests < 1.49 || d.Requests > 1.51 {
				t.Errorf("%s is explained as %+v", uri, d)
			}
		}
		if d := r.Explain(segment("/absent", 300)); d.Packets != 0 || d.Tier != "" || !d.Name.Equal(segment("/absent", 256)) {
			t.Errorf("an absent object is explained as %+v", d)
		}
	})
}

func TestBadConfigNamesTheCause(t *testing.T) {
	for want, change := range map[string]func(*Config){
		"first tier":          func(c *Config) { c.Tiers = nil },
		"no policy":           func(c *Config) { c.Policy = nil },
		"segments per object": func(c *Config) { c.SegmentsPerObject = 5000 },
		"tier dram: a cap":    func(c *Config) { c.Tiers[0].Capacity = 1 << 62 },
		"tier dram: rates":    func(c *Config) { c.Tiers[0].EmulateReadRate = -1 },
		"borrow":              func(c *Config) { c.Borrow = -1 },
		"time-out":            func(c *Config) { c.ReadTimeout = -1 },
		"unknown policy":      func(*Config) {},
	} {
		r := rig{cfg: Config{Tiers: []Tier{tierNamed("dram", 1)}}}
		builtIn("nonesuch")(&r)
		change(&r.cfg)
		if _, err := New(r.cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}
