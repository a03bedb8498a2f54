package policy

import "testing"

func TestLFUAllKeepsEveryArrivalAndEvictsTheLeastRequested(t *testing.T) {
	cfg := configFor("lfu")
	cfg.LFU.AdmitAll = true
	n := startNode(t, cfg, tiersOf(2, 2), 1)
	n.get(1, 1, 2, 3, 4)
	n.expect(t, 0, 1, 1, 0)
	n.get(2, 5) // 3 is now the least requested on disk.
	n.expect(t, 0, 1, Nowhere, 1, 0)
}

func TestIndependentOraclesKeepTheSameObjects(t *testing.T) {
	for independent, want := range map[bool]int{false: Nowhere, true: 0} {
		cfg := configFor("oracle")
		cfg.Oracle.Independent = independent
		leaf, root := startNode(t, cfg, tiersOf(1), 1), startNode(t, cfg, tiersOf(1), 1)
		testPath{leaf, root}.get(Request{Key: 1}, testUnit)
		leaf.expect(t, 0)
		root.expect(t, want)
	}
}
