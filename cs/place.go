package cs

import (
	"cmp"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// The keeper's work on one object, under its shard's lock. It does not replay the
// policy's moves. It compares where the packets are with where the ledger wants
// them now, and takes the next step; a read or a write that ends brings it back.
// So moves, erasures and failures may cross in any order.

// settle deals with an object whose spell of use is over.
func (k *keeper) settle(sh *shard, o *object) {
	o.active, o.complete = false, false
	if o.packets == 0 || o.offered {
		k.review(sh, o)
		return
	}
	arrival := policy.Arrival{LinkCost: 1}
	if o.trails != nil {
		arrival = o.trails.arrival
	}
	arrival.Object, arrival.LinkCost, o.offered = o.placed(), cmp.Or(arrival.LinkCost, 1), true
	h := &k.s.host
	h.enter(k.now)
	h.offer(arrival)
	h.leave()
	k.place(sh, o)
}

// review deals with an object whose packets may have changed.
func (k *keeper) review(sh *shard, o *object) {
	if !o.active {
		h := &k.s.host
		h.enter(k.now)
		h.ledger.Resize(o.placed())
		h.leave()
	}
	k.place(sh, o)
}

func (k *keeper) carryOutMoves() {
	s := k.s
	for {
		if k.moves = s.host.takeMoves(k.moves[:0]); len(k.moves) == 0 {
			return
		}
		for _, m := range k.moves {
			s.emulateMove(k.now, m)
			sh := s.lock(m.Key)
			if o := sh.objects[m.Key]; o == nil {
				s.host.drop(m.Key)
			} else if o.tier != s.host.find(m.Key) {
				k.place(sh, o)
			}
			sh.mu.Unlock()
		}
	}
}

// place takes the next step towards the tier that the ledger has for an object.
func (k *keeper) place(sh *shard, o *object) {
	s := k.s
	if o.packets == 0 {
		s.remove(sh, o)
		return
	}
	was := o.tier
	o.tier = s.host.find(o.key)
	switch {
	case o.tier == policy.Nowhere:
		k.placeNowhere(sh, o, was != policy.Nowhere)
		return
	case !o.active:
		o.ticket = 0 // out of passed
	}
	if t := s.tiers[o.tier]; t.Slow == nil {
		k.placeInMemory(sh, o)
	} else {
		k.placeOnSlow(sh, o, t)
	}
}

func (k *keeper) placeNowhere(sh *shard, o *object, evicted bool) {
	s := k.s
	if s.stage(o); o.body == nil || evicted && !o.active {
		s.remove(sh, o)
		return
	}
	if s.dropExtents(o, func(*extent) bool { return true }) {
		s.recount(sh, o)
	}
	k.pass(sh, o)
}

// placeInMemory keeps any records as spares. They make the way back free, and
// let the hottest objects outlast a crash.
func (k *keeper) placeInMemory(sh *shard, o *object) {
	s := k.s
	if o.generation == 0 {
		if !k.gather(sh, o, func(*extent) bool { return true }) {
			return
		}
		o.generation = s.dram.Put(o.body, o.size())
		k.entering = append(k.entering, o.key)
	}
	for i := range o.extents {
		if e := &o.extents[i]; !e.spare {
			e.spare = true
			s.tiers[e.tier].Slow.SetSpare(e.id, true) // memory has the packets either way
		}
	}
}

func (k *keeper) placeOnSlow(sh *shard, o *object, t *tier) {
	s := k.s
	s.stage(o)
	if s.dropExtents(o, func(e *extent) bool {
		if !e.spare || e.tier != t.number {
			return false
		}
		e.spare = false
		return !t.Slow.SetSpare(e.id, false)
	}) {
		s.recount(sh, o)
	}
	if o.packets == 0 {
		s.remove(sh, o)
		return
	}
	if o.active || o.writing || !k.gather(sh, o, func(e *extent) bool { return e.tier != t.number }) {
		return
	}
	switch {
	case !o.unwritten(t):
		k.pass(sh, o)
	case !k.saving && k.writeBacklog() > s.cfg.Borrow/8*7:
		s.drop(writeBacklog)
		s.abandonWrite(sh, o, t)
		k.review(sh, o)
	default:
		t.enqueueWrite(o)
	}
}

func (k *keeper) writeBacklog() (bytes int64) {
	for _, t := range k.s.tiers {
		bytes += t.writeBacklog.Load()
	}
	return bytes
}

// gather reports whether memory has all the packets of the extents that match. If
// not, it starts to read them, or will try again later.
func (k *keeper) gather(sh *shard, o *object, match func(*extent) bool) bool {
	s, whole, stuck := k.s, true, false
	for i := range o.extents {
		e := &o.extents[i]
		for at := 0; match(e) && !stuck && at < e.meta.len(); at++ {
			if !o.needsRead(o.body, e, at) {
				continue
			}
			if whole = false; o.reading(e.meta.offset(at)) == nil {
				stuck = !s.mayReadAhead(s.tiers[e.tier]) || s.startRead(o, e, at, maxRead) == nil
			}
		}
	}
	if !whole {
		k.activate(sh, o) // a read that fails must not end the move
	}
	return whole
}

func (k *keeper) activate(sh *shard, o *object) {
	if o.touched = k.now; !o.active {
		o.active = true
		k.active.Push(activeRef{sh.issue(o), k.now, k.now + quiet})
	}
}

// pass leaves a staged body in memory until newer ones push it out.
func (k *keeper) pass(sh *shard, o *object) {
	if o.body == nil || o.active {
		return
	}
	k.passed.Push(passedRef{sh.issue(o), o.memory()})
	k.passedBytes += o.memory()
}

// shed frees the body of an object that has passed.
func (k *keeper) shed(sh *shard, o *object) {
	s := k.s
	switch {
	case o.tier == policy.Nowhere && (o.trails == nil || s.host.find(o.key) == policy.Nowhere):
		s.remove(sh, o)
	case o.reads != nil: // its waiters are yet to be answered
		k.activate(sh, o)
	case o.tier == policy.Nowhere || o.unwritten(s.tiers[o.tier]): // placed, or robbed of a record, a moment ago
		k.place(sh, o)
	default:
		s.dropBody(o)
	}
}
