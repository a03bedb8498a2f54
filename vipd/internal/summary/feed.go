package summary

import (
	"encoding/binary"
	"math"
	"math/bits"
)

const (
	// headerSize is that of an update: the salt and the order.
	headerSize = 9
	// maxEntrySize is the most that one word takes in an update.
	maxEntrySize = 4 + 8
)

// marks has a bit for each word of a summary.
type marks []uint64

func newMarks(order uint8) marks { return make(marks, 1<<order/64) }

func (m marks) set(i uint32) { m[i/64] |= 1 << (i % 64) }

// take clears and returns the first mark at or after from, going round the end.
func (m marks) take(from uint32) (i uint32, found bool) {
	at, later := from/64, uint64(math.MaxUint64)<<(from%64)
	for range len(m) + 1 {
		if left := m[at] & later; left != 0 {
			m[at] &^= left & -left
			return at*64 + uint32(bits.TrailingZeros64(left)), true
		}
		at, later = (at+1)%uint32(len(m)), math.MaxUint64
	}
	return 0, false
}

// Feed is what one neighbour has yet to be told of a set. The zero value owes it
// everything.
type Feed struct {
	order uint8
	owed  marks
	// next is where the search for owed words goes on, so that none starves, and
	// repeated is where the next repeat begins.
	next, repeated uint32
}

func (f *Feed) note(s *Set) {
	if f.order != s.order {
		*f = Feed{order: s.order, owed: newMarks(s.order)}
		for i := range f.owed {
			f.owed[i] = math.MaxUint64
		}
	}
	for i, changed := range s.changed {
		f.owed[i] |= changed
	}
}

// Repeat owes the neighbour the next of so many parts of the summary again, in
// case an update was lost. The part is cut to what fits in room bytes.
func (f *Feed) Repeat(parts, room int) {
	words := len(f.owed) * 64
	for range min((words+parts-1)/parts, room/maxEntrySize) {
		f.owed.set(f.repeated)
		f.repeated = (f.repeated + 1) % uint32(words)
	}
}

// Append encodes an update of at most room bytes onto dst. It appends nothing if
// nothing is owed or fits.
func (f *Feed) Append(dst []byte, s *Set, room int) []byte {
	if f.order != s.order {
		f.note(s)
	}
	start, mask := len(dst), uint32(1)<<f.order-1
	dst = append(binary.BigEndian.AppendUint64(dst, s.salt), s.order)
	for previous := uint32(0); len(dst)-start+maxEntrySize <= room; {
		i, found := f.owed.take(f.next)
		if !found {
			break
		}
		step := uint64((i-previous)&mask) << 1
		if word := s.word(i); word == 0 {
			dst = binary.AppendUvarint(dst, step)
		} else {
			dst = binary.BigEndian.AppendUint64(binary.AppendUvarint(dst, step|1), word)
		}
		previous, f.next = i, (i+1)&mask
	}
	if len(dst) == start+headerSize {
		return dst[:start]
	}
	return dst
}
