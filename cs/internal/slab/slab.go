// Package slab keeps packets in recycled memory outside the Go heap. There they
// cost the collector nothing, and do not double the heap that it lets grow.
//
// Memory is mapped in blocks and cut into spans. A span holds cells of one
// size, and can change size once it is empty.
package slab

import (
	"math"
	"math/bits"
	"sync"
	"sync/atomic"
	"unsafe"
)

// MaxSize is the most bytes that a cell holds.
const MaxSize = 9000

// HugeSize is the size of a huge page.
const HugeSize = 2 << 20

const (
	spanSize  = 128 << 10
	blockSize = HugeSize
	spanHead  = 64
	cellHead  = 8
	grain     = 8
)

// Cell is an immutable, reference-counted copy of some bytes. It is valid while
// it has a reference and its Arena is reachable.
type Cell struct {
	shares atomic.Int32 // the references after the first
	size   uint16
	offset uint16 // from the start of the span, in grains
}

// Bytes returns the contents, which must not be changed.
func (c *Cell) Bytes() []byte {
	return unsafe.Slice((*byte)(unsafe.Add(unsafe.Pointer(c), cellHead)), c.size)
}

// Len is the length of the contents.
func (c *Cell) Len() int { return int(c.size) }

// Retain adds a reference. The caller must be sure of an existing one.
func (c *Cell) Retain() { c.shares.Add(1) }

func (c *Cell) span() *span {
	return (*span)(unsafe.Add(unsafe.Pointer(c), -int(c.offset)*grain))
}

// span heads its own memory. A bitmap of the cells in use follows it, so that
// nothing done under a lock touches a cell, whose cache line another core may hold.
type span struct {
	prev, next  *span
	used, cells uint16
	// first is the offset of cell 0, and stride the size of a cell, in grains.
	first, stride uint16
	// search is the first word of the bitmap that may have a free cell.
	search uint16
	class  uint8
}

func (s *span) init(class, cellSize int) {
	const headBits = (spanHead - int(unsafe.Sizeof(*s))) * 8
	head := spanHead
	if most := spanSize / cellSize; most > headBits {
		head += (most - headBits + 8*spanHead - 1) / (8 * spanHead) * spanHead
	}
	*s = span{class: uint8(class), cells: uint16((spanSize - head) / cellSize), first: uint16(head / grain), stride: uint16(cellSize / grain)}
	clear(s.bitmap())
}

func (s *span) bitmap() []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Add(unsafe.Pointer(s), unsafe.Sizeof(*s))), (s.cells+63)/64)
}

// take returns the offset of the first free cell. The span must have one.
func (s *span) take() uint16 {
	inUse := s.bitmap()
	for inUse[s.search] == math.MaxUint64 {
		s.search++
	}
	bit := bits.TrailingZeros64(^inUse[s.search])
	inUse[s.search] |= 1 << bit
	s.used++
	return s.first + (s.search*64+uint16(bit))*s.stride
}

func (s *span) put(offset uint16) {
	n := (offset - s.first) / s.stride
	s.bitmap()[n/64] &^= 1 << (n % 64)
	s.used, s.search = s.used-1, min(s.search, n/64)
}

func (s *span) cell(offset uint16) *Cell {
	return (*Cell)(unsafe.Add(unsafe.Pointer(s), int(offset)*grain))
}

// class lists the spans of one cell size that have room.
type class struct {
	mu   sync.Mutex
	open *span
	used int64
	_    [104]byte // a pair of cache lines each
}

func (c *class) link(s *span) {
	s.prev, s.next = nil, c.open
	if c.open != nil {
		c.open.prev = s
	}
	c.open = s
}

func (c *class) unlink(s *span) {
	if s.prev != nil {
		s.prev.next = s.next
	} else {
		c.open = s.next
	}
	if s.next != nil {
		s.next.prev = s.prev
	}
}

