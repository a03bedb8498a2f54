package cs

import (
	"slices"

	"github.com/tierfwd/tierfwd/tiers"
)

// extent is one record of an object on a slow tier. It keeps nothing for each
// packet, unless they are not consecutive. Where extents overlap they hold the
// same bytes, and the later one has the later freshness.
type extent struct {
	id tiers.RecordID
	// written is wall time, and so is freshUntil, the latest among the packets.
	written, freshUntil int64
	renewal             *renewal // or nil
	// sparse lists the packets' offsets, unless they run on from first.
	sparse []uint16
	// bytes is what the packets are charged, and wireBytes their length.
	bytes, wireBytes int32
	// digest is the packets' fingerprints, folded in order by addToDigest.
	digest                uint32
	first, count, maxWire uint16
	tier                  int8
	// spare: the object is in a memory tier, and the slow one may reclaim the record.
	spare bool
	// reserved: it is a spare that the tier was told to keep, and counts in tier.reserved.
	reserved bool
	// neverRead: it was written in this run, and has not been read since.
	neverRead bool
}

func (e *extent) len() int { return int(e.count) }

// offset is that of the packet at a position in the record.
func (e *extent) offset(at int) uint16 {
	if e.sparse != nil {
		return e.sparse[at]
	}
	return e.first + uint16(at)
}

func (e *extent) last() uint16 { return e.offset(e.len() - 1) }

// find returns a packet's position in the record.
func (e *extent) find(offset uint16) (int, bool) {
	if e.sparse != nil {
		return slices.BinarySearch(e.sparse, offset)
	}
	return int(offset - e.first), offset-e.first < e.count
}

func (e *extent) has(offset uint16) bool {
	_, ok := e.find(offset)
	return ok
}

func (e *extent) meanWire() int { return int(e.wireBytes) / e.len() }

func (e *extent) overlaps(other *extent) bool {
	for at := range other.len() {
		if e.has(other.offset(at)) {
			return true
		}
	}
	return false
}

// records counts the extent's record, and that of its renewal.
func (e *extent) records() int64 {
	if e.renewalID() != 0 {
		return 2
	}
	return 1
}

func (o *object) records() (n int64) {
	for i := range o.extents {
		n += o.extents[i].records()
	}
	return n
}

// locate returns the latest extent that has a packet, or nil, and the packet's
// position in it.
func (o *object) locate(offset uint16) (*extent, int) {
	for i := len(o.extents) - 1; i >= 0; i-- {
		if at, ok := o.extents[i].find(offset); ok {
			return &o.extents[i], at
		}
	}
	return nil, 0
}

// extentOf returns the extent of a record, or nil.
func (o *object) extentOf(tier int8, id tiers.RecordID) *extent {
	for i := range o.extents {
		if e := &o.extents[i]; e.id == id && e.tier == tier {
			return e
		}
	}
	return nil
}

func (o *object) hasExtentOn(tier int8) bool {
	return slices.ContainsFunc(o.extents, func(e extent) bool { return e.tier == tier })
}

// lastOnSlow is the highest offset in any extent.
func (o *object) lastOnSlow() (last uint16) {
	for i := range o.extents {
		last = max(last, o.extents[i].last())
	}
	return last
}

// countExtents works out the size of an object from its extents alone, and returns
// the offsets in them.
func (o *object) countExtents() (seen offsets) {
	o.bytes, o.packets = 0, 0
	for i := range slices.Backward(o.extents) {
		e, fresh := &o.extents[i], int64(0)
		for at := range e.len() {
			if seen.add(e.offset(at)) {
				fresh++
			}
		}
		o.bytes += int32(int64(e.bytes) * fresh / int64(e.count))
		o.packets += uint16(fresh)
	}
	return seen
}

// addExtent enters an extent at position i.
func (s *Store) addExtent(o *object, i int, e extent) {
	s.tiers[e.tier].records.Add(1)
	o.extents = slices.Insert(o.extents, i, e)
}

// setSpare marks or unmarks an extent, and reports whether its tier still has it.
func (s *Store) setSpare(e *extent, spare bool) bool {
	t := s.tiers[e.tier]
	t.release(e)
	e.spare = spare
	if spare {
		t.spares.Add(e.records())
	} else {
		t.spares.Add(-e.records())
	}
	return t.Slow.SetSpare(e.id, spare)
}

func everyExtent(*extent) bool { return true }

// dropExtents deletes the extents that match, trying the latest first, and
// reports whether there were any.
func (s *Store) dropExtents(o *object, match func(*extent) bool) (dropped bool) {
	for i := len(o.extents) - 1; i >= 0; i-- {
		e := &o.extents[i]
		if !match(e) {
			continue
		}
		t := s.tiers[e.tier]
		t.setRenewalRecord(e, 0)
		t.Slow.Delete(e.id)
		t.records.Add(-1)
		t.release(e)
		if e.spare {
			t.spares.Add(-1)
		} else if e.neverRead {
			s.budget.waste(wasteNeverRead, int64(e.bytes))
		}
		o.extents, dropped = slices.Delete(o.extents, i, i+1), true
	}
	return dropped
}

// dropSuperseded is dropExtents for records with a packet that must not be served
// again, after a crash either.
func (s *Store) dropSuperseded(o *object, match func(*extent) bool) bool {
	var from []*tier
	s.dropExtents(o, func(e *extent) bool {
		if !match(e) {
			return false
		}
		s.budget.waste(wasteSuperseded, int64(e.bytes))
		e.neverRead, from = false, append(from, s.tiers[e.tier])
		return true
	})
	for _, t := range from {
		signal(t.wantSync)
	}
	return len(from) > 0
}

// dropShadowed deletes the extents whose packets are all in later ones.
func (s *Store) dropShadowed(o *object) {
	var seen offsets
	s.dropExtents(o, func(e *extent) bool {
		shadowed := true
		for at := range e.len() {
			shadowed = !seen.add(e.offset(at)) && shadowed
		}
		return shadowed
	})
}

// loseRecord forgets a record that its tier cannot give back, and reports whether
// the object still had it.
func (s *Store) loseRecord(sh *shard, o *object, tier int8, id tiers.RecordID) bool {
	for i := range o.extents {
		if e := &o.extents[i]; e.tier == tier && e.renewalID() == id {
			s.tiers[tier].setRenewalRecord(e, 0) // the freshness lasts until the next stop
		}
	}
	lost := o.extentOf(tier, id)
	if lost == nil {
		return false
	}
	if lost.spare {
		s.budget.waste(wasteSpare, int64(lost.bytes))
	}
	s.dropExtents(o, func(e *extent) bool { return e.tier == tier && e.id == id })
	s.recount(sh, o)
	return true
}
