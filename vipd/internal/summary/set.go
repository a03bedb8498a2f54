// Package summary tells neighbours which objects a router holds.
//
// A summary is a Bloom filter in which all the bits of a key lie in one 64-bit
// word, so that a look-up is one load and a change is one word. The holder keeps
// a [Set], a [Feed] for each neighbour encodes the words that have changed, and
// the neighbour applies them to its [Filter]. An update carries whole words, so
// repeating one is harmless, and a lost one is made good by the next. The layout
// is in docs/vip.md.
package summary

// A summary of order n has 2ⁿ words.
const (
	minOrder = 8
	maxOrder = 20
)

const (
	// keysPerWord is the load at which a summary doubles. About one absent key
	// in 200 then seems to be held.
	keysPerWord  = 4
	cellsPerWord = 2 * keysPerWord
	bitsPerKey   = 6
	// MaxKeys bounds a set. Further keys are left out.
	MaxKeys = keysPerWord << maxOrder
)

// hashOf is never 0. The salt keeps chosen names from crowding into one word.
func hashOf(key, salt uint64) uint32 {
	x := (key ^ salt) * 0x9e3779b97f4a7c15
	x = (x ^ x>>32) * 0xbf58476d1ce4e5b9
	return max(uint32(x>>32), 1)
}

func wordOf(hash uint32, order uint8) uint32 { return hash >> (32 - order) }

// bitsOf does not depend on the order, so a word stays true when it is split.
func bitsOf(hash uint32) (bits uint64) {
	x := uint64(hash) * 0x9e3779b97f4a7c15
	x = (x ^ x>>32) * 0xbf58476d1ce4e5b9
	for range bitsPerKey {
		bits |= 1 << (x >> 58)
		x <<= 6
	}
	return bits
}

// Set is the keys that a router holds. It is not safe for concurrent use.
type Set struct {
	salt  uint64
	order uint8
	// cells holds the keys' hashes by linear probing on their leading bits, so
	// the hashes of a word lie together. An empty cell is 0.
	cells []uint32
	used  int
	// changed marks the words touched since the feeds last took note.
	changed marks
}

// NewSet returns an empty set.
func NewSet(salt uint64) *Set {
	s := &Set{salt: salt}
	s.resize(minOrder)
	return s
}

// Len counts the keys.
func (s *Set) Len() int { return s.used }

func (s *Set) resize(order uint8) {
	old := s.cells
	s.order, s.cells, s.changed = order, make([]uint32, cellsPerWord<<order), newMarks(order)
	for _, hash := range old {
		if hash != 0 {
			s.cells[s.find(hash)] = hash
		}
	}
}

func (s *Set) home(hash uint32) int { return int(uint64(hash) * uint64(len(s.cells)) >> 32) }

// find returns the cell that holds hash, or the empty one where it belongs.
func (s *Set) find(hash uint32) int {
	i := s.home(hash)
	for s.cells[i] != 0 && s.cells[i] != hash {
		i = (i + 1) & (len(s.cells) - 1)
	}
	return i
}

// Add enters a key, unless it is there already or the set is full.
func (s *Set) Add(key uint64) {
	hash := hashOf(key, s.salt)
	i := s.find(hash)
	if s.cells[i] != 0 || s.used == MaxKeys {
		return
	}
	s.cells[i] = hash
	s.used++
	s.changed.set(wordOf(hash, s.order))
	if s.used > keysPerWord<<s.order {
		s.resize(s.order + 1)
	}
}

// Remove strikes out a key, if it is there.
func (s *Set) Remove(key uint64) {
	hash := hashOf(key, s.salt)
	hole, mask := s.find(hash), len(s.cells)-1
	if s.cells[hole] == 0 {
		return
	}
	for i := (hole + 1) & mask; s.cells[i] != 0; i = (i + 1) & mask {
		if (i-s.home(s.cells[i]))&mask >= (i-hole)&mask {
			s.cells[hole], hole = s.cells[i], i
		}
	}
	s.cells[hole] = 0
	s.used--
	s.changed.set(wordOf(hash, s.order))
}

// word computes one word of the summary.
func (s *Set) word(index uint32) (bits uint64) {
	for i := 0; ; i++ {
		switch hash := s.cells[(int(index)*cellsPerWord+i)&(len(s.cells)-1)]; {
		case hash == 0 && i >= cellsPerWord-1:
			return bits
		case hash != 0 && wordOf(hash, s.order) == index:
			bits |= bitsOf(hash)
		}
	}
}

// Publish hands the changes since the last call to every feed of the set.
func (s *Set) Publish(feeds []*Feed) {
	for _, f := range feeds {
		f.note(s)
	}
	clear(s.changed)
}
