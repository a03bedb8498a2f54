package cs

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/tiers"
)

// fakeTier is a slow tier in memory, with faults on demand.
type fakeTier struct {
	capacity int64
	offline  atomic.Bool
	online   atomic.Bool
	// Each gate, while shut, holds its calls back.
	recoverGate, readGate, writeGate gate

	mu       sync.Mutex
	records  map[tiers.RecordID]tiers.Record
	spare    map[tiers.RecordID]bool
	last     tiers.RecordID
	lost     func(tiers.RecordID)
	writeErr error
	latency  time.Duration
	// durable is the records at the last Sync, and log the changes since.
	durable       map[tiers.RecordID]tiers.Record
	log           []change
	reads, writes int
	// dataWritten and dataRead count Data packets.
	dataWritten, dataRead int
}

// change is a write, or a deletion if the record has no packets.
type change struct {
	id     tiers.RecordID
	record tiers.Record
}

type gate struct{ c atomic.Pointer[chan struct{}] }

func (g *gate) shut() { c := make(chan struct{}); g.c.Store(&c) }

func (g *gate) open() {
	if c := g.c.Swap(nil); c != nil {
		close(*c)
	}
}

func (g *gate) pass() {
	if c := g.c.Load(); c != nil {
		<-*c
	}
}

func newFakeTier(capacity int64) *fakeTier {
	return &fakeTier{
		capacity: capacity, records: map[tiers.RecordID]tiers.Record{},
		durable: map[tiers.RecordID]tiers.Record{}, spare: map[tiers.RecordID]bool{},
	}
}

// reopen returns the tier as the next run finds it, given how many of the unsynced
// changes reached the device.
func (f *fakeTier) reopen(kept func(unsynced int) int) *fakeTier {
	f.mu.Lock()
	defer f.mu.Unlock()
	next := newFakeTier(f.capacity)
	next.records, next.last, next.latency = maps.Clone(f.durable), f.last, f.latency
	for _, c := range f.log[:kept(len(f.log))] {
		if next.records[c.id] = c.record; c.record.Packets == nil {
			delete(next.records, c.id)
		}
	}
	next.durable = maps.Clone(next.records)
	return next
}

func (f *fakeTier) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

func (f *fakeTier) ids() (ids []tiers.RecordID) {
	f.locked(func() { ids = slices.Sorted(maps.Keys(f.records)) })
	return ids
}

func (f *fakeTier) counts() (reads, writes int) {
	f.locked(func() { reads, writes = f.reads, f.writes })
	return reads, writes
}

func (f *fakeTier) packetsWritten() (n int) {
	f.locked(func() { n = f.dataWritten })
	return n
}

// lose drops a record as a real tier does, for room or for damage.
func (f *fakeTier) lose(id tiers.RecordID) {
	f.Delete(id)
	var lost func(tiers.RecordID)
	f.locked(func() { lost = f.lost })
	lost(id)
}

func (f *fakeTier) wait(g *gate) {
	g.pass()
	var latency time.Duration
	f.locked(func() { latency = f.latency })
	time.Sleep(latency)
}

func (f *fakeTier) Recover(_ context.Context, found func(tiers.RecordID, []byte, []byte), lost func(tiers.RecordID)) error {
	f.locked(func() { f.lost = lost })
	f.recoverGate.pass()
	for _, id := range f.ids() {
		var r tiers.Record
		f.locked(func() { r = f.records[id] })
		found(id, r.Name, r.Meta)
	}
	f.online.Store(true)
	return nil
}

