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
	o.state = placing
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
	h.settle()
	tier := h.tierOf(o.key)
	h.mu.Unlock()
	k.place(sh, o, tier)
}

// review deals with an object whose packets may have changed.
func (k *keeper) review(sh *shard, o *object) {
	if o.state.inUse() { // its size may be an estimate of what is to come
		k.place(sh, o, k.s.host.find(o.key))
	} else {
		k.place(sh, o, k.s.host.resize(k.now, o.placed()))
	}
}

func (k *keeper) carryOutMoves() {
	s := k.s
	for {
		k.moves = s.host.takeMoves(k.moves[:0])
		if len(k.moves) == 0 {
			return
		}
		for _, m := range k.moves {
			s.emulateMove(k.now, m)
			sh := s.lock(m.Key)
			if o := sh.get(m.Key); o == nil {
				s.host.drop(m.Key)
			} else if tier := s.host.find(m.Key); tier != o.tier {
				k.place(sh, o, tier)
			}
			sh.mu.Unlock()
		}
	}
}

// place takes the next step towards the tier that the ledger has for an object.
func (k *keeper) place(sh *shard, o *object, tier int8) {
	s := k.s
	evicted := tier == policy.Nowhere && o.tier != policy.Nowhere
	o.tier = tier
	if !o.state.inUse() {
		o.state = placing
	}
	switch {
	case tier == policy.Nowhere:
		k.placeNowhere(sh, o, evicted)
	case o.repeats && o.state == placing && !o.writeInFlight && !k.resolveRepeats(sh, o):
	case o.packets == 0:
		s.remove(sh, o)
	case s.tiers[tier].Slow == nil:
		k.placeInMemory(sh, o)
	default:
		k.placeOnSlow(sh, o, s.tiers[tier])
	}
	if o.state == placing {
		k.bringToRest(sh, o)
	}
}

// bringToRest ends placing, with the state that fits what the object has in memory.
func (k *keeper) bringToRest(sh *shard, o *object) {
	switch {
	case o.generation != 0:
		sh.enter(o, resident)
	case o.writeInFlight:
		sh.enter(o, writing)
	case o.body == nil:
		sh.markStored(o)
	case o.unread > 0 && o.tier != policy.Nowhere:
		k.s.dropServed(o)
		k.prefetched.Push(timedRef{sh.enter(o, prefetched), k.now})
	default:
		k.staged.Push(stagedRef{sh.enter(o, staged), o.memory()})
		k.stagedBytes += o.memory()
	}
}

func (k *keeper) placeNowhere(sh *shard, o *object, evicted bool) {
	s := k.s
	s.leaveMemoryTier(o)
	if s.dropExtents(o, everyExtent) {
		s.recount(sh, o)
	}
	if o.packets == 0 || evicted && !o.state.inUse() {
		s.forget(sh, o)
	}
}

// placeInMemory keeps any records as spares. They make the way back free, and
// let the hottest objects outlast a crash.
func (k *keeper) placeInMemory(sh *shard, o *object) {
	s := k.s
	if o.generation == 0 {
		if !k.loadMissingPackets(sh, o, everyExtent) {
			return
		}
		s.markAllRead(o)
		o.generation = s.dram.Put(o.body, o.size())
		k.entering = append(k.entering, o.key)
	}
	for i := range o.extents {
		e := &o.extents[i]
		if !e.spare && !k.saving {
			s.setSpare(e, true) // memory has the packets either way
			if o.spareLost {
				s.tiers[e.tier].reserve(e)
			}
		}
		if e.needsRenewalWritten() && !o.writeInFlight {
			s.enqueueWrite(s.tiers[e.tier], o, writeRenewals)
		}
	}
}

func (k *keeper) placeOnSlow(sh *shard, o *object, t *tier) {
	s := k.s
	if o.copied && (o.writeInFlight || o.hasExtentOn(t.number)) {
		t.copies.refund(o.size())
	}
	s.leaveMemoryTier(o)
	k.reclaimSpares(sh, o, t)
	if o.state.inUse() || o.writeInFlight || !k.loadMissingPackets(sh, o, func(e *extent) bool { return e.tier != t.number }) {
		return
	}
	switch {
	case !o.unwritten(t, o.body):
		if o.needsRenewalWritten() {
			s.enqueueWrite(t, o, writeRenewals)
		}
	case k.saving || s.budget.mayQueueWrite():
		s.enqueueWrite(t, o, writePlaced)
	default:
		s.drop(writeBacklog)
		s.abandonWrite(sh, o, t)
		k.review(sh, o)
	}
}

// reclaimSpares makes an object's spares on a tier its records again.
func (k *keeper) reclaimSpares(sh *shard, o *object, t *tier) {
	s := k.s
	if s.dropExtents(o, func(e *extent) bool { return e.spare && e.tier == t.number && !s.setSpare(e, false) }) {
		s.recount(sh, o)
		if o.packets == 0 {
			k.activate(sh, o) // to be removed when it is settled
		}
	}
}

// loadMissingPackets reports whether memory has all the packets of the extents
// that match. If not, it starts to read them, or will try again later.
func (k *keeper) loadMissingPackets(sh *shard, o *object, match func(*extent) bool) bool {
	s := k.s
	if len(o.extents) == 0 || s.startLoading(o, match, func() bool { return !s.budget.short() }) == loaded {
		return true
	}
	k.activate(sh, o) // a read that fails must not end the move
	return false
}

func (k *keeper) activate(sh *shard, o *object) {
	o.touched = k.now
	if !o.state.inUse() {
		k.active.Push(activeRef{timedRef{sh.enter(o, active), k.now}, k.now + quiet})
	}
}

// evictStaged frees the body of an object that is staged or prefetched.
func (k *keeper) evictStaged(sh *shard, o *object) {
	s := k.s
	switch {
	case o.tier == policy.Nowhere && (o.trails == nil || s.host.find(o.key) == policy.Nowhere):
		s.forget(sh, o)
	case o.reads != nil: // its waiters are yet to be answered
		k.activate(sh, o)
	case o.tier == policy.Nowhere || o.unwritten(s.tiers[o.tier], o.body):
		// The policy has just admitted it, or the tier has lost its record: place it
		// again before freeing.
		k.review(sh, o)
	default:
		s.dropBody(o)
		sh.markStored(o)
	}
}
