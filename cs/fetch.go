package cs

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// readAhead is how far reads keep ahead of a reader.
	readAhead = 1 << 20
	// minDivertQueue is the shortest real queue for which a read is diverted. A
	// shorter one is gone before its estimate means anything.
	minDivertQueue = 5 * time.Millisecond
)

// parked is a packet that an Interest must wait for.
type parked struct {
	key    policy.Key
	offset uint16
	// sequential: the reader is likely to want the following packets too.
	sequential bool

	tier     *tier
	placed   int8 // the object's tier
	wireSize int
	face     uint64
	// segmented, begins and diverted describe the reading.
	segmented, begins, diverted bool
}

func (b *Batch) park(sh *shard, o *object, q *query, t *tier, wireSize int, hit *Hit) {
	r, begins := b.countHit(sh, o, q)
	hit.State, hit.Object = OnDisk, o.key
	b.parked = parked{
		key: o.key, offset: q.offset, sequential: q.offset == 0 || r.high-r.low > 0 && uint32(r.high-r.low) < 2*r.interests,
		tier: t, placed: o.tier, wireSize: wireSize,
		face: q.source.Face, segmented: q.segmented, begins: begins, diverted: r.diverted,
	}
}

// Fetch starts the read for the Interest that Lookup has just found OnDisk. If it
// reports true, the waiter comes back through [Store.OnRead] exactly once, within
// the read time-out. If not, the Interest has been counted as a miss, and should
// go upstream.
func (b *Batch) Fetch(i *ndn.Interest, waiter uint64) bool {
	p := &b.parked
	if p.tier == nil || b.divert(i, p) || !b.fetch(p, waiter) {
		p.tier = nil
		b.misses++
		return false
	}
	b.Join()
	return true
}

// Join takes the place of Fetch for an Interest that shares another's waiter.
func (b *Batch) Join() {
	p := &b.parked
	if p.tier != nil && p.begins && p.placed != policy.Nowhere {
		b.served[p.placed].requests++
	}
	p.tier = nil
}

func (b *Batch) fetch(p *parked, waiter uint64) bool {
	if p.tier.EmulateReadRate > 0 {
		return b.delay(p, waiter)
	}
	held, ok := b.await(p, waiter)
	if held != nil {
		go b.s.NewBatch().endRead(held, nil, nil)
	}
	return ok
}

// divert reports whether an Interest should go upstream instead of waiting. The
// first Interest of a read decides for the others.
func (b *Batch) divert(i *ndn.Interest, p *parked) bool {
	s := b.s
	if s.host.diverter == nil || s.cfg.ResponseTime == nil || !p.begins && !p.diverted {
		return false
	}
	queue := p.tier.queue(b.uptime)
	if !p.diverted && (queue == 0 || queue < minDivertQueue && p.tier.EmulateReadRate == 0) {
		return false
	}
	network := s.cfg.ResponseTime(i.Name)
	if network <= 0 || !p.diverted && !s.host.diverter.Divert(queue, network) {
		return false
	}
	if !p.diverted {
		sh := s.lock(p.key)
		sh.readings.find(&address{key: p.key, segmented: p.segmented}, p.face, b.uptime).diverted = true
		sh.mu.Unlock()
	}
	s.drop(diverted)
	return true
}

// await joins a waiter to the read of its packet. If memory has the packet by now,
// it returns an empty read, which the caller must end.
func (b *Batch) await(p *parked, waiter uint64) (held *read, ok bool) {
	s := b.s
	sh := s.lock(p.key)
	defer sh.mu.Unlock()
	o := sh.objects[p.key]
	if o == nil {
		return nil, false
	}
	if b.bodyOf(o).find(p.offset) != nil {
		o.reads = &read{key: o.key, object: o, waiters: []uint64{waiter}, next: o.reads}
		return o.reads, true
	}
	r := o.reading(p.offset)
	if r == nil {
		e, at := o.locate(p.offset)
		if e == nil {
			return nil, false
		}
		if s.held.Load() > s.limit.Load() {
			s.drop(memoryFull)
			return nil, false
		}
		size := loneRead
		if p.sequential {
			size = maxRead
		}
		if r = s.startRead(o, e, at, size); r == nil {
			return nil, false
		}
		if r.ahead = true; p.sequential {
			b.readAhead(o, p.offset)
		}
	}
	r.waiters = append(r.waiters, waiter)
	return nil, true
}

// followReader keeps reads ahead of an Interest that a slow tier's packet has
// answered, and lets the object go after its last packet.
func (b *Batch) followReader(sh *shard, o *object, p *slot) {
	o.touched = b.uptime
	offset := p.offset
	// A reader that did not come by way of the packet before may want only this one.
	if p.ahead && (offset == 0 || o.body.find(offset-1) != nil) {
		p.ahead = false
		b.readAhead(o, offset)
	}
	if slots := o.body.slots; o.active && len(slots) == int(o.packets) && offset == slots[len(slots)-1].offset {
		b.complete(sh, o)
	}
}

func (b *Batch) readAhead(o *object, from uint16) {
	run := uint64(b.s.cfg.SegmentsPerObject)
	if b.s.readFrom(o, from) && o.segmented() && uint64(o.packets) == run {
		b.news.add(event{kind: approached, ref: ref{key: following(o.key, o.first, run)}})
	}
}

// prefetch starts on an object that a reader is about to come to.
func (k *keeper) prefetch(_ *shard, o *object) {
	if len(o.extents) > 0 && o.generation == 0 {
		k.s.readFrom(o, 0)
	}
}

// readFrom starts the reads for the packets within readAhead of an offset, and
// reports whether the object ends sooner.
func (s *Store) readFrom(o *object, from uint16) (ended bool) {
	body, last, distance := s.bodyOf(o), uint16(0), 0
	for _, e := range o.extents {
		last = max(last, e.meta.offset(e.meta.len()-1))
	}
	for offset := from; offset <= last; offset++ {
		e, at := o.locate(offset)
		if e == nil {
			continue
		}
		if distance += e.meta.wireSize(at); distance > readAhead {
			return false
		}
		if body.find(offset) != nil || o.reading(offset) != nil {
			continue
		}
		if !s.mayReadAhead(s.tiers[e.tier]) {
			return false
		}
		r := s.startRead(o, e, at, maxRead)
		if r == nil {
			return false
		}
		r.ahead = true
	}
	return true
}

// mayReadAhead keeps reads that no Interest waits for from crowding out the rest,
// in the tier's queue or in memory.
func (s *Store) mayReadAhead(t *tier) bool {
	return len(t.reads) < readers && s.held.Load() < s.limit.Load()-s.cfg.Borrow/2
}
