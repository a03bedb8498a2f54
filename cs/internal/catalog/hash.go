package catalog

import "iter"

// hashIndex maps 36 bits of each key to its leaf. It is cut into parts that
// change size one at a time, so that no call takes long.
type hashIndex struct {
	parts [16]hashPart
	bytes int64
}

// hashPart is a table with linear probing, from 50% to 85% full.
type hashPart struct {
	slots []hashSlot
	used  int
}

// hashSlot is empty if leaf is 0. Two slots may be equal.
type hashSlot struct{ bits, leaf uint32 }

func (h *hashIndex) part(key uint64) (*hashPart, uint32) {
	return &h.parts[key%uint64(len(h.parts))], uint32(key >> 8)
}

func (p *hashPart) home(bits uint32) int { return int(uint64(bits) * uint64(len(p.slots)) >> 32) }

func (p *hashPart) after(i int) int {
	if i+1 == len(p.slots) {
		return 0
	}
	return i + 1
}

// candidates yields the leaves that may have a key.
func (h *hashIndex) candidates(key uint64) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		p, bits := h.part(key)
		if p.used == 0 {
			return
		}
		for i := p.home(bits); p.slots[i].leaf != 0; i = p.after(i) {
			if p.slots[i].bits == bits && !yield(p.slots[i].leaf) {
				return
			}
		}
	}
}

// find returns the position of a slot that is there.
func (p *hashPart) find(s hashSlot) int {
	i := p.home(s.bits)
	for p.slots[i] != s {
		i = p.after(i)
	}
	return i
}

func (p *hashPart) insert(s hashSlot) {
	i := p.home(s.bits)
	for p.slots[i].leaf != 0 {
		i = p.after(i)
	}
	p.slots[i] = s
}

func (h *hashIndex) add(key uint64, leaf uint32) {
	p, bits := h.part(key)
	if p.used++; p.used*100 > len(p.slots)*85 {
		h.resize(p)
	}
	p.insert(hashSlot{bits, leaf})
}

func (h *hashIndex) move(key uint64, from, to uint32) {
	p, bits := h.part(key)
	p.slots[p.find(hashSlot{bits, from})].leaf = to
}

func (h *hashIndex) remove(key uint64, leaf uint32) {
	p, bits := h.part(key)
	gap := p.find(hashSlot{bits, leaf})
	// Each later slot of the run fills the gap, unless its home is past the gap.
	for i, n := p.after(gap), len(p.slots); p.slots[i].leaf != 0; i = p.after(i) {
		if (i-p.home(p.slots[i].bits)+n)%n >= (i-gap+n)%n {
			p.slots[gap], gap = p.slots[i], i
		}
	}
	p.slots[gap] = hashSlot{}
	if p.used--; p.used == 0 || 2*p.used+8 < len(p.slots) {
		h.resize(p)
	}
}

// resize leaves a part two thirds full.
func (h *hashIndex) resize(p *hashPart) {
	old := p.slots
	p.slots = nil
	if p.used > 0 {
		p.slots = make([]hashSlot, p.used*3/2+2)
	}
	h.bytes += 8 * int64(len(p.slots)-len(old))
	for _, s := range old {
		if s.leaf != 0 {
			p.insert(s)
		}
	}
}
