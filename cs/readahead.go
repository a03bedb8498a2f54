package cs

import "github.com/tierfwd/tierfwd/cs/policy"

// Read-ahead. A sequential reader is kept a window ahead, which the budget sizes.
// What was read for it is unread until an Interest has had it. When memory is
// short, the packets behind a reader are freed and those ahead of it stay.

// followReader keeps reads ahead of an Interest that a slow tier's packet has
// answered, and lets the object go after its last packet.
func (b *Batch) followReader(sh *shard, o *object, p *slot) {
	o.touched = b.uptime
	if !p.unread {
		return
	}
	offset, prefetch := p.offset, p.prefetchNext
	p.unread, p.prefetchNext = false, false
	o.used = min(o.used+p.size(), maxWindow)
	b.s.addUnread(o, -p.size())
	if prefetch {
		b.readAhead(o, offset)
	}
	if o.unread == 0 && offset == o.lastOnSlow() {
		b.s.relieve(o)
		b.complete(sh, o)
	} else {
		b.activate(sh, o)
	}
}

// relieve frees the packets behind a reader while memory is short. Many readers
// fill it sooner than the keeper gets a turn.
func (s *Store) relieve(o *object) {
	if s.budget.short() && o.body != nil && !o.repeats && o.tier != policy.Nowhere && s.tiers[o.tier].Slow != nil {
		s.dropServed(o)
	}
}

func (b *Batch) readAhead(o *object, from uint16) {
	run := uint64(b.s.cfg.SegmentsPerObject)
	if b.s.readFrom(o, from) && o.segmented() && uint64(o.packets) == run {
		b.events.add(event{kind: prefetchNext, ref: ref{key: following(o.key, o.first, run)}})
	}
}

// prefetch starts on an object that a reader is about to come to.
func (k *keeper) prefetch(_ *shard, o *object) {
	if len(o.extents) > 0 && o.generation == 0 {
		o.used = maxWindow // of the object before
		k.s.readFrom(o, 0)
	}
}

// readFrom starts the reads for the packets within a window of an offset, and
// reports whether the object ends sooner.
func (s *Store) readFrom(o *object, from uint16) (ended bool) {
	window := s.budget.window(int64(o.used))
	body, distance := s.bodyOf(o), 0
	for offset, last := from, o.lastOnSlow(); offset <= last; offset++ {
		e, at := o.locate(offset)
		if e == nil {
			continue
		}
		distance += int(e.maxWire)
		if distance > window {
			return false
		}
		if body.find(offset) != nil || o.reading(offset) != nil {
			continue
		}
		// Reads that no Interest waits for must not crowd out the rest.
		if len(s.tiers[e.tier].reads) >= maxReads/2 || !s.budget.hasRoom(s.budget.borrow/8) {
			return false
		}
		if s.startRead(o, e, at, s.budget.readSize(window), forSequentialReader) == nil {
			return false
		}
	}
	return true
}

// dropServed frees the packets that Interests have had, and a slow tier still has.
func (s *Store) dropServed(o *object) {
	t := s.tiers[o.tier]
	s.dropPackets(o, o.body, func(p *slot) bool {
		return !p.unread && p.repeat == notRepeated && !o.lacks(t, p) && !o.awaited(p.offset)
	})
}

// markAllRead ends read-ahead for an object that a memory tier is taking whole.
func (s *Store) markAllRead(o *object) {
	for i := 0; o.unread > 0 && i < len(o.body.slots); i++ {
		if p := &o.body.slots[i]; p.unread {
			p.unread = false
			s.addUnread(o, -p.size())
		}
	}
}
