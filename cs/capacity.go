package cs

import (
	"cmp"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/units"
)

// fitTiers tells the policy of changes in the tiers' capacities and rates, and sets
// the limit on memory from them.
func (k *keeper) fitTiers() {
	s, h := k.s, &k.s.host
	var all int64
	perRecord := s.indexPerRecord()
	k.memoryCapacity = 0
	for i, t := range s.tiers {
		used, objects := h.contents(i)
		level := s.level(t, used, objects, perRecord)
		h.enter(k.now)
		h.ledger.SetTier(i, level)
		h.leave()
		all += level.Capacity
		if t.Slow == nil {
			k.memoryCapacity += level.Capacity
		}
	}
	if all == 0 && !h.usesTrails {
		s.budget.limit.Store(0)
	} else {
		s.budget.limit.Store(k.memoryCapacity + s.budget.staging.Load() + s.budget.borrow)
	}
}

// level is a tier as the policy should see it, given what it has placed there.
func (s *Store) level(t *tier, used int64, objects int, indexPerRecord float64) policy.Tier {
	level := t.Tier.Tier
	level.Capacity = t.allowed.Load()
	if t.number == 0 {
		staging := s.cfg.Staging
		if staging == 0 {
			staging = level.Capacity / 16
			level.Capacity -= staging
		}
		s.budget.staging.Store(staging)
	}
	if t.Slow == nil {
		return level
	}
	stats := t.Slow.Stats()
	level.ReadRate = cmp.Or(level.ReadRate, stats.ReadRate, assumedReadRate)
	t.picosPerByte.Store(int64(1e12 / level.ReadRate))
	offered := min(level.Capacity, max(t.Slow.Capacity()-t.reserved.Load(), 0))
	index := t.measureIndex(&stats, indexPerRecord, objects)
	indexed, excess := t.fitIndex(index, used+t.saved)
	t.excessSpares.Store(excess)
	s.reportIndexLimit(t, offered, indexed, used)
	level.Capacity = max(min(offered, indexed)-t.saved, 0)
	return level
}

// reportIndexLimit logs when a tier stops filling because its index is full.
func (s *Store) reportIndexLimit(t *tier, offered, indexed, used int64) {
	switch {
	case !t.indexLimited && indexed < offered-offered/16 && used > indexed-indexed/16:
		t.indexLimited = true
		s.cfg.Logger.Warn("the tier's index is full, so it holds less than its size; raise its max_index to use the rest",
			"tier", t.Name, "holds", units.Size(indexed).Approx(), "size", units.Size(offered).Approx(), "max_index", units.Size(t.MaxIndex).Approx())
	case t.indexLimited && indexed >= offered:
		t.indexLimited = false
		s.cfg.Logger.Info("the tier's index no longer limits it", "tier", t.Name)
	}
}
