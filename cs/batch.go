package cs

import (
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs/internal/slab"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

// Source says where a packet came from.
type Source struct {
	Face uint64
	// Neighbor marks a router that exchanges VIPs, and Walk a random-walk search.
	Neighbor, Walk bool
	// Trail is an encoded [policy.Trail], and nil unless a neighbour sent one.
	Trail []byte
	// LinkCost is the transport cost of the link. Zero counts as 1.
	LinkCost float64
}

// Batch is one goroutine's way into the store. It gathers counts, events for the
// policy and pins on packets, and settles them all in Done. None of its methods
// waits for a tier or for the keeper. The bytes that they return are valid until
// Done.
type Batch struct {
	s *Store
	// now is the time last given, as the store's clock and the wall's.
	now    time.Time
	uptime time.Duration
	wall   int64

	pins       []*slab.Cell
	stash      slab.Stash
	scratch    []byte // trails and names
	slots      []slot // of a read
	events     eventBatch
	served     []served // by tier
	misses     uint64
	stagedHits uint64
	held       int64

	// mustWake: the keeper had nothing to do before this batch's events, or memory
	// is short.
	mustWake bool

	lastStem lastStem
	expected expected
	// nextBody is empty, and on its way into the processor's cache.
	nextBody *body
	// recent spares ristretto a lookup for each packet of an object.
	recent [2 * maxExpected]struct {
		generation tiers.Generation
		body       *body
	}
	// parked is what the last Lookup found on a slow tier.
	parked parked
}

type served struct{ hits, requests uint64 }

// NewBatch returns a batch, which may be used again after each Done.
func (s *Store) NewBatch() *Batch {
	return &Batch{s: s, served: make([]served, len(s.tiers))}
}

// Publish queues the batch's events for the policy, and adds up its counts. Call it
// before sending any packet: the Data for an Interest may come back to another
// batch at once, and the policy must hear of the request first.
func (b *Batch) Publish() {
	s := b.s
	for i, t := range s.tiers {
		flush(&t.hits, &b.served[i].hits)
		flush(&t.requests, &b.served[i].requests)
	}
	flush(&s.misses, &b.misses)
	flush(&s.stagedHits, &b.stagedHits)
	if b.held != 0 {
		s.budget.held.Add(b.held)
		b.held, b.mustWake = 0, b.mustWake || s.budget.short()
	}
	if len(b.events.list) > 0 && s.enqueue(&b.events) {
		b.mustWake = true
	}
}

func flush(total *atomic.Uint64, count *uint64) {
	if *count > 0 {
		total.Add(*count)
		*count = 0
	}
}

// Done publishes the rest, and releases the packets that the batch returned.
func (b *Batch) Done() {
	b.s.arena.Release(b.pins...)
	b.stash.Return(b.s.arena)
	b.pins, b.scratch = b.pins[:0], b.scratch[:0]
	b.expected = expected{packets: b.expected.packets[:0]}
	b.Publish()
	b.wake()
}

// wake can cost a system call, so it waits until the packets have gone.
func (b *Batch) wake() {
	if b.mustWake {
		b.mustWake = false
		signal(b.s.inbox.wake)
	}
}

// begin starts on a packet. It keeps a long batch from hiding much from the
// keeper.
func (b *Batch) begin(now time.Time) {
	if now != b.now {
		b.now, b.uptime, b.wall = now, now.Sub(b.s.start), now.UnixNano()
	}
	if len(b.expected.packets) > 0 {
		b.prefetchExpected()
	}
	if len(b.events.list) >= 128 || b.held >= 1<<20 {
		b.Publish()
		b.wake()
	}
}

func (b *Batch) parse(a *address, name ndn.Name) (digest []byte) {
	return b.lastStem.parse(a, name, uint64(b.s.cfg.SegmentsPerObject))
}

func (b *Batch) bodyOf(o *object) *body {
	if o.body != nil || o.generation == 0 {
		return o.body
	}
	r := &b.recent[o.generation%tiers.Generation(len(b.recent))]
	if r.generation != o.generation {
		r.generation, r.body = o.generation, b.s.bodyOf(o)
	}
	return r.body
}

// activate keeps an object's packets in memory while it is in use, and has the
// keeper look at it afterwards.
func (b *Batch) activate(sh *shard, o *object) {
	o.touched = b.uptime
	if !o.state.inUse() {
		b.events.add(event{kind: activated, ref: sh.enter(o, active)})
	}
}

// complete tells the keeper that an object need not wait for more use.
func (b *Batch) complete(sh *shard, o *object) {
	o.touched = b.uptime
	if o.state != due {
		b.events.add(event{kind: completed, ref: sh.enter(o, due)})
	}
}

func (b *Batch) encode(t *policy.Trail) []byte {
	start := len(b.scratch)
	b.scratch = t.Append(b.scratch)
	if len(b.scratch) == start {
		return nil
	}
	return b.scratch[start:len(b.scratch):len(b.scratch)]
}
