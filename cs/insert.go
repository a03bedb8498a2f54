package cs

import (
	"bytes"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/internal/slab"
	"github.com/tierfwd/tierfwd/ndn"
)

// Insert copies decoded Data into the store, where it replaces any other Data
// with its name. The trail goes downstream with it.
func (b *Batch) Insert(now time.Time, d *ndn.Data, from *Source) (trail []byte) {
	s := b.s
	if !s.admit.Load() || s.host.keepsNothing {
		b.Supersede(now, d)
		return nil
	}
	b.begin(now)
	var a address
	if b.parse(&a, d.Name) != nil {
		s.drop(unstorable) // no Interest could tell its name from a full name
		return nil
	}
	// The copy is made before the lock is taken.
	p := slot{cell: b.copyIn(d.Wire), length: uint16(len(d.Wire)), offset: a.offset}
	if d.Freshness > 0 {
		p.freshUntil = b.wall + min(int64(d.Freshness), math.MaxInt64-max(b.wall, 0))
	}

	sh := s.lock(a.key)
	defer sh.mu.Unlock()
	if v := s.changedDuringRecovery.Load(); v != nil {
		v.addKey(a.key)
	}
	o := sh.get(a.key)
	if sh.closed || o != nil && !a.in(o) {
		s.drop(unstorable)
		s.release(p.cell)
		return nil
	}
	known := false
	if o != nil {
		known = b.supersede(sh, o, d.Wire, &p)
	}
	if p.cell == nil {
		if o == nil || o.trails == nil || known {
			return nil
		}
		return b.encode(&o.trails.onward)
	}
	if o == nil {
		o = sh.create(&a)
	}
	b.add(sh, o, p, known)

	packets, sure := expectedPackets(&a, d, s.cfg.SegmentsPerObject)
	if int(o.packets) >= packets && !known {
		b.complete(sh, o)
	} else {
		b.activate(sh, o)
	}
	if !s.host.usesTrails || known {
		return nil
	}
	if o.trails != nil {
		return b.encode(&o.trails.onward)
	}
	size := ObjectSize(len(o.name), packets, len(d.Wire))
	if !sure {
		size = max(min(size, s.cfg.ObjectSize), o.size())
	}
	return b.decideArrival(sh, o, &a, size, from)
}

// Supersede takes the place of Insert for Data that passes without being stored.
// Other Data with its name is removed from every tier.
func (b *Batch) Supersede(now time.Time, d *ndn.Data) {
	s := b.s
	b.begin(now)
	var a address
	if b.parse(&a, d.Name) != nil {
		return
	}
	sh := s.lock(a.key)
	defer sh.mu.Unlock()
	if v := s.changedDuringRecovery.Load(); v != nil {
		v.addKey(a.key)
	}
	if o := sh.find(&a); o != nil && !sh.closed {
		b.supersede(sh, o, d.Wire, &slot{offset: a.offset})
	}
}

// copyIn returns a cell with the packet, or counts why there is none.
func (b *Batch) copyIn(wire []byte) *slab.Cell {
	s := b.s
	if len(wire) == 0 || len(wire) > slab.MaxSize {
		s.drop(unstorable)
		return nil
	}
	if s.budget.hasRoom(b.held) {
		if cell := b.stash.Copy(s.arena, wire); cell != nil {
			return cell
		}
	}
	s.drop(memoryFull)
	return nil
}

func (s *Store) release(cell *slab.Cell) {
	if cell != nil {
		s.arena.Release(cell)
	}
}

// supersede deals with any packet that has an arrival's name, and reports whether
// the object still has one. Other bytes go from every tier, even if the arrival
// cannot be kept. If memory has the same bytes, p gives up its cell.
func (b *Batch) supersede(sh *shard, o *object, wire []byte, p *slot) (known bool) {
	s := b.s
	old := b.bodyOf(o).find(p.offset)
	e, _ := o.locate(p.offset)
	switch {
	case old != nil:
		known = bytes.Equal(old.cell.Bytes(), wire)
		p.repeat = max(old.repeat, sameBytes)
	case e == nil:
		return false
	case e.count == 1:
		known = int(e.maxWire) == len(wire) && e.digest == fingerprint(wire)
		p.repeat = sameBytes
	default: // only a copy in memory can be checked later
		known = p.cell != nil && len(wire) <= int(e.maxWire)
		p.repeat, sh.mayDoubt = doubted, true
	}
	if !known {
		p.repeat = notRepeated
		s.discard(sh, o, p.offset)
		b.activate(sh, o)
		return false
	}
	if old == nil {
		o.repeats = o.repeats || p.cell != nil
		return true
	}
	if p.freshUntil > old.freshUntil {
		old.freshUntil = p.freshUntil
		if e != nil || o.writeInFlight {
			old.repeat, o.repeats = p.repeat, true
			b.activate(sh, o)
		}
	}
	s.release(p.cell)
	p.cell = nil
	return true
}

// discard removes a packet for good. Records cannot be changed, so those that
// hold it go whole.
func (s *Store) discard(sh *shard, o *object, offset uint16) {
	o.version++
	if body := s.bodyOf(o); body != nil {
		s.dropPackets(o, body, func(p *slot) bool { return p.offset == offset })
	}
	s.dropSuperseded(o, func(e *extent) bool { return e.has(offset) })
	s.recount(sh, o)
}

// add puts an arrival in memory. known says that a slow tier has it too.
func (b *Batch) add(sh *shard, o *object, p slot, known bool) {
	b.put(o, b.bodyOf(o), p)
	if !known {
		o.bytes += p.size()
		o.packets++
		sh.packets++
	}
}

// expectedPackets is how many packets the object of a Data has, and whether that
// is more than a guess.
func expectedPackets(a *address, d *ndn.Data, run int) (packets int, sure bool) {
	if !a.segmented {
		return 1, true
	}
	if last, ok := d.FinalBlock.Number(ndn.TypeSegment); ok && last >= a.first+uint64(a.offset) {
		return int(min(last-a.first, uint64(run-1))) + 1, true
	}
	return run, false
}
