package cs

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// A crash loses the memory tiers, which have the objects most worth keeping. So a
// resident object that is asked for again gets a spare copy on a slow tier, once
// the policy holds it to have proved itself. A spare evicts nothing.

const (
	// copyDelay lets an object that is hot only for a moment go without a write.
	copyDelay = 2 * time.Second
	// provenHeat is the proof under a policy that has no view: about two hits.
	provenHeat = 1.5
	// maxCopyQueue bounds keeper.copies, beyond the number of resident objects.
	maxCopyQueue = 1 << 16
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

// copyProven starts the copies that are due, as far as the tiers' allowances go.
func (k *keeper) copyProven(elapsed time.Duration) {
	s := k.s
	for _, t := range s.tiers {
		t.copies.refill(elapsed.Seconds(), k.memoryCapacity, t.WriteBudget)
	}
	for k.copies.Len() > 0 && k.now-k.copies.Front().since >= copyDelay && !k.saving {
		t := k.tierForCopy()
		if t == nil && k.copies.Len() <= maxCopyQueue+int(k.memoryCapacity/objectOverhead) {
			return
		}
		key := k.copies.Pop().key
		sh := s.lock(key)
		// Whatever is not copied now comes up again at its next hit.
		if o := sh.objects.get(key); o != nil {
			o.copyQueued = false
			if t != nil && o.state == resident && !o.writeInFlight && o.lacksCopy() && k.proven(o) {
				t.copies.spent += float64(o.size())
				s.enqueueWrite(t, o, writeCopy)
			}
		}
		sh.mu.Unlock()
	}
}

// tierForCopy returns the fastest slow tier that can take a copy now, or nil.
func (k *keeper) tierForCopy() *tier {
	for _, t := range k.s.tiers {
		if t.writable() && t.mayCopy(min(k.memoryCapacity, k.s.host.capacity(int(t.number)))) {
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
