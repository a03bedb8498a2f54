package cs

import (
	"time"

	"github.com/tierfwd/tierfwd/tiers"
)

// The work that visits every object. It runs beside the keeper, which it would
// otherwise hold up for as long as the store is large.

func (s *Store) runJanitor() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	var nextTrim, nextCompaction time.Duration
	for s.pause(timer, janitorPeriod) {
		now := s.uptime()
		if now >= nextTrim {
			s.arena.Trim()
			nextTrim = now + trimPeriod
		}
		if now >= nextCompaction && s.compactMemory() {
			nextCompaction = now + 10*time.Second
		}
		for _, t := range s.tiers {
			s.dropExcessSpares(t)
		}
		for i := range s.shards {
			s.shards[i].buildPrefixFilter(s.running)
		}
	}
}

const (
	janitorPeriod = 500 * time.Millisecond
	// trimPeriod outlasts the swings of a write backlog, whose memory would otherwise
	// be given back and faulted in again at each one.
	trimPeriod = 3 * time.Second
)

func (s *Store) running() bool { return s.life.Err() == nil }

// compactMemory moves packets together, if a few survivors of one size are keeping
// many spans in use. It reports whether it did.
func (s *Store) compactMemory() bool {
	if cells, spans := s.arena.Usage(); spans-cells < 16<<20+cells/8 {
		return false
	}
	s.eachUnpacked(func(o *object) {
		b := s.bodyOf(o)
		for i := 0; b != nil && i < len(b.slots); i++ {
			if old := b.slots[i].cell; s.arena.Stranded(old) {
				if cell := s.arena.Copy(old.Bytes()); cell != nil {
					b.slots[i].cell = cell
					s.arena.Release(old)
				}
			}
		}
	})
	return true
}

// dropExcessSpares holds a tier's spares to their share of its index. Those of
// objects that are no longer hot go first.
func (s *Store) dropExcessSpares(t *tier) {
	excess := t.excessSpares.Swap(0)
	now := s.uptime()
	for _, spareHot := range []bool{true, false} {
		if excess <= 0 {
			return
		}
		s.eachUnpacked(func(o *object) {
			if excess <= 0 || o.state != resident || o.repeats || spareHot && o.heat.at(now) >= provenHeat {
				return
			}
			s.dropExtents(o, func(e *extent) bool {
				if !e.spare || e.tier != t.number {
					return false
				}
				excess -= spareIndex
				s.budget.waste(wasteSpare, int64(e.bytes))
				return true
			})
		})
	}
}

// maxLost bounds the lost records that wait for a sweep. The index forgets any
// others when it fails to read them.
const maxLost = 1 << 18

// noteLost takes a record that the tier has dropped. The index has no map from
// records to objects, which would cost more than the rest of it.
func (t *tier) noteLost(id tiers.RecordID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.lost == nil {
		t.lost = make(map[tiers.RecordID]struct{})
	}
	if len(t.lost) < maxLost {
		t.lost[id] = struct{}{}
	}
	signal(t.wantSweep)
}

// serveSweeps looks for the objects of lost records, many at a time.
func (s *Store) serveSweeps(t *tier) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-t.wantSweep:
		case <-s.life.Done():
		}
		if !s.pause(timer, janitorPeriod) {
			return
		}
		t.mu.Lock()
		ids := t.lost
		t.lost = nil
		t.mu.Unlock()
		s.sweep(t, ids, timer)
	}
}

// sweep takes a few percent of a core, until it has found every record or been
// through every object. Spares are lost most often, and are met first.
func (s *Store) sweep(t *tier, ids map[tiers.RecordID]struct{}, timer *time.Timer) {
	var found eventBatch
	visited := 0
	proceed := func() bool {
		s.post(&found)
		if visited >= 2048 {
			visited = 0
			s.pause(timer, 10*time.Millisecond)
		}
		return len(ids) > 0 && s.running()
	}
	visit := func(o *object) {
		visited++
		for i := range o.extents {
			e := &o.extents[i]
			for _, id := range [...]tiers.RecordID{e.id, e.renewalID()} {
				if _, ok := ids[id]; ok && e.tier == t.number {
					delete(ids, id)
					found.add(event{kind: lost, ref: ref{key: o.key}, tier: t.number, value: uint64(id)})
				}
			}
		}
	}
	for _, ascend := range orderings() {
		for i := range s.shards {
			s.shards[i].walk(ascend, proceed, visit)
		}
	}
	s.post(&found)
}
