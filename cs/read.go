package cs

import (
	"errors"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

// Each slow tier has that many readers, and that many reads waiting.
const (
	readers  = 32
	maxReads = 1024
)

// read is consecutive packets of one record, on their way into memory. A read of
// no packets keeps all of its object's in memory. The shard's lock guards it, but
// its reader may use the packets' description freely once it has begun.
type read struct {
	key          policy.Key
	object       *object
	extent       extent
	first, count int // positions in the record
	purpose      readPurpose
	phase        readPhase
	timer        *time.Timer

	next    *read
	waiters []uint64
}

type readPurpose uint8

const (
	// forStore is for a move, a check or an erasure.
	forStore readPurpose = iota
	forLoneReader
	forSequentialReader
)

type readPhase uint8

const (
	// readQueued: more packets may be added at its end.
	readQueued readPhase = iota
	readBegun
	// readEnded: the waiters are being answered, and no more may join.
	readEnded
)

// bytes is the most that the read can take from its tier.
func (r *read) bytes() int { return r.count * (int(r.extent.maxWire) + tiers.PacketOverhead) }

// unread is what the read adds to its object's unread bytes until it ends.
func (r *read) unread() int32 {
	if r.purpose == forStore {
		return 0
	}
	return int32(r.count) * packetSize(int(r.extent.maxWire))
}

func (r *read) covers(offset uint16) bool {
	at, ok := r.extent.find(offset)
	return ok && r.first <= at && at < r.first+r.count
}

// reading returns the read that will bring a packet, or nil.
func (o *object) reading(offset uint16) *read {
	for r := o.reads; r != nil; r = r.next {
		if r.phase != readEnded && r.covers(offset) {
			return r
		}
	}
	return nil
}

// awaited reports whether a waiter may yet be handed a packet.
func (o *object) awaited(offset uint16) bool {
	for r := o.reads; r != nil; r = r.next {
		if r.count == 0 || r.covers(offset) {
			return true
		}
	}
	return false
}

// pin adds a read of no packets.
func (o *object) pin(waiters ...uint64) *read {
	o.reads = &read{key: o.key, object: o, phase: readBegun, waiters: waiters, next: o.reads}
	return o.reads
}

// unlink takes a read off its object.
func (r *read) unlink(sh *shard) {
	o := r.object
	link := &o.reads
	for *link != r {
		link = &(*link).next
	}
	*link = r.next
	if o.state == stored && !o.pinned() {
		sh.markStored(o) // it may have missed its turn to be packed
	}
}

// needsRead reports whether memory lacks an extent's packet, and no later extent
// has it.
func (o *object) needsRead(body *body, e *extent, at int) bool {
	offset := e.offset(at)
	latest, _ := o.locate(offset)
	return latest == e && body.find(offset) == nil
}

// startRead queues a read of about size bytes from a position in an extent, up
// to the first packet that needs none. It lengthens a read that is still queued
// if it can. It returns nil if the tier refuses.
func (s *Store) startRead(o *object, e *extent, first, size int, purpose readPurpose) *read {
	t := s.tiers[e.tier]
	if !t.Slow.Online() || s.life.Err() != nil {
		return nil
	}
	body, each := s.bodyOf(o), int(e.maxWire)+tiers.PacketOverhead
	count := 1
	for at := first + 1; at < e.len() && (count+1)*each <= size && o.needsRead(body, e, at) && o.reading(e.offset(at)) == nil; at++ {
		count++
	}
	r := o.reads
	if r == nil || r.phase != readQueued || r.purpose != purpose || r.extent.id != e.id || r.extent.tier != e.tier ||
		r.first+r.count != first || (r.count+count)*each > maxRead {
		r = &read{key: o.key, object: o, extent: *e, first: first, purpose: purpose, next: o.reads}
		select {
		case t.reads <- r: // its reader begins by taking the shard's lock
			t.readDue <- struct{}{}
		default:
			s.drop(readBacklog)
			return nil
		}
		o.reads = r
		r.timer = time.AfterFunc(s.cfg.ReadTimeout, func() { s.NewBatch().endRead(r, nil, errTimeout) })
	}
	before := r.unread()
	r.count += count
	s.addUnread(o, r.unread()-before)
	s.budget.readTotal.Add(int64(r.unread() - before))
	t.readBacklog.Add(int64(count * each))
	e.neverRead = false
	return r
}

// loadState says how far memory is from having some extents' packets.
type loadState uint8

const (
	loaded loadState = iota
	loading
	// loadRefused: some are missing, and not all of those are being read.
	loadRefused
)

// startLoading reads what memory lacks of the extents that match, while allowed.
func (s *Store) startLoading(o *object, match func(*extent) bool, allowed func() bool) loadState {
	body, progress := s.bodyOf(o), loaded
	for i := range o.extents {
		e := &o.extents[i]
		if !match(e) {
			continue
		}
		for at := range e.len() {
			if !o.needsRead(body, e, at) {
				continue
			}
			progress = loading
			if o.reading(e.offset(at)) == nil && (!allowed() || s.startRead(o, e, at, maxRead, forStore) == nil) {
				return loadRefused
			}
		}
	}
	return progress
}

var errTimeout = errors.New("read timed out")

func (s *Store) serveReads(t *tier) {
	b := s.NewBatch()
	for {
		select {
		case <-t.readDue:
			b.read(t, <-t.reads)
		case <-s.life.Done():
			return
		}
	}
}

func (b *Batch) read(t *tier, r *read) {
	s := b.s
	sh := s.lock(r.key)
	t.readBacklog.Add(-int64(r.bytes()))
	if r.phase == readEnded {
		sh.mu.Unlock()
		return
	}
	r.phase = readBegun
	// The name is copied because a time-out lets the object be reused.
	o := r.object
	b.scratch = append(b.scratch, o.name[:o.stem]...)
	a := address{key: o.key, stem: b.scratch, segmented: o.segmented(), first: o.first}
	sh.mu.Unlock()

	space := s.spaces.get(s.arena)
	var err error
	space.packets, err = t.Slow.Read(r.extent.id, r.first, r.count, space.buf, space.packets[:0])
	if err == nil && !r.matches(&a, space.packets) {
		err = tiers.ErrNotFound
	}
	b.slots = b.slots[:0]
	for i := 0; err == nil && i < r.count; i++ {
		p := space.packets[i]
		if cell := b.stash.Copy(s.arena, p.Wire); cell != nil {
			b.slots = append(b.slots, slot{
				cell: cell, length: uint16(len(p.Wire)), offset: r.extent.offset(r.first + i), from: t.number,
				freshUntil: min(p.FreshUntil, r.extent.freshUntil),
			})
		}
	}
	s.spaces.put(space)
	b.endRead(r, b.slots, err)
}

// matches reports whether the packets are the Data that the index expects.
func (r *read) matches(a *address, packets []tiers.Packet) bool {
	if len(packets) != r.count {
		return false
	}
	for i, p := range packets {
		var d ndn.Data
		if len(p.Wire) > int(r.extent.maxWire) || d.Decode(p.Wire) != nil || !a.names(d.Name, r.extent.offset(r.first+i)) {
			return false
		}
	}
	return true
}

// endRead puts packets in memory and hands the waiters back. The reader and the
// time-out both call it, and the first wins.
func (b *Batch) endRead(r *read, packets []slot, err error) {
	s, o := b.s, r.object
	defer b.Done()
	b.begin(time.Now())
	sh := s.lock(r.key)
	late := r.phase == readEnded
	r.phase = readEnded
	if !late {
		s.addUnread(o, -r.unread())
		s.budget.readTotal.Add(-int64(r.unread()))
	}
	if late || o.state == removed {
		for _, p := range packets {
			s.arena.Release(p.cell)
		}
	} else {
		b.noteFailure(sh, r, err)
		b.install(sh, r, packets)
	}
	sh.mu.Unlock()
	if late {
		return
	}
	if r.timer != nil {
		r.timer.Stop()
	}
	if onRead := s.onRead.Load(); len(r.waiters) > 0 && onRead != nil {
		(*onRead)(b, r.waiters)
	}

	// Only now may the packets leave memory again.
	sh.mu.Lock()
	defer sh.mu.Unlock()
	r.unlink(sh)
	if r.purpose != forStore && o.state != removed {
		s.relieve(o)
	}
	if r.count == 0 || o.reads != nil || o.state == removed || err != nil {
		return
	}
	switch {
	case o.repeats && r.purpose == forStore: // a check waits for this
		b.complete(sh, o)
	case o.tier != r.extent.tier: // a move does
		b.events.add(event{kind: changed, ref: ref{key: r.key}})
	}
}

func (b *Batch) noteFailure(sh *shard, r *read, err error) {
	s := b.s
	switch {
	case errors.Is(err, errTimeout):
		s.drop(readTimedOut)
	case errors.Is(err, tiers.ErrNotFound):
		if s.loseRecord(sh, r.object, r.extent.tier, r.extent.id) {
			s.drop(readFailed)
			b.activate(sh, r.object) // it may have no packets left, and must not be packed so
			b.events.add(event{kind: changed, ref: ref{key: r.key}})
		}
	case err != nil:
		s.drop(readFailed)
	}
}

func (b *Batch) install(sh *shard, r *read, packets []slot) {
	if len(packets) == 0 {
		return
	}
	s, o := b.s, r.object
	body, mark, unread := b.bodyOf(o), r.purpose == forSequentialReader, int32(0)
	for _, p := range packets {
		// The packet may have been replaced or erased since, or have come again.
		e, at := o.locate(p.offset)
		if e == nil || e.id != r.extent.id || e.tier != r.extent.tier || body.find(p.offset) != nil {
			s.arena.Release(p.cell)
			continue
		}
		p.freshUntil = max(p.freshUntil, e.renewedUntil(at))
		if r.purpose != forStore && o.generation == 0 {
			p.unread, p.prefetchNext, mark = true, mark, false
			unread += p.size()
		}
		body = b.put(o, body, p)
	}
	s.addUnread(o, unread)
	s.budget.readTotal.Add(int64(unread))
	b.activate(sh, o)
}
