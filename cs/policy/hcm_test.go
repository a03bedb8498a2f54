package policy

import (
	"math"
	"testing"
	"time"
)

// fullHCM has a full disk, and no ghost queue to get round the filter by.
func fullHCM(t *testing.T, change func(*HCMConfig), tiers []Tier) *testNode {
	cfg := configFor("hcm")
	cfg.HCM.Ghost = 0
	change(&cfg.HCM)
	n := startNode(t, cfg, tiers, 1)
	for k := Key(1 << 40); n.cache.Free(1) > 0; k++ {
		n.cache.Restore(0, n.policy, Object{k, testUnit}, 1)
	}
	return n
}

func (n *testNode) diskWrites() (writes int) {
	for _, m := range n.moves {
		if m.To == 1 {
			writes++
		}
	}
	n.moves = n.moves[:0]
	return writes
}

func TestHCMAdmitsWithProbabilityOmegaOverRedundancy(t *testing.T) {
	for _, c := range []struct {
		name  string
		disk  int64
		trail Trail
		want  float64
	}{
		{"unpopular", 1, Trail{}, 0},
		{"only the origin upstream", 1, Trail{Popularity: 2}, 0.6},
		{"two copies upstream", 1, Trail{Popularity: 2, Copies: 2}, 0.2},
		{"a disk with room asks only ω", 1e6, Trail{Copies: 2}, 0.6},
	} {
		n := fullHCM(t, func(c *HCMConfig) { c.Omega = 0.6 }, tiersOf(1, 1))
		n.cache.SetTier(1, Tier{Capacity: c.disk * testUnit})
		const arrivals = 2000
		for k := range Key(arrivals) {
			n.offer(Arrival{Object: Object{k, testUnit}, Trail: c.trail})
		}
		if got := float64(n.diskWrites()) / arrivals; math.Abs(got-c.want) > 0.1*c.want {
			t.Errorf("%s: %.3f written, want %.3f", c.name, got, c.want)
		}
	}
}

func TestHCMSendsAGhostHitStraightToDisk(t *testing.T) {
	cfg := configFor("hcm")
	cfg.HCM.Omega, cfg.HCM.Ghost = 0, 0.5 // remembers two objects
	n := startNode(t, cfg, tiersOf(1, 3), 1)
	n.get(1, 2, 3, 4, 2)
	n.expect(t, out, 1, out, 0)
	n.get(1) // forgotten by now
	n.expect(t, 0, 1, out, out)
}

func TestHCMCarriesReplicaInformation(t *testing.T) {
	path := startPath(t, 3, configFor("hcm"), tiersOf(1, 1))
	path[2].get(1, 1, 1)
	if got, want := path.get(Request{Key: 1}, testUnit), (Trail{Hops: 2, Copies: 3, Popularity: 4}); got != want {
		t.Errorf("trail %+v, want %+v", got, want)
	}
	if r, _ := path[0].policy.(*hcm).replicas.Find(1); *r != (replica{popularity: 4, upstream: 2, distance: 2}) {
		t.Errorf("the edge recorded %+v", *r)
	}
}

func TestHCMHighUtilityOutlivesLowUtility(t *testing.T) {
	for utility, wantKept := range map[string]Key{"popularity": 1, "distance": 2, "product": 3} {
		n := fullHCM(t, func(c *HCMConfig) { c.Omega, c.High, c.Utility = 1, 0.25, utility }, tiersOf(1, 4))
		arrive := func(k Key, popularity, distance uint32) {
			n.offer(Arrival{Object: Object{k, testUnit}, Trail: Trail{Popularity: popularity, Hops: distance - 1}})
		}
		p := n.policy.(*hcm)
		arrive(1, 40, 1)
		arrive(2, 2, 40)
		arrive(3, 15, 15)
		arrive(4, 2, 1)
		if k, _ := p.replicas.Oldest(highList(1)); k != wantKept {
			t.Errorf("%s: object %d is in the high queue, want %d", utility, k, wantKept)
		}
		if k, _ := p.Victim(0, 1); k == wantKept {
			t.Errorf("%s: object %d is the victim", utility, k)
		}
	}
}

func TestHCMHitsPromoteToTheHighQueue(t *testing.T) {
	n := fullHCM(t, func(c *HCMConfig) { c.Omega, c.High = 1, 0.25 }, tiersOf(1, 4))
	for k := Key(1); k <= 3; k++ {
		n.offer(Arrival{Object: Object{k, testUnit}, Trail: Trail{Popularity: 10 / uint32(k*k)}})
	}
	replicas := n.policy.(*hcm).replicas
	for popularity := 3; popularity <= 6; popularity++ { // the threshold is (10+2)/2
		n.get(2)
		if _, list := replicas.Find(2); (list == highList(1)) != (popularity == 6) {
			t.Errorf("at popularity %d it is in list %d", popularity, list)
		}
	}
	if _, list := replicas.Find(1); list != lowList(1) {
		t.Errorf("the displaced object is in list %d", list)
	}
}

func TestHCMSteersWritesToTheBudget(t *testing.T) {
	for name, c := range map[string]struct {
		ghost   float64
		objects Key
	}{"filter": {0, math.MaxUint32}, "ghost hits": {100, 200}} {
		tiers := tiersOf(1, 10)
		tiers[1].WriteBudget = 15 * testUnit
		n := fullHCM(t, func(h *HCMConfig) { h.Steer, h.Ghost = true, c.ghost }, tiers)
		k := Key(0)
		for _, load := range []int{30, 100} {
			for second := range 60 {
				if second == 20 {
					n.diskWrites()
				}
				for range load {
					if k = (k + 1) % c.objects; n.tier(k) == Nowhere {
						n.offer(Arrival{Object: Object{k, testUnit}, Trail: Trail{Popularity: 2}})
					}
				}
				n.wait(time.Second)
			}
			if rate := float64(n.diskWrites()) / 40; rate < 13 || rate > 17 {
				t.Errorf("%s at %d arrivals a second: %.1f writes a second, want about 15", name, load, rate)
			}
		}
	}
}

func TestHCMAnObjectTooLargeForTheHighQueueLeavesItAlone(t *testing.T) {
	n := fullHCM(t, func(c *HCMConfig) { c.Omega, c.High = 1, 0.25 }, tiersOf(0, 4))
	n.offer(Arrival{Object: Object{1, testUnit}, Trail: Trail{Popularity: 2}})
	n.offer(Arrival{Object: Object{2, 2 * testUnit}, Trail: Trail{Popularity: 50}})
	if _, list := n.policy.(*hcm).replicas.Find(1); list != highList(1) {
		t.Errorf("the small object is in list %d", list)
	}
}
