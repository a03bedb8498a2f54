package cs

import (
	"errors"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/tiers"
)

// write is an object that waits for a slow tier's writers.
type write struct {
	key    policy.Key
	object *object
	kind   writeKind
	// bytes is the object's size, and borrowed the memory that waits with it.
	bytes, borrowed int64
}

// writeKind says which packets to write. Renewals go with every kind.
type writeKind uint8

const (
	// writePlaced is those that the object's own tier lacks.
	writePlaced writeKind = iota
	// writeCopy is those of a resident object that no tier has.
	writeCopy
	// writeRenewals is none.
	writeRenewals
)

// lacks reports whether a tier has yet to be given a packet.
func (o *object) lacks(t *tier, p *slot) bool {
	e, _ := o.locate(p.offset)
	return e == nil || e.tier != t.number
}

// unwritten reports whether a body has packets that a tier lacks.
func (o *object) unwritten(t *tier, b *body) bool {
	for i := 0; b != nil && i < len(b.slots); i++ {
		if o.lacks(t, &b.slots[i]) {
			return true
		}
	}
	return false
}

func (o *object) needsRenewalWritten() bool {
	return slices.ContainsFunc(o.extents, func(e extent) bool { return e.needsRenewalWritten() })
}

func (s *Store) enqueueWrite(t *tier, o *object, kind writeKind) {
	job := write{key: o.key, object: o, kind: kind, bytes: o.size()}
	if o.generation == 0 {
		job.borrowed = o.memory()
		s.budget.writeBacklog.Add(job.borrowed)
	}
	o.writeInFlight = true
	t.queuedBytes.Add(job.bytes)
	t.mu.Lock()
	t.writes.Push(job)
	t.mu.Unlock()
	signal(t.wantWrite)
}

// nextWrite takes a job, and has another writer come for any that are left.
func (t *tier) nextWrite() (job write, ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.writes.Len() == 0 {
		return write{}, false
	}
	if t.writes.Len() > 1 && len(t.writeInFlight) > 1 {
		signal(t.wantWrite)
	}
	return t.writes.Pop(), true
}

// writer is a goroutine that writes to one slow tier.
type writer struct {
	s *Store
	t *tier

	name, meta []byte
	slots      []slot
	packets    []tiers.Packet
	extents    []extent
	renewals   []renewalWrite
	events     eventBatch
}

// renewalWrite is the renewal of the record of, on its way to the record id.
type renewalWrite struct {
	renewalMeta
	of, id tiers.RecordID
}

// recoveryGrace is how long writes are held for a tier that is being recovered.
// After that it refuses them, and their memory is free for the other tiers.
const recoveryGrace = 5 * time.Second

func (s *Store) serveWrites(t *tier, inFlight chan struct{}, recovered <-chan struct{}) {
	select {
	case <-recovered:
	case <-time.After(recoveryGrace):
	}
	w := writer{s: s, t: t}
	for s.life.Err() == nil {
		job, ok := t.nextWrite()
		if !ok {
			select {
			case <-t.wantWrite:
			case <-s.life.Done():
			}
			continue
		}
		inFlight <- struct{}{}
		w.write(job)
		<-inFlight
		s.post(&w.events)
		s.budget.writeBacklog.Add(-job.borrowed)
		t.queuedBytes.Add(-job.bytes)
	}
}

// write gives the tier the packets that it lacks, with no lock held meanwhile.
func (w *writer) write(job write) {
	s, o := w.s, job.object
	sh := s.lock(job.key)
	w.take(o, job.kind)
	version := o.version
	sh.mu.Unlock()

	err := w.writeRecords()
	w.writeRenewals()

	sh.mu.Lock()
	defer sh.mu.Unlock()
	o.writeInFlight = false
	w.enterRenewals(o)
	if o.state == removed || o.version != version {
		for _, e := range w.extents {
			w.t.Slow.Delete(e.id)
			s.budget.waste(wasteNeverRead, int64(e.bytes))
			signal(w.t.wantSync)
		}
	} else {
		w.enterRecords(sh, o, err)
	}
	if o.state != removed {
		w.events.add(event{kind: changed, ref: ref{key: job.key}})
	}
}

