package window

import (
	"math/bits"
	"math/rand/v2"
	"sync/atomic"
)

// The tags that are not keys.
const (
	empty  = 0
	moving = 1
)

const minCells = 64

type cell struct{ tag, sum atomic.Uint64 }

// table maps keys to positive sums by linear probing. It has one writer, and
// readers that never wait for it: a reader only starts again when the writer
// has just moved a cell past it.
type table struct {
	cells atomic.Pointer[[]cell]
	moves atomic.Uint64
	// seed keeps chosen keys from crowding together. No result depends on it.
	seed uint64
	used int
}

func (t *table) init() {
	cells := make([]cell, minCells)
	t.cells.Store(&cells)
	t.seed = rand.Uint64()
}

// tagOf keeps small keys, which simulations use, clear of the reserved tags.
func tagOf(key uint64) uint64 { return max(key^0x9e3779b97f4a7c15, moving+1) }

func (t *table) home(tag uint64, size int) int {
	hi, lo := bits.Mul64(tag^t.seed, 0xd6e8feb86659fd93)
	i, _ := bits.Mul64((hi^lo)*0xa0761d6478bd642f, uint64(size))
	return int(i)
}

// find returns the cell that holds tag, or the empty one where it belongs.
func (t *table) find(cells []cell, tag uint64) (i int, found bool) {
	for i = t.home(tag, len(cells)); ; i = (i + 1) & (len(cells) - 1) {
		switch cells[i].tag.Load() {
		case tag:
			return i, true
		case empty:
			return i, false
		}
	}
}

func (t *table) get(key uint64) uint64 {
	tag := tagOf(key)
	for {
		moves := t.moves.Load()
		cells := *t.cells.Load()
		i, found := t.find(cells, tag)
		if found {
			if sum := cells[i].sum.Load(); cells[i].tag.Load() == tag {
				return sum
			}
		} else if t.moves.Load() == moves {
			return 0
		}
	}
}

func (t *table) add(key, amount uint64) {
	cells, tag := *t.cells.Load(), tagOf(key)
	i, found := t.find(cells, tag)
	if found {
		cells[i].sum.Add(amount)
		return
	}
	cells[i].sum.Store(amount)
	cells[i].tag.Store(tag)
	if t.used++; t.used > len(cells)/4*3 {
		t.grow(cells)
	}
}

// subtract takes back an amount that was added.
func (t *table) subtract(key, amount uint64) {
	cells := *t.cells.Load()
	hole, _ := t.find(cells, tagOf(key))
	if cells[hole].sum.Add(-amount) != 0 {
		return
	}
	t.used--
	mask := len(cells) - 1
	for i := (hole + 1) & mask; ; i = (i + 1) & mask {
		tag := cells[i].tag.Load()
		if tag == empty {
			cells[hole].tag.Store(empty)
			return
		}
		if (i-t.home(tag, len(cells)))&mask >= (i-hole)&mask {
			cells[hole].tag.Store(moving)
			cells[hole].sum.Store(cells[i].sum.Load())
			cells[hole].tag.Store(tag)
			t.moves.Add(1)
			hole = i
		}
	}
}

func (t *table) grow(old []cell) {
	cells := make([]cell, 2*len(old))
	for i := range old {
		if tag := old[i].tag.Load(); tag != empty {
			j, _ := t.find(cells, tag)
			cells[j].sum.Store(old[i].sum.Load())
			cells[j].tag.Store(tag)
		}
	}
	t.cells.Store(&cells)
}
