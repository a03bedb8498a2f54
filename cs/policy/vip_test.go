package policy

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/vipd"
)

// vipNode is a policy with a real virtual plane, and no neighbours but in name.
type vipNode struct {
	*testNode
	plane *vipd.Plane
}

func startVIP(t *testing.T, cfg Config, tiers []Tier) vipNode {
	plane := vipd.NewPlane(vipd.DefaultSettings(), vipd.Rules(cfg.PlaneRules()), nil, nil)
	cache := NewCache(tiers, testUnit)
	p, err := New(cfg, Env{Cache: cache, Scores: plane.Tables()})
	if err != nil {
		t.Fatal(err)
	}
	return vipNode{&testNode{cache: cache, policy: p}, plane}
}

func (n vipNode) slots(count int) {
	for range count {
		n.plane.EndSlot()
		n.wait(time.Second)
	}
}

// score has neighbours send vips[i] VIPs for object i+1, and ends the slot.
func (n vipNode) score(vips ...float64) {
	for i, count := range vips {
		n.plane.Receive(uint64(i+1), nil, testUnit, count)
	}
	n.slots(1)
}

func (n *testNode) arrive(keys ...Key) {
	for _, k := range keys {
		n.offer(Arrival{Object: Object{k, testUnit}})
	}
}

func TestVIPPaperTakesTheTierOfGreatestBenefit(t *testing.T) {
	n := startVIP(t, configFor("vip-paper"), tiersOf(1, 2)) // rates of 10 and 5
	n.score(4, 6, 9, 4, 5, 0)
	n.arrive(6, 1, 2)
	// Object 2 gains 10×(6−4) in the first tier, and 5×6 in the second.
	n.expect(t, 0, 1, Nowhere, Nowhere, Nowhere, Nowhere)
	n.arrive(3, 4)
	// Object 3 gains 10×(9−4) against 5×9. Object 4 only ties.
	n.expect(t, 1, 1, 0, Nowhere)
	n.arrive(5)
	n.expect(t, Nowhere, 1, 0, Nowhere, 1)
}

func TestVIPPaperFollowsScoresAsTheyRiseAndExpire(t *testing.T) {
	n := startVIP(t, configFor("vip-paper"), tiersOf(2))
	n.score(9, 1)
	n.arrive(1, 2)
	n.slots(50)
	n.score(0, 3, 2)
	n.arrive(3)
	n.expect(t, 0, 0, Nowhere)
	n.slots(50)
	n.arrive(3)
	n.expect(t, Nowhere, 0, 0)
}

func TestOmegaRaisesTheBarAndChangesWhileRunning(t *testing.T) {
	for name, omega := range map[string]float64{"vip": 0.06, "vip-paper": 0.06, "lfu": 6} {
		t.Run(name, func(t *testing.T) {
			cfg, tiers := configFor(name), tiersOf(1)
			tiers[0].AdmissionCost, tiers[0].EvictionCost = 4, 2
			n := startVIP(t, cfg, tiers)
			if cfg.Omega = omega; !Retune(n.policy, cfg) {
				t.Fatal("not retuned")
			}
			admittedAt := func(k Key) (requests int) {
				for ; n.tier(k) == Nowhere && requests < 99; requests++ {
					n.plane.Demand(uint64(k), nil, testUnit)
					n.slots(1)
					n.get(k)
				}
				return requests
			}
			// A request is worth 10/6 of ω, so room takes 3, and a replacement 4 more.
			// A forecast takes longer to trust so few requests.
			first, second := admittedAt(1), admittedAt(2)
			if exact := first == 3 && second >= 7 && second <= 8; !exact && (name != "vip" || first < 3 || second <= first || second > 30) {
				t.Errorf("admitted after %d and %d requests", first, second)
			}
		})
	}
}

func TestVIPKeepsWhatIsFetchedOnceWhileThereIsRoom(t *testing.T) {
	for _, relayed := range []bool{false, true} {
		n := startVIP(t, DefaultConfig(), tiersOf(2, 3))
		for range 3 {
			for k := range Key(5) {
				testPath{n.testNode}.get(Request{Key: k + 1, FromNeighbor: relayed}, testUnit)
			}
		}
		if n.expect(t, 0, 0, 1, 1, 1); len(n.moves) != 5 {
			t.Errorf("moves %v, want one admission each", n.moves)
		}
	}
}