func (f *fakeTier) Write(r tiers.Record) (tiers.RecordID, error) {
	if r.Size() > f.MaxRecord() {
		panic("record too large")
	}
	r = tiers.Record{Name: bytes.Clone(r.Name), Meta: bytes.Clone(r.Meta), Packets: slices.Clone(r.Packets)}
	f.wait(&f.writeGate)
	for i := range r.Packets {
		r.Packets[i].Wire = bytes.Clone(r.Packets[i].Wire)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.Online() {
		return 0, tiers.ErrOffline
	}
	if f.writeErr != nil {
		return 0, f.writeErr
	}
	f.last++
	f.writes++
	if r.Meta[0] == metaVersion {
		f.dataWritten += len(r.Packets)
	}
	f.records[f.last], f.log = r, append(f.log, change{f.last, r})
	return f.last, nil
}

func (f *fakeTier) Read(id tiers.RecordID, first, count int, buf []byte, dst []tiers.Packet) ([]tiers.Packet, error) {
	var r tiers.Record
	f.locked(func() { r = f.records[id]; f.reads++; f.dataRead += count })
	f.wait(&f.readGate)
	switch {
	case !f.Online():
		return dst, tiers.ErrOffline
	case r.Packets == nil:
		return dst, tiers.ErrNotFound
	}
	size := 0
	for _, p := range r.Packets[first : first+count] {
		n := copy(buf[size:], p.Wire)
		dst, size = append(dst, tiers.Packet{Wire: buf[size : size+n], FreshUntil: p.FreshUntil}), size+n
	}
	if tiers.ReadSize(count, size) > len(buf) {
		panic("read buffer too small")
	}
	return dst, nil
}

func (f *fakeTier) Delete(id tiers.RecordID) {
	f.locked(func() {
		delete(f.records, id)
		delete(f.spare, id)
		f.log = append(f.log, change{id: id})
	})
}

func (f *fakeTier) SetSpare(id tiers.RecordID, spare bool) (ok bool) {
	f.locked(func() {
		if _, ok = f.records[id]; ok {
			f.spare[id] = spare
		}
	})
	return ok
}

func (f *fakeTier) Sync(context.Context) error {
	f.locked(func() { f.durable, f.log = maps.Clone(f.records), nil })
	return nil
}

func (f *fakeTier) Close(ctx context.Context) error {
	f.online.Store(false)
	return f.Sync(ctx)
}

func (f *fakeTier) Online() bool           { return f.online.Load() && !f.offline.Load() }
func (f *fakeTier) Capacity() int64        { return f.capacity }
func (f *fakeTier) MaxRecord() int         { return 256 << 10 }
func (f *fakeTier) Stats() tiers.SlowStats { return tiers.SlowStats{ReadRate: 1e6} }

// script is a policy that does as a test says, and evicts first in, first out. The
// host's lock guards it.
type script struct {
	cache *policy.Cache
	// target is where arrivals go.
	target   int
	order    []policy.Key
	requests []policy.Request
	offers   []policy.Arrival
	adopted  int
	ticks    int
	closed   bool
	trails   bool
}

func (p *script) Request(_ time.Duration, r policy.Request) policy.Trail {
	r.Name = nil
	p.requests = append(p.requests, r)
	if r.Tier != policy.Nowhere {
		return policy.Trail{Popularity: uint32(len(p.requests))}
	}
	return policy.Trail{Hops: r.Trail.Hops + 1}
}

func (p *script) Offer(_ time.Duration, a policy.Arrival) policy.Trail {
	p.offers = append(p.offers, a)
	if p.target != policy.Nowhere {
		p.cache.Place(a.Object, p.target)
		p.order = append(p.order, a.Key)
	}
	return policy.Trail{Cost: a.Trail.Cost + a.LinkCost}
}

func (p *script) Adopt(_ time.Duration, o policy.Object, _ int) {
	p.order = append(p.order, o.Key)
	p.adopted++
}

func (p *script) Victim(_ time.Duration, tier int) (policy.Key, bool) {
	for i, k := range p.order {
		if _, at := p.cache.Find(k); at == tier {
			p.order = slices.Delete(p.order, i, i+1)
			return k, true
		}
	}
	return 0, false
}

func (p *script) Forget(policy.Key, int)                   {}
func (p *script) Tick(time.Duration)                       { p.ticks++ }
func (p *script) UsesTrails() bool                         { return p.trails }
func (p *script) Divert(queue, network time.Duration) bool { return queue > network }
func (p *script) Close() error                             { p.closed = true; return nil }
