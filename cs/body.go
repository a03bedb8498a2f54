package cs

import (
	"cmp"
	"math/bits"
	"slices"
	"sync"

	"github.com/tierfwd/tierfwd/cs/internal/slab"
)

// body is the packets of one object that are in memory.
type body struct {
	slots []slot // by offset
	bytes int64
	// only is where a body with room for one packet has it, a cache miss nearer.
	only [1]slot
}

// slot is one packet in memory.
type slot struct {
	cell *slab.Cell
	// freshUntil is wall time in nanoseconds, or 0 if the packet was never fresh.
	freshUntil int64
	offset     uint16
	// length is the cell's, which saves fetching it.
	length uint16
	// from is the tier that the packet was read from, or 0 if it arrived.
	from   int8
	repeat repeat
	// unread: it was read for a reader, and no Interest has had it yet.
	unread bool
	// prefetchNext: a reader that gets here is due the next read-ahead.
	prefetchNext bool
}

func (p *slot) size() int32 { return packetSize(int(p.length)) }

// search returns where a packet is, or would go.
func (b *body) search(offset uint16) (int, bool) {
	n := len(b.slots)
	if n == 0 || offset > b.slots[n-1].offset {
		return n, false
	}
	if i := int(offset - b.slots[0].offset); i < n && b.slots[i].offset == offset {
		return i, true
	}
	return slices.BinarySearchFunc(b.slots, offset, func(p slot, offset uint16) int { return cmp.Compare(p.offset, offset) })
}

// find returns a packet, or nil. The body may be nil.
func (b *body) find(offset uint16) *slot {
	if b != nil {
		if i, ok := b.search(offset); ok {
			return &b.slots[i]
		}
	}
	return nil
}

// bodyPool recycles bodies by their capacity, which is a power of two up to
// maxSegmentsPerObject.
type bodyPool [13]sync.Pool

func (bp *bodyPool) get(capacity int) *body {
	if b, ok := bp[bits.TrailingZeros(uint(capacity))].Get().(*body); ok {
		return b
	}
	b := new(body)
	if b.slots = b.only[:0]; capacity > 1 {
		b.slots = make([]slot, 0, capacity)
	}
	return b
}

func (bp *bodyPool) put(b *body) {
	b.slots, b.bytes = b.slots[:0], 0
	bp[bits.TrailingZeros(uint(cap(b.slots)))].Put(b)
}

// insert adds a packet that is not there.
func (bp *bodyPool) insert(b *body, p slot) {
	if len(b.slots) == cap(b.slots) {
		other := bp.get(2 * cap(b.slots))
		b.slots, other.slots = append(other.slots, b.slots...), b.slots
		if cap(other.slots) == 1 {
			other.slots = other.only[:0]
		}
		bp.put(other)
	}
	i, _ := b.search(p.offset)
	b.slots = slices.Insert(b.slots, i, p)
	b.bytes += int64(p.size())
}
