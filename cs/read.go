package cs

import (
	"errors"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

const (
	// Each slow tier has that many readers, and that many reads waiting.
	readers  = 32
	maxReads = 1024
	// maxRead is the size of a read for a sequential reader. A record of 1 MiB comes
	// in three, so that one is checked and sent while the drive fetches the next.
	// Any other reader gets a loneRead.
	maxRead  = 344 << 10
	loneRead = 128 << 10
)

// read is consecutive packets of one record, on their way into memory. The
// object's shard's lock guards next, waiters and ended.
type read struct {
	key          policy.Key
	object       *object
	extent       extent
	first, count int // positions in the record
	bytes        int // of the buffer
	// ahead: a reader that gets to the first packet is due the next read-ahead.
	ahead bool
	timer *time.Timer

	next    *read
	waiters []uint64
	// ended: the waiters are being answered, and no more may join.
	ended bool
}

// reading returns the read that will bring a packet, or nil.
func (o *object) reading(offset uint16) *read {
	for r := o.reads; r != nil; r = r.next {
		if m := r.extent.meta; !r.ended && r.count > 0 && m.offset(r.first) <= offset && offset <= m.offset(r.first+r.count-1) && r.extent.has(offset) {
			return r
		}
	}
	return nil
}

func (r *read) unlink() {
	link := &r.object.reads
	for *link != r {
		link = &(*link).next
	}
	*link = r.next
}

// needsRead reports whether memory lacks an extent's packet, and no later extent
// has it.
func (o *object) needsRead(body *body, e *extent, at int) bool {
	offset := e.meta.offset(at)
	latest, _ := o.locate(offset)
	return latest == e && body.find(offset) == nil
}

// startRead queues a read of about size bytes from a position in an extent, up
// to the first packet that needs none. It returns nil if the tier refuses.
func (s *Store) startRead(o *object, e *extent, first, size int) *read {
	t := s.tiers[e.tier]
	if !t.Slow.Online() || s.life.Err() != nil {
		return nil
	}
	body := s.bodyOf(o)
	count, wires := 1, e.meta.wireSize(first)
	for at := first + 1; at < e.meta.len(); at++ {
		more := wires + e.meta.wireSize(at)
		if more+(count+1)*tiers.PacketOverhead > size || !o.needsRead(body, e, at) || o.reading(e.meta.offset(at)) != nil {
			break
		}
		count, wires = count+1, more
	}
	r := &read{key: o.key, object: o, extent: *e, first: first, count: count, bytes: tiers.ReadSize(count, wires), next: o.reads}
	select {
	case t.reads <- r: // its reader begins by taking the shard's lock
		t.readDue <- struct{}{}
	default:
		s.drop(readBacklog)
		return nil
	}
	t.readBacklog.Add(int64(r.bytes))
	o.reads = r
	r.timer = time.AfterFunc(s.cfg.ReadTimeout, func() { s.NewBatch().endRead(r, nil, errTimeout) })
	return r
}

var errTimeout = errors.New("read timed out")

func (s *Store) serveReads(t *tier) {
	b := s.NewBatch()
	for {
		select {
		case <-t.readDue:
			r := <-t.reads
			t.readBacklog.Add(-int64(r.bytes))
			b.read(t, r)
		case <-s.life.Done():
			return
		}
	}
}

func (b *Batch) read(t *tier, r *read) {
	s := b.s
	sh := s.lock(r.key)
	ended := r.ended
	var a address
	if !ended {
		// The name is copied because a time-out lets the object be reused.
		o := r.object
		a = address{key: o.key, stem: o.name[:o.stem], segmented: o.segmented(), first: o.first}
		b.trails = append(b.trails, a.stem...)
		a.stem = b.trails
	}
	sh.mu.Unlock()
	if ended {
		return
	}
	space := s.spaces.get(s.arena)
	defer s.spaces.put(space)
	var err error
	space.packets, err = t.Slow.Read(r.extent.id, r.first, r.count, space.buf, space.packets[:0])
	if space.slots = space.slots[:0]; err == nil && !r.matches(&a, space.packets) {
		err = tiers.ErrNotFound
	}
	for i := 0; err == nil && i < r.count; i++ {
		p := space.packets[i]
		if cell := b.stash.Copy(s.arena, p.Wire); cell != nil {
			space.slots = append(space.slots, slot{
				cell: cell, offset: r.extent.meta.offset(r.first + i), from: t.number,
				freshUntil: min(p.FreshUntil, r.extent.meta.freshUntil()),
			})
		}
	}
	b.endRead(r, space.slots, err)
}

// matches reports whether the packets are the Data that the index expects.
func (r *read) matches(a *address, packets []tiers.Packet) bool {
	if len(packets) != r.count {
		return false
	}
	for i, p := range packets {
		var d ndn.Data
		at := r.first + i
		if len(p.Wire) != r.extent.meta.wireSize(at) || d.Decode(p.Wire) != nil || !a.names(d.Name, r.extent.meta.offset(at)) {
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
	late := r.ended
	r.ended = true
	if late || o.removed {
		for _, p := range packets {
			s.arena.Release(p.cell)
		}
	} else {
		b.install(sh, r, packets, err)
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
	r.unlink()
	if r.count > 0 && o.reads == nil && !o.removed && err == nil && o.tier != r.extent.tier {
		b.news.add(event{kind: changed, ref: ref{key: r.key}}) // a move waits for this
	}
	sh.mu.Unlock()
}

func (b *Batch) install(sh *shard, r *read, packets []slot, err error) {
	s, o := b.s, r.object
	switch {
	case errors.Is(err, errTimeout):
		s.drop(readTimedOut)
	case errors.Is(err, tiers.ErrNotFound):
		if s.loseRecord(sh, o, r.extent.tier, r.extent.id) {
			s.drop(readFailed)
			b.news.add(event{kind: changed, ref: ref{key: r.key}})
		}
	case err != nil:
		s.drop(readFailed)
	}
	body, marked := b.bodyOf(o), !r.ahead
	for _, p := range packets {
		// The packet may have been replaced, erased or refreshed since.
		if e, _ := o.locate(p.offset); e == nil || e.id != r.extent.id || e.tier != r.extent.tier || body.find(p.offset) != nil {
			s.arena.Release(p.cell)
			continue
		}
		var took int64
		p.ahead, marked = !marked, true
		body, took = s.put(o, body, p)
		b.held += took
	}
	if len(packets) > 0 {
		b.activate(sh, o)
	}
}

// loseRecord forgets a record that its tier cannot give back, and reports whether
// the object still had it.
func (s *Store) loseRecord(sh *shard, o *object, tier int8, id tiers.RecordID) bool {
	had := s.dropExtents(o, func(e *extent) bool { return e.tier == tier && e.id == id })
	if had {
		s.recount(sh, o)
	}
	return had
}
