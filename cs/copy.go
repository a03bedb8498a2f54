package cs

import (
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// A crash loses the memory tiers, which have the objects most worth keeping. So a
// resident object that is asked for again gets a spare copy on a slow tier, once
// the policy holds it to have proved itself. At first a spare evicts nothing: it
// lives in the tier's slack, and the tier may drop it. The copy that replaces a
// dropped one has its room reserved, which the policy's weakest objects give up.

const (
	// copyDelay lets an object that is hot only for a moment go without a write.
	copyDelay = 2 * time.Second
	// provenHeat is the proof under a policy that has no view: about two hits.
	provenHeat = 1.5
	// maxCopyQueue bounds keeper.copies, beyond the number of resident objects.
	maxCopyQueue = 1 << 16
	// maxCopyBacklog is the bytes waiting for a tier's writers at which copies wait.
	maxCopyBacklog = 4 << 20
	// Reserved spares take at most one part in reservedShare of a tier.
	reservedShare = 4
)

// lacksCopy reports whether an object in a memory tier has packets on no slow one.
func (o *object) lacksCopy() bool {
	packets := 0
	for i := range o.extents {
		packets += o.extents[i].len()
	}
	return o.generation != 0 && packets < int(o.packets)
}

// suggestCopy brings an object that has had a hit up for a copy.
func (b *Batch) suggestCopy(o *object) {
	if !o.copyQueued && b.s.slowTiers > 0 && o.lacksCopy() {
		o.copyQueued = true
		b.events.add(event{kind: reused, ref: ref{key: o.key}})
	}
}

// replaceSpare brings up for a copy a resident object whose spare is lost.
func (k *keeper) replaceSpare(o *object) {
	o.spareLost = true
	k.requeueIfHot(o)
}

// requeueIfHot brings an object up for a copy again. One that is not hot waits for
// its next hit.
func (k *keeper) requeueIfHot(o *object) {
	if !o.copyQueued && o.heat.at(k.now) >= provenHeat {
		o.copyQueued = true
		k.copies.Push(timedRef{ref{key: o.key}, k.now})
	}
}

// reserve has the tier keep a spare, if the share for those allows.
func (t *tier) reserve(e *extent) {
	if t.reserved.Load()+e.room() <= t.Slow.Capacity()/reservedShare {
		e.reserved = true
		t.reserved.Add(e.room())
		t.Slow.SetSpare(e.id, false) // if it has gone, the tier reports that
	}
}

// release gives back any room that is reserved for a record.
func (t *tier) release(e *extent) {
	if e.reserved {
		e.reserved = false
		t.reserved.Add(-e.room())
	}
}

// room is about the capacity that a record takes.
func (e *extent) room() int64 { return int64(e.bytes) + objectOverhead }

// copyProven starts the copies that are due, as far as the tiers' allowances go.
func (k *keeper) copyProven(elapsed time.Duration) {
	s := k.s
	for _, t := range s.tiers {
		t.copies.refill(elapsed.Seconds(), k.memoryCapacity, t.WriteBudget)
	}
	// The policy learns of reserved room only at the next upkeep, so it grows by steps.
	var reserving int64
	for k.copies.Len() > 0 && k.now-k.copies.Front().since >= copyDelay && !k.saving {
		ready := k.tierForCopy(math.MaxFloat64)
		if ready != nil && reserving > saveStep(ready.Slow.Capacity()) {
			return
		}
		if ready == nil && k.copies.Len() <= maxCopyQueue+int(k.memoryCapacity/objectOverhead) {
			return
		}
		key := k.copies.Pop().key
		sh := s.lock(key)
		// Whatever is not copied now comes up again, at its next hit if not before.
		if o := sh.objects.get(key); o != nil {
			o.copyQueued = false
			if ready != nil && o.state == resident && !o.writeInFlight && o.lacksCopy() {
				reserving += k.startCopy(o)
			}
		}
		sh.mu.Unlock()
	}
}

// startCopy queues the write of a spare if an allowance covers it and the object has
// proved itself. It returns the bytes of room that the spare will reserve.
func (k *keeper) startCopy(o *object) (reserving int64) {
	t := k.tierForCopy(o.heat.at(k.now))
	if t == nil {
		k.requeueIfHot(o)
		return 0
	}
	if !k.proven(o) {
		return 0
	}
	t.copies.spent += float64(o.size())
	o.copied = true
	k.s.enqueueWrite(t, o, writeCopy)
	if o.spareLost {
		return o.size()
	}
	return 0
}

// tierForCopy returns the fastest slow tier that can now take a copy of an object
// with that heat, or nil.
func (k *keeper) tierForCopy(heat float64) *tier {
	for _, t := range k.s.tiers {
		if t.writable() && t.queuedBytes.Load() < maxCopyBacklog && t.copies.covers(min(k.memoryCapacity, k.s.host.capacity(int(t.number))), heat) {
			return t
		}
	}
	return nil
}

func (k *keeper) proven(o *object) bool {
	h := &k.s.host
	h.enter(k.now)
	defer h.mu.Unlock()
	if proven, known := policy.Proven(h.policy, h.now, o.key); known {
		return proven
	}
	return o.heat.at(k.now) >= provenHeat
}
