// Package ledger is the table of the objects that a node holds. An object takes
// about 36 bytes, none of them a pointer, and no step copies more than a small
// part of the table.
package ledger

import (
	"math/bits"
	"math/rand/v2"
	"unsafe"
)

// MaxTiers is the number of tiers that a table can tell apart.
const MaxTiers = 1<<tierBits - 1

// Entry is one object.
type Entry struct {
	Key  uint64
	Size int64
	// Note belongs to the policy.
	Note uint64
}

// Table keeps each tier's entries in an array without gaps, and finds them by
// key. Their order depends only on the calls made. A pointer to an entry is good
// until the next Add or Remove.
type Table struct {
	tiers  []entries
	shards [1 << shardBits]shard
	// seed keeps chosen names from crowding one part of the index.
	seed  uint64
	bytes int64
}

const (
	shardBits = 8
	hashBits  = 24
	tierBits  = 8
	pageSize  = 256
	pageBytes = pageSize * int64(unsafe.Sizeof(Entry{}))
)

type entries struct {
	pages []*[pageSize]Entry
	count int
}

// shard is a hash table with linear probing, at most four fifths full.
type shard struct {
	slots []slot
	used  int
}

// slot holds, from the top, part of a hash, a tier plus one, and a position. It
// is 0 when empty.
type slot uint64

func makeSlot(hash uint64, tier, at int) slot {
	return slot(hash<<(64-hashBits) | uint64(tier+1)<<32 | uint64(at))
}

func (s slot) hash() uint64 { return uint64(s >> (64 - hashBits)) }
func (s slot) tier() int    { return int(uint8(s>>32)) - 1 }
func (s slot) at() int      { return int(uint32(s)) }

// New returns an empty table.
func New(tiers int) *Table { return &Table{tiers: make([]entries, tiers), seed: rand.Uint64()} }

// Len counts the entries of a tier.
func (t *Table) Len(tier int) int { return t.tiers[tier].count }

// Bytes is the memory that the table takes.
func (t *Table) Bytes() int64 { return t.bytes }

// At returns a tier's entry at a position below Len.
func (t *Table) At(tier, at int) *Entry {
	return &t.tiers[tier].pages[uint(at)/pageSize][uint(at)%pageSize]
}

// Find returns a key's entry and tier, or nil and -1.
func (t *Table) Find(key uint64) (*Entry, int) {
	sh, i := t.locate(key)
	if i < 0 {
		return nil, -1
	}
	s := sh.slots[i]
	return t.At(s.tier(), s.at()), s.tier()
}

// Add enters a key that is not in the table.
func (t *Table) Add(e Entry, tier int) {
	list := &t.tiers[tier]
	if list.count == len(list.pages)*pageSize {
		list.pages = append(list.pages, new([pageSize]Entry))
		t.bytes += pageBytes
	}
	*t.At(tier, list.count) = e
	sh, hash := t.hash(e.Key)
	if (sh.used+1)*5 > len(sh.slots)*4 {
		t.resize(sh)
	}
	sh.insert(makeSlot(hash, tier, list.count))
	list.count++
}

// Remove takes a key out, and returns its entry and tier, or -1. The tier's last
// entry takes its position.
func (t *Table) Remove(key uint64) (Entry, int) {
	sh, i := t.locate(key)
	if i < 0 {
		return Entry{}, -1
	}
	tier, at := sh.slots[i].tier(), sh.slots[i].at()
	sh.delete(i)
	if len(sh.slots) > 64 && sh.used*4 < len(sh.slots) {
		t.resize(sh)
	}
	list, hole := &t.tiers[tier], t.At(tier, at)
	removed := *hole
	if list.count--; at != list.count {
		*hole = *t.At(tier, list.count)
		sh, i = t.locate(hole.Key)
		sh.slots[i] = makeSlot(sh.slots[i].hash(), tier, at)
	}
	if last := len(list.pages) - 1; list.count <= (last-1)*pageSize {
		list.pages[last] = nil
		list.pages = list.pages[:last]
		t.bytes -= pageBytes
	}
	return removed, tier
}

func (t *Table) hash(key uint64) (*shard, uint64) {
	hi, lo := bits.Mul64(key^t.seed, 0x9e3779b97f4a7c15)
	h := (hi ^ lo) * 0xbf58476d1ce4e5b9
	return &t.shards[h>>(64-shardBits)], h << shardBits >> (64 - hashBits)
}

// locate returns the index of a key's slot in its shard, or -1.
func (t *Table) locate(key uint64) (*shard, int) {
	sh, hash := t.hash(key)
	if sh.used == 0 {
		return sh, -1
	}
	for i := sh.home(hash); sh.slots[i] != 0; i = sh.next(i) {
		if s := sh.slots[i]; s.hash() == hash && t.At(s.tier(), s.at()).Key == key {
			return sh, i
		}
	}
	return sh, -1
}

// resize leaves a shard three fifths full.
func (t *Table) resize(sh *shard) {
	old := sh.slots
	*sh = shard{slots: make([]slot, sh.used*5/3+4)}
	t.bytes += int64(len(sh.slots)-len(old)) * int64(unsafe.Sizeof(slot(0)))
	for _, s := range old {
		if s != 0 {
			sh.insert(s)
		}
	}
}

func (sh *shard) home(hash uint64) int { return int(hash * uint64(len(sh.slots)) >> hashBits) }

func (sh *shard) next(i int) int {
	if i+1 == len(sh.slots) {
		return 0
	}
	return i + 1
}

func (sh *shard) insert(s slot) {
	i := sh.home(s.hash())
	for sh.slots[i] != 0 {
		i = sh.next(i)
	}
	sh.slots[i] = s
	sh.used++
}

// delete empties a slot, and moves back the later ones that a search would
// otherwise stop short of.
func (sh *shard) delete(hole int) {
	for i := sh.next(hole); sh.slots[i] != 0; i = sh.next(i) {
		// As unsigned numbers, these differences order the slots round the ring.
		if home := sh.home(sh.slots[i].hash()); uint(i-home) >= uint(i-hole) {
			sh.slots[hole], hole = sh.slots[i], i
		}
	}
	sh.slots[hole] = 0
	sh.used--
}
