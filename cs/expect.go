package cs

import (
	"github.com/tierfwd/tierfwd/cs/internal/cpucache"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

// When each packet is another object, most of its cost is cache misses. The code
// here overlaps those of many packets. It changes nothing in the store.

const (
	// maxExpected is about as many objects as stay in the nearest caches.
	maxExpected = 128
	// minExpected is the fewest whose misses are worth overlapping.
	minExpected = 4
	// prefetchedWire is how much of a packet is fetched. The processor sees to the rest.
	prefetchedWire = 1024
)

// expected is the packets that a batch is about to be given, one for each object.
type expected struct {
	packets []expectedPacket
	// repeats counts those left out for being of the object before.
	repeats int
}

type expectedPacket struct {
	key    policy.Key
	offset uint16
}

// Expect is a hint that an Interest or a Data with this name is about to come from a
// face. It reports whether the names of further packets would help. The name need
// not be well formed.
func (b *Batch) Expect(name ndn.Name, face uint64) (more bool) {
	s, e := b.s, &b.expected
	if s.host.keepsNothing {
		return false
	}
	var a address
	a.parse(name, uint64(s.cfg.SegmentsPerObject))
	if n := len(e.packets); n > 0 && e.packets[n-1].key == a.key {
		e.repeats++
		return e.repeats <= n
	}
	e.packets = append(e.packets, expectedPacket{a.key, a.offset})
	sh := s.shardOf(a.key)
	cpucache.Prefetch(&sh.mu)
	cpucache.Prefetch(sh.objects.part(a.key))
	cpucache.Prefetch(sh.readings.set(&a, face))
	return len(e.packets) < maxExpected
}

// prefetchExpected follows the expected packets from the index to their bytes.
func (b *Batch) prefetchExpected() {
	packets := b.expected.packets
	b.expected = expected{packets: packets[:0]}
	if len(packets) < minExpected {
		return
	}
	for _, p := range packets {
		sh := b.s.lock(p.key)
		sh.objects.prefetch(p.key)
		sh.packed.Prefetch(uint64(p.key))
		sh.mu.Unlock()
	}
	packets = b.eachPresent(packets, func(o *object, _ uint16) { cpucache.Prefetch(o) })
	packets = b.eachPresent(packets, func(o *object, _ uint16) { cpucache.Prefetch(b.bodyOf(o)) })
	b.eachPresent(packets, func(o *object, offset uint16) {
		if p := b.bodyOf(o).find(offset); p != nil {
			cpucache.PrefetchBytes(p.cell, min(int(p.length), prefetchedWire))
		}
	})
}

// eachPresent calls f for the packets whose objects are unpacked, and returns those.
func (b *Batch) eachPresent(packets []expectedPacket, f func(o *object, offset uint16)) []expectedPacket {
	present := packets[:0]
	for _, p := range packets {
		sh := b.s.lock(p.key)
		if o := sh.objects.get(p.key); o != nil {
			f(o, p.offset)
			present = append(present, p)
		}
		sh.mu.Unlock()
	}
	return present
}

// newBody returns an empty body, which was fetched while the last was in use.
func (b *Batch) newBody() *body {
	next := b.nextBody
	if next == nil {
		next = b.s.bodies.get(1)
	}
	b.nextBody = b.s.bodies.get(1)
	cpucache.Prefetch(b.nextBody)
	return next
}

// prefetchEvents fetches what the keeper and the policy will need for some events.
// It needs the policy's lock.
func (k *keeper) prefetchEvents(events []event) {
	if len(events) < minExpected {
		return
	}
	k.keys = k.keys[:0]
	for i := range events {
		e := &events[i]
		if e.object != nil {
			cpucache.Prefetch(e.object)
		}
		k.keys = append(k.keys, e.key)
	}
	k.s.host.ledger.Prefetch(k.keys)
}

// prefetchStaged fetches what it takes to free the staged objects that are next. Each
// call follows the queue's loss of one, and takes three others one step further.
func (k *keeper) prefetchStaged() {
	const step = 4
	if k.staged.Len() <= 3*step {
		return
	}
	far := k.staged.At(3 * step)
	cpucache.Prefetch(far.object)
	cpucache.Prefetch(k.s.shardOf(far.key).objects.part(far.key))

	mid := k.staged.At(2 * step)
	sh := k.s.lock(mid.key)
	sh.objects.prefetch(mid.key)
	cpucache.Prefetch(mid.object.body)
	if mid.object.tier != policy.Nowhere {
		sh.packed.Prefetch(uint64(mid.key))
	}
	sh.mu.Unlock()

	near := k.staged.At(step)
	sh = k.s.lock(near.key)
	if b := near.object.body; b != nil && len(b.slots) > 0 {
		cpucache.Prefetch(b.slots[0].cell)
	}
	sh.mu.Unlock()
}
