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
		t.Errorf("objects by tier: %v", c.count)
	}
}
