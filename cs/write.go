package cs

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/tiers"
)

// write is an object that waits for a slow tier's writer.
type write struct {
	key    policy.Key
	object *object
	bytes  int64
}

// lacks reports whether a tier has yet to be given a packet.
func (o *object) lacks(t *tier, p *slot) bool {
	e, _ := o.locate(p.offset)
	return e == nil || e.tier != t.number || p.refreshed
}

// unwritten reports whether a staged body has packets that a tier lacks.
func (o *object) unwritten(t *tier) bool {
	for i := 0; o.body != nil && i < len(o.body.slots); i++ {
		if o.lacks(t, &o.body.slots[i]) {
			return true
		}
	}
	return false
}

func (t *tier) enqueueWrite(o *object) {
	o.writing = true
	t.writeBacklog.Add(o.memory())
	t.mu.Lock()
	t.writes = append(t.writes, write{o.key, o, o.memory()})
	t.mu.Unlock()
	signal(t.wantWrite)
}

// writer is the goroutine that writes to one slow tier.
type writer struct {
	s *Store
	t *tier

	name    []byte
	slots   []slot
	packets []tiers.Packet
	extents []extent
	news    news
}

// recoveryGrace is how long writes are held for a tier that is being recovered.
// After that it refuses them, and their memory is free for the other tiers.
const recoveryGrace = 5 * time.Second

func (s *Store) serveWrites(t *tier, recovered <-chan struct{}) {
	select {
	case <-recovered:
	case <-time.After(recoveryGrace):
	}
	w := writer{s: s, t: t}
	var writes []write
	for {
		select {
		case <-t.wantWrite:
		case <-s.life.Done():
			return
		}
		t.mu.Lock()
		writes, t.writes = t.writes, writes[:0]
		t.mu.Unlock()
		for _, job := range writes {
			if s.life.Err() != nil {
				return
			}
			t.pen <- struct{}{}
			w.write(job)
			<-t.pen
			s.post(&w.news)
			t.writeBacklog.Add(-job.bytes)
		}
		clear(writes)
	}
}

// write gives the tier the packets that it lacks, with no lock held meanwhile.
func (w *writer) write(job write) {
	s, o := w.s, job.object
	sh := s.lock(job.key)
	w.take(o)
	version := o.version
	sh.mu.Unlock()

	err := w.writeRecords()

	sh.mu.Lock()
	defer sh.mu.Unlock()
	o.writing = false
	if o.removed || o.version != version {
		for _, e := range w.extents {
			w.t.Slow.Delete(e.id)
			signal(w.t.wantSync)
		}
	} else {
		w.enter(sh, o, err)
	}
	if !o.removed {
		w.news.add(event{kind: changed, ref: ref{key: job.key}})
	}
}

// take pins the packets to write.
func (w *writer) take(o *object) {
	w.slots, w.extents, w.name = w.slots[:0], w.extents[:0], append(w.name[:0], o.name...)
	if o.removed || o.tier != w.t.number || o.body == nil {
		return
	}
	for i := range o.body.slots {
		if p := &o.body.slots[i]; o.lacks(w.t, p) {
			p.cell.Retain()
			p.refreshed = false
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
	for rest := w.slots; len(rest) > 0; {
		w.packets = w.packets[:0]
		room := w.t.Slow.MaxRecord() - tiers.RecordOverhead - 2*(len(w.name)+metaHead)
		for _, p := range rest {
			if room -= tiers.PacketOverhead + 2*metaEntry + p.cell.Len(); room < 0 && len(w.packets) > 0 {
				break
			}
			w.packets = append(w.packets, tiers.Packet{Wire: p.cell.Bytes(), FreshUntil: p.freshUntil})
		}
		m := newMeta(now, rest[:len(w.packets)])
		id, err := w.t.Slow.Write(tiers.Record{Name: w.name, Meta: m, Packets: w.packets})
		if err != nil {
			return err
		}
		w.extents = append(w.extents, extent{id: id, meta: m, tier: w.t.number})
		rest = rest[len(w.packets):]
	}
	return nil
}

// enter indexes the records that were written.
func (w *writer) enter(sh *shard, o *object, err error) {
	s, had := w.s, len(o.extents)
	o.extents = slices.Grow(o.extents, len(w.extents))
	for _, e := range w.extents {
		s.addExtent(o, len(o.extents), e)
	}
	if had > 0 {
		s.dropShadowed(o)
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
	if o.hasExtentOn(t.number) {
		s.dropBody(o)
	} else {
		s.host.drop(o.key)
		o.tier = policy.Nowhere
	}
	s.dropExtents(o, func(e *extent) bool { return e.tier != t.number })
	s.recount(sh, o)
}

// syncPause bounds the share of a tier's time that replaced Data can take.
const syncPause = 100 * time.Millisecond

// serveSyncs makes the deletion of replaced Data durable without delay.
func (s *Store) serveSyncs(t *tier) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for s.pause(timer, syncPause) {
		select {
		case <-t.wantSync:
			_ = t.Slow.Sync(s.life) // the tier counts its failures, and syncs when it is back
		case <-s.life.Done():
		}
	}
}

// sync waits until no record of removed Data can outlast a crash.
func (t *tier) sync(ctx context.Context) error {
	select {
	case t.pen <- struct{}{}:
		<-t.pen
		return t.Slow.Sync(ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
}
