package policy

import (
	"testing"
	"time"
)

func costedTiers(objects int64, storageCosts ...float64) (tiers []Tier) {
	for _, cost := range storageCosts {
		tiers = append(tiers, Tier{Capacity: objects * testUnit, StorageCost: cost})
	}
	return tiers
}

// getTwice gives an object a request rate of one per gap.
func (n *testNode) getTwice(k Key, gap time.Duration) {
	n.get(k)
	n.now += gap
	n.get(k)
}

func TestMC3KeepsOnlyWhatPays(t *testing.T) {
	n := startNode(t, configFor("mc3"), costedTiers(10, 0.1), 1)
	n.get(1)
	n.getTwice(2, 11*time.Second)
	n.getTwice(3, 9*time.Second)
	n.expect(t, out, out, 0)
}

func TestMC3CostAddsUpAndIsResetAtACopy(t *testing.T) {
	path := startPath(t, 4, configFor("mc3"), costedTiers(10, 0.25))
	get := func() float64 { return path.get(Request{Key: 1}, testUnit).Cost }
	if e := get(); e != 4 {
		t.Errorf("E = %v after four links", e)
	}
	for _, n := range path {
		n.now += 10 * time.Second
	}
	// At 0.1 requests a second, three links are the first to cost more than 0.25.
	if e := get(); e != 1 || path.holders(1) != ".x.." {
		t.Errorf("E = %v with copies at %s", e, path.holders(1))
	}
}

func TestMC3GuardTimerEvictsWhatHasGoneQuiet(t *testing.T) {
	n := startNode(t, configFor("mc3"), costedTiers(10, 0.1), 1)
	n.getTwice(1, 2*time.Second)
	for range 17 { // the estimate (2 + silence)/2 reaches 10 s after 18 s
		n.wait(time.Second)
	}
	n.expect(t, 0)
	for range 12 {
		n.wait(time.Second)
	}
	n.expect(t, out)
}

func TestMC3AHitThatShowsALossEvicts(t *testing.T) {
	n := startNode(t, configFor("mc3"), costedTiers(10, 0.1), 1)
	n.getTwice(1, 9*time.Second)
	n.now += 12 * time.Second
	n.get(1)
	n.expect(t, out)
}

func TestMC3FillsTheCheapTierFirstAndTheFastOneWithTheBest(t *testing.T) {
	cfg := configFor("mc3")
	cfg.MC3.Guard = 1000
	n := startNode(t, cfg, costedTiers(1, 0.1, 0.01), 1)
	n.getTwice(1, 5*time.Second)
	n.expect(t, 1)
	n.getTwice(2, 20*time.Second) // too slow for the first tier, too weak for the second
	n.getTwice(3, 4*time.Second)
	n.expect(t, 1, out, 0)
	n.getTwice(4, time.Second)
	n.expect(t, out, out, 1, 0)
}