// classOf gives sizes sixteen classes for each doubling.
func classOf(size int) (index, cellSize int) {
	n := size + cellHead - 1
	shift := max(bits.Len(uint(n))-5, 4)
	cellSize = (n>>shift + 1) << shift
	if cellSize == 8192 {
		// The span's head would cost it one cell in sixteen, at the commonest size.
		const snug = (spanSize - spanHead) / 16 &^ (grain - 1)
		if n < snug {
			return (shift-4)*16 + n>>shift, snug
		}
		return classOf(8192)
	}
	return (shift-4)*16 + n>>shift, cellSize
}

const classes = 7 * 16

// Footprint is the memory that a cell of size bytes takes.
func Footprint(size int) int {
	_, cellSize := classOf(size)
	return cellSize
}

// Arena allocates cells. Its methods may run concurrently.
type Arena struct {
	classes [classes]class

	mu         sync.Mutex
	warm, cold []*span // empty; the cold ones take no memory
	leastWarm  int     // the shortest that warm has been since Trim
	taken      int64
	uncut      []byte // mapped, and not yet in blocks
	// low tells KeepAhead that warm is running out.
	low chan struct{}
}

// New returns an empty arena. Its memory is unmapped once it is unreachable.
func New() *Arena { return &Arena{low: make(chan struct{}, 1)} }

// Copy returns a cell with one reference that holds b, or nil if b exceeds
// MaxSize or the system has no memory.
func (a *Arena) Copy(b []byte) *Cell {
	var s Stash // its first lot is one cell, which leaves none to return
	return s.Copy(a, b)
}

// allocate fills cells, at most maxStash, with ones of that size and one reference
// each. It returns how many the system had memory for.
func (a *Arena) allocate(size int, cells []*Cell) (n int) {
	var offsets [maxStash]uint16
	index, cellSize := classOf(size)
	k := &a.classes[index]
	k.mu.Lock()
	for ; n < len(cells); n++ {
		s := k.open
		if s == nil {
			if s = a.takeSpan(); s == nil {
				break
			}
			s.init(index, cellSize)
			k.link(s)
		}
		offsets[n] = s.take()
		cells[n] = s.cell(offsets[n])
		if s.used == s.cells {
			k.unlink(s)
		}
	}
	k.used += int64(n * cellSize)
	k.mu.Unlock()
	for i, c := range cells[:n] {
		*c = Cell{size: uint16(size), offset: offsets[i]}
	}
	return n
}

// Release gives up a reference to each cell, and recycles those that had no other.
func (a *Arena) Release(cells ...*Cell) {
	var unused [maxStash]*Cell
	n := 0
	for _, c := range cells {
		// The only reference needs no atomic write, which would wait for this cell's
		// cache line before the next could be fetched.
		if c.shares.Load() > 0 && c.shares.Add(-1) >= 0 {
			continue
		}
		unused[n] = c
		n++
		if n == len(unused) {
			a.recycle(unused[:])
			n = 0
		}
	}
	a.recycle(unused[:n])
}

func (a *Arena) recycle(cells []*Cell) {
	for len(cells) > 0 {
		class := cells[0].span().class
		k := &a.classes[class]
		k.mu.Lock()
		for ; len(cells) > 0 && cells[0].span().class == class; cells = cells[1:] {
			a.free(k, cells[0])
		}
		k.mu.Unlock()
	}
}

func (a *Arena) free(k *class, c *Cell) {
	s := c.span()
	k.used -= int64(s.stride) * grain
	if s.used == s.cells {
		k.link(s)
	}
	s.put(c.offset)
	if s.used == 0 {
		k.unlink(s)
		a.mu.Lock()
		a.warm = append(a.warm, s)
		a.taken--
		a.mu.Unlock()
	}
}

// Stranded reports whether c is among the few cells that keep a span in use, so
// that replacing it with a copy would help to free memory.
func (a *Arena) Stranded(c *Cell) bool {
	s := c.span()
	k := &a.classes[s.class]
	k.mu.Lock()
	defer k.mu.Unlock()
	return s != k.open && s.used < s.cells-s.cells/4
}

// Usage returns the bytes in live cells, and in the spans that hold them.
func (a *Arena) Usage() (cells, spans int64) {
	for i := range a.classes {
		k := &a.classes[i]
		k.mu.Lock()
		cells += k.used
		k.mu.Unlock()
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	return cells, a.taken * spanSize
}