// take pins the packets to write, and notes the renewals.
func (w *writer) take(o *object, kind writeKind) {
	w.slots, w.extents, w.renewals, w.name = w.slots[:0], w.extents[:0], w.renewals[:0], append(w.name[:0], o.name...)
	if o.state == removed {
		return
	}
	for i := range o.extents {
		if e := &o.extents[i]; e.tier == w.t.number && e.needsRenewalWritten() {
			e.renewal.unwritten = false
			w.renewals = append(w.renewals, renewalWrite{renewalMeta: renewalMeta{digest: e.digest, runs: e.renewal.runs}, of: e.id})
		}
	}
	b := w.s.bodyOf(o)
	if b == nil || kind == writeRenewals || kind == writePlaced && o.tier != w.t.number {
		return
	}
	for i := range b.slots {
		p := &b.slots[i]
		// A doubted packet waits until the record that it may contradict is gone.
		if e, _ := o.locate(p.offset); e == nil || kind == writePlaced && e.tier != w.t.number && p.repeat != doubted {
			p.cell.Retain()
			p.repeat = notRepeated
			w.slots = append(w.slots, *p)
		}
	}
}

func (w *writer) writeRecords() error {
	defer func() {
		for _, p := range w.slots {
			w.s.arena.Release(p.cell)
		}
	}()
	now := time.Now().UnixNano()
	for rest := w.slots; len(rest) > 0; rest = rest[len(w.packets):] {
		w.packets = w.packets[:0]
		room := w.t.Slow.MaxRecord() - tiers.RecordOverhead - 2*(len(w.name)+metaHead)
		for _, p := range rest {
			room -= tiers.PacketOverhead + 2*metaEntry + int(p.length)
			if room < 0 && len(w.packets) > 0 {
				break
			}
			w.packets = append(w.packets, tiers.Packet{Wire: p.cell.Bytes(), FreshUntil: p.freshUntil})
		}
		w.meta = appendMeta(w.meta[:0], now, rest[:len(w.packets)])
		id, err := w.t.Slow.Write(tiers.Record{Name: w.name, Meta: w.meta, Packets: w.packets})
		if err != nil {
			return err
		}
		e, _ := parseMeta(w.meta, 0, maxSegmentsPerObject)
		e.id, e.tier, e.neverRead = id, w.t.number, true
		w.extents = append(w.extents, e)
	}
	return nil
}

// writeRenewals gives each a record. One that is refused lasts until the next stop.
func (w *writer) writeRenewals() {
	for i := range w.renewals {
		r := &w.renewals[i]
		room := (w.t.Slow.MaxRecord()/2 - tiers.RecordOverhead - len(w.name) - renewalHead) / runSize
		r.written, r.runs = time.Now().UnixNano(), r.runs[:min(len(r.runs), room)]
		w.meta = r.append(w.meta[:0])
		// A record must have a packet.
		w.packets = append(w.packets[:0], tiers.Packet{Wire: w.meta[:1]})
		if id, err := w.t.Slow.Write(tiers.Record{Name: w.name, Meta: w.meta, Packets: w.packets}); err == nil {
			r.id = id
		}
	}
}

func (w *writer) enterRenewals(o *object) {
	for _, r := range w.renewals {
		switch e := o.extentOf(w.t.number, r.of); {
		case r.id == 0:
		case e == nil:
			w.t.Slow.Delete(r.id)
		default:
			w.t.setRenewalRecord(e, r.id)
		}
	}
}

// enterRecords indexes the records that were written.
func (w *writer) enterRecords(sh *shard, o *object, err error) {
	s, had := w.s, len(o.extents)
	o.extents = slices.Grow(o.extents, len(w.extents))
	for _, e := range w.extents {
		s.addExtent(o, len(o.extents), e)
	}
	if had > 0 && len(w.extents) > 0 {
		s.dropShadowed(o)
		s.recount(sh, o)
	}
	if err == nil {
		return
	}
	if errors.Is(err, tiers.ErrBudget) {
		s.drop(writeBudget)
	} else {
		s.drop(writeFailed)
	}
	if o.tier == w.t.number {
		s.abandonWrite(sh, o, w.t)
	}
}

// abandonWrite leaves an object with what its tier has of it already. If that is
// nothing, the object is merely staged again.
func (s *Store) abandonWrite(sh *shard, o *object, t *tier) {
	lost := o.bytes
	if o.hasExtentOn(t.number) {
		s.dropBody(o)
	} else {
		s.host.drop(o.key)
		o.tier = policy.Nowhere
	}
	s.dropExtents(o, func(e *extent) bool { return e.tier != t.number })
	s.recount(sh, o)
	if o.tier != policy.Nowhere {
		lost -= o.bytes
	}
	s.budget.waste(wasteUnwritten, int64(max(lost, 0)))
}
