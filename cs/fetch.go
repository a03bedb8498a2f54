package cs

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

// minDivertQueue is the shortest real queue for which a read is diverted. A
// shorter one is gone before its estimate means anything.
const minDivertQueue = 5 * time.Millisecond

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
	r := b.countHit(sh, o, q)
	hit.State, hit.Object = OnDisk, o.key
	b.parked = parked{
		key: o.key, offset: q.offset, sequential: q.offset == 0 || r.high-r.low > 0 && uint32(r.high-r.low) < 2*r.interests,
		tier: t, placed: o.tier, wireSize: wireSize,
		face: q.source.Face, segmented: q.segmented, begins: q.began, diverted: r.diverted,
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
	o := sh.get(p.key)
	if o == nil {
		return nil, false
	}
	if b.bodyOf(o).find(p.offset) != nil {
		return o.pin(waiter), true
	}
	r := o.reading(p.offset)
	if r == nil {
		r = b.readForReader(o, p)
	}
	if r == nil {
		return nil, false
	}
	r.waiters = append(r.waiters, waiter)
	return nil, true
}

// readForReader starts the read of a packet, and of what is likely to follow it.
func (b *Batch) readForReader(o *object, p *parked) *read {
	s := b.s
	e, at := o.locate(p.offset)
	if e == nil {
		return nil
	}
	if !s.budget.hasRoom(0) {
		s.drop(memoryFull)
		return nil
	}
	if !p.sequential {
		return s.startRead(o, e, at, loneRead, forLoneReader)
	}
	r := s.startRead(o, e, at, s.budget.readSize(s.budget.window(int64(o.used))), forSequentialReader)
	if r != nil {
		b.readAhead(o, p.offset)
	}
	return r
}