func TestVIPWritesNoOneOffNamesToAFullDisk(t *testing.T) {
	n := startVIP(t, DefaultConfig(), tiersOf(5, 50))
	for k := range Key(5000) {
		if n.get(k); k == 100 {
			n.moves = nil
		}
	}
	if i := slices.IndexFunc(n.moves, func(m Move) bool { return m.To == 1 }); i >= 0 {
		t.Errorf("wrote %+v", n.moves[i])
	}
	for range 2 {
		for k := range Key(40) {
			n.get(10_000 + k)
			n.slots(10) // far longer in all than the plane's window
		}
	}
	for k := range Key(40) {
		if n.tier(10_000+k) == Nowhere {
			t.Fatalf("object %d of a file fetched twice is not held", k)
		}
	}
}

func TestVIPDoesNotRefillADiskWhoseCapacityWavers(t *testing.T) {
	tiers := tiersOf(5, 200)
	n, next := startVIP(t, DefaultConfig(), tiers), Key(0)
	writesWith := func(objects int64) (writes int) {
		tier := tiers[1]
		tier.Capacity = objects * testUnit
		n.cache.SetTier(1, tier)
		n.settle()
		n.moves = nil
		for range 2000 {
			next++
			n.get(next)
		}
		for _, m := range n.moves {
			if m.To == 1 {
				writes++
			}
		}
		return writes
	}
	writesWith(200)
	writesWith(120)
	if writes := writesWith(200); writes > 0 {
		t.Errorf("%d one-off names were written to room that came back", writes)
	}
	writesWith(0)
	if writes := writesWith(200); writes < 200 {
		t.Errorf("a disk that came back empty took %d objects", writes)
	}
}

func TestVIPPromotesOnlyPastTheMargin(t *testing.T) {
	for promote, want := range map[bool][]int{true: {1, 0}, false: {0, 1}} {
		cfg := DefaultConfig()
		cfg.VIP.Promote = promote
		n := startVIP(t, cfg, tiersOf(1, 1))
		n.get(1, 2)
		n.get(1, 2, 1, 2, 1, 2, 2)
		n.expect(t, 0, 1)
		n.get(slices.Repeat([]Key{2}, 100)...)
		n.expect(t, want...)
	}
}

func TestVIPGivesRecoveredObjectsAFairStart(t *testing.T) {
	n := startVIP(t, DefaultConfig(), tiersOf(2))
	for k := range Key(2) {
		n.cache.Restore(0, n.policy, Object{k + 1, testUnit}, 0)
	}
	n.get(3, 1)
	n.expect(t, 0, 0, Nowhere)
	n.get(3)
	n.expect(t, 0, Nowhere, 0)
}

func TestALargeObjectMustBeatAllThatItDisplaces(t *testing.T) {
	n := startVIP(t, configFor("lfu"), tiersOf(3))
	n.get(1, 2, 2, 3, 3, 3, 3)
	large := func() { testPath{n.testNode}.get(Request{Key: 4}, 2*testUnit) }
	large()
	large()
	n.expect(t, 0, 0, 0, Nowhere)
	large()
	n.expect(t, Nowhere, Nowhere, 0, 0)
}

func TestVIPWithEverySwitchOffIsVIPPaper(t *testing.T) {
	cfg := DefaultConfig()
	cfg.VIP.Immediate, cfg.VIP.Promote, cfg.VIP.SharedRate, cfg.VIP.SharedLinks = false, false, false, false
	off, paper := startVIP(t, cfg, tiersOf(2, 4)), startVIP(t, configFor("vip-paper"), tiersOf(2, 4))
	for _, n := range []vipNode{off, paper} {
		for i := range 500 {
			k := Key(i * i % 31 * (i % 3))
			n.plane.Demand(uint64(k), nil, testUnit)
			n.get(k)
			n.slots(1)
		}
	}
	if len(paper.moves) < 10 || !slices.Equal(off.moves, paper.moves) {
		t.Errorf("moves %v, want %v", off.moves, paper.moves)
	}
}

