package policy

import (
	"slices"
	"testing"
)

func TestSettleReportsNetMoves(t *testing.T) {
	c := NewCache(tiersOf(2, 2), testUnit)
	a, b, passing := Object{1, testUnit}, Object{2, testUnit}, Object{3, testUnit}
	c.Restore(0, none{}, b, 0)
	c.Place(a, 0)
	c.Place(passing, 0)
	c.Place(a, 1)
	c.Evict(b.Key)
	c.Evict(passing.Key)
	if got, want := c.Settle(0, none{}, nil), []Move{{a, Nowhere, 1}, {b, 0, Nowhere}}; !slices.Equal(got, want) {
		t.Errorf("moves %v, want %v", got, want)
	}
	if again := c.Settle(0, none{}, nil); len(again) > 0 || c.Free(0) != 2*testUnit || c.Free(1) != testUnit {
		t.Errorf("then %v, with %v bytes used", again, c.used)
	}
}

func TestSettleHoldsCapacityUnderAPolicyThatNamesNoVictim(t *testing.T) {
	c := NewCache(tiersOf(2, 2), testUnit)
	c.Place(Object{9, testUnit}, 1)
	for k := range Key(5) {
		c.Place(Object{k, testUnit}, 0)
	}
	if c.Settle(0, none{}, nil); c.Len(0) != 2 || c.Len(1) != 1 {
		t.Errorf("%d and %d objects in the tiers", c.Len(0), c.Len(1))
	}
}

// holdings maps each object that the node holds to its tier.
func (n *testNode) holdings() map[Key]int {
	all := map[Key]int{}
	for tier := range n.cache.tiers {
		for i := range n.cache.Len(tier) {
			all[n.cache.At(tier, i).Key] = tier
		}
	}
	return all
}

func TestSettleNetsManyMovesAndWatchSeesThem(t *testing.T) {
	c, watched := NewCache(tiersOf(50, 50), testUnit), map[Key]bool{}
	c.Watch(func(k Key, held bool) { watched[k] = held })
	var want []Move
	for k := range Key(40) {
		c.Place(Object{k, testUnit}, 0)
	}
	for k := range Key(40) {
		if c.Evict(k); k%2 == 0 {
			c.Place(Object{k, testUnit}, 1)
			want = append(want, Move{Object{k, testUnit}, Nowhere, 1})
		}
		if watched[k] != (k%2 == 0) {
			t.Errorf("object %d is watched as held: %v", k, watched[k])
		}
	}
	if got := c.Settle(0, none{}, nil); !slices.Equal(got, want) {
		t.Errorf("moves %v, want %v", got, want)
	}
}