func TestVIPDivertsOnlyALongWaitToAKnownQuickerNetwork(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		name           string
		queue, network time.Duration
		want           bool
	}{
		{"vip", 500 * ms, 200 * ms, true},
		{"vip", 500 * ms, 900 * ms, false},
		{"vip", 500 * ms, 0, false},
		{"vip", 20 * ms, ms, false},
		{"vip-paper", 500 * ms, 200 * ms, false},
	} {
		if got := startVIP(t, configFor(c.name), nil).policy.(Diverter).Divert(c.queue, c.network); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestVIPPrefersWhatIsSlowToFetch(t *testing.T) {
	for weigh, want := range map[bool][]int{true: {Nowhere, 0}, false: {0, Nowhere}} {
		cfg := DefaultConfig()
		cfg.VIP.WeighDelay = weigh
		n := startVIP(t, cfg, tiersOf(1))
		for i, delay := range []time.Duration{20 * time.Millisecond, 200 * time.Millisecond} {
			n.request(Request{Key: Key(i + 1)})
			n.wait(delay)
			n.arrive(Key(i + 1))
		}
		n.expect(t, want...)
	}
}

func TestVIPSparesOnlyATierThatIsBusyWithHits(t *testing.T) {
	n := startVIP(t, DefaultConfig(), tiersOf(100)) // a read takes 100 ms
	for k := range Key(50) {
		n.get(k + 1)
	}
	if held := n.cache.Len(0); held != 50 {
		t.Fatalf("an unread tier took %d of 50 objects that came at once", held)
	}
	if n.get(1, 2, 3, 99); n.tier(99) != Nowhere {
		t.Error("a single request was written ahead of the hits")
	}
	n.slots(1)
	if n.get(98); n.tier(98) == Nowhere {
		t.Error("the tier is still spared after its queue has drained")
	}
}

func TestANeighboursAbsurdCountsOutweighNothingPopular(t *testing.T) {
	n := startVIP(t, DefaultConfig(), tiersOf(4))
	n.get(slices.Repeat([]Key{1, 2, 3, 4}, 30)...)
	for k := range uint64(32) {
		n.plane.Receive(100+k, nil, testUnit, 1e9)
	}
	n.slots(1)
	for k := range Key(40) {
		n.get(100 + k)
	}
	n.expect(t, 0, 0, 0, 0)
}

func TestVIPProvesWhatIsAskedForAgainWhileTheBudgetLasts(t *testing.T) {
	tiers := tiersOf(2, 100)
	tiers[1].WriteBudget = 10 * testUnit / time.Hour.Seconds()
	n := startVIP(t, DefaultConfig(), tiers)
	proven := func(k Key) bool {
		proven, _ := Proven(n.policy, n.now, k)
		return proven
	}
	if n.get(1, 1, 1, 2); !proven(1) || proven(2) || proven(3) {
		t.Errorf("proven: %v, %v, %v", proven(1), proven(2), proven(3))
	}
	n.policy.(*vip).moved(Object{Size: 10 * testUnit}, Nowhere, 1)
	if proven(1) {
		t.Error("proven with an hour's budget spent")
	}
	if n.wait(time.Hour); !proven(1) {
		t.Error("not proven an hour later")
	}
}

func TestVIPExplainsAnUnknownObjectAsHavingNoDemand(t *testing.T) {
	n := startNode(t, DefaultConfig(), tiersOf(2), 1)
	if e := n.policy.(Explainer).Explain(0, Object{1, testUnit}); e.Score != 0 || !strings.Contains(e.Reason, "no known demand") {
		t.Errorf("%+v", e)
	}
}

func TestVIPFindsItsVictimsOutsideALongRunOfHotObjects(t *testing.T) {
	const hot = 600
	tier := Tier{Capacity: 2000 * testUnit, ReadRate: 1e12}
	n := startNode(t, DefaultConfig(), []Tier{tier}, 1)
	for i := range Key(5 * hot) {
		n.get(i % hot)
	}
	for k := range Key(1400) {
		n.get(hot + k)
	}
	for k := range Key(hot) {
		n.get(k)
	}
	tier.Capacity = 1700 * testUnit
	n.cache.SetTier(0, tier)
	n.settle()
	for k := range Key(hot) {
		if n.tier(k) == Nowhere {
			t.Fatalf("hot object %d was given up", k)
		}
	}
}
