// Package prefix is a table of name prefixes with longest-prefix lookup.
//
// Readers never wait. The table is a chained hash whose nodes are immutable, so
// a writer replaces the head of one chain and a reader sees the old chain or
// the new. A lookup probes only the depths and sizes at which some prefix exists.
package prefix

import (
	"errors"
	"hash/maphash"
	"iter"
	"sync/atomic"

	"github.com/tierfwd/tierfwd/ndn"
)

// ErrTooLong is for a prefix of more than MaxDepth components.
var ErrTooLong = errors.New("a prefix may have at most 32 components")

// MaxDepth bounds the components of a prefix.
const MaxDepth = 32

type node[V any] struct {
	next  *node[V]
	hash  uint64
	name  string
	value *V
}

type buckets[V any] []atomic.Pointer[node[V]]

// Table maps prefixes to values. Any number of goroutines may read it beside
// one that writes.
type Table[V any] struct {
	seed    maphash.Seed
	buckets atomic.Pointer[buckets[V]]
	depths  atomic.Uint64 // bit d is set while a prefix has d components
	// Bit n of lengths is set while a prefix has n bytes, modulo 64.
	lengths  atomic.Uint64
	root     atomic.Pointer[V] // also in the buckets
	size     atomic.Int64
	atLength [64]int
	atDepth  [MaxDepth + 1]int
}

// New returns an empty table.
func New[V any]() *Table[V] {
	t := &Table[V]{seed: maphash.MakeSeed()}
	t.resize(16)
	return t
}

// Len counts the prefixes.
func (t *Table[V]) Len() int { return int(t.size.Load()) }

func (t *Table[V]) chain(hash uint64) *atomic.Pointer[node[V]] {
	b := *t.buckets.Load()
	return &b[hash&uint64(len(b)-1)]
}

// Get returns the value at exactly this prefix, or nil.
func (t *Table[V]) Get(name ndn.Name) *V {
	hash := maphash.Bytes(t.seed, name)
	for n := t.chain(hash).Load(); n != nil; n = n.next {
		if n.hash == hash && n.name == string(name) {
			return n.value
		}
	}
	return nil
}

// Longest returns the value at the longest prefix of name, or nil.
func (t *Table[V]) Longest(name ndn.Name) *V {
	var ends [MaxDepth + 1]uint16
	count, depths, lengths := 0, t.depths.Load(), t.lengths.Load()
	for p := range name.Prefixes() {
		if len(p) > 0 && depths&(lengths>>(len(p)%64))&1 != 0 {
			ends[count] = uint16(len(p))
			count++
		}
		if depths >>= 1; depths == 0 {
			break
		}
	}
	for count--; count >= 0; count-- {
		if v := t.Get(name[:ends[count]]); v != nil {
			return v
		}
	}
	return t.root.Load()
}

// Set stores a value at a prefix of at most MaxDepth components. A nil value
// deletes the prefix.
func (t *Table[V]) Set(name ndn.Name, value *V) {
	hash := maphash.Bytes(t.seed, name)
	chain := t.chain(hash)
	var head *node[V]
	change := 0
	for n := chain.Load(); n != nil; n = n.next {
		if n.name == string(name) {
			change--
			continue
		}
		head = &node[V]{head, n.hash, n.name, n.value}
	}
	if value != nil {
		head = &node[V]{head, hash, string(name), value}
		change++
	}
	chain.Store(head)

	if len(name) == 0 {
		t.root.Store(value)
	}
	recount(&t.depths, t.atDepth[:], name.Len(), change)
	recount(&t.lengths, t.atLength[:], len(name)%64, change)
	if n := len(*t.buckets.Load()); int(t.size.Add(int64(change))) > n {
		t.resize(2 * n)
	}
}

// recount changes counts[n], and keeps bit n set while that is above 0.
func recount(bits *atomic.Uint64, counts []int, n, change int) {
	counts[n] += change
	if counts[n] > 0 {
		bits.Or(1 << n)
	} else {
		bits.And(^uint64(1 << n))
	}
}

func (t *Table[V]) resize(size int) {
	grown := make(buckets[V], size)
	for n := range t.nodes() {
		chain := &grown[n.hash&uint64(size-1)]
		chain.Store(&node[V]{chain.Load(), n.hash, n.name, n.value})
	}
	t.buckets.Store(&grown)
}

func (t *Table[V]) nodes() iter.Seq[*node[V]] {
	return func(yield func(*node[V]) bool) {
		b := t.buckets.Load()
		for i := 0; b != nil && i < len(*b); i++ {
			for n := (*b)[i].Load(); n != nil; n = n.next {
				if !yield(n) {
					return
				}
			}
		}
	}
}

// All yields the values in no order.
func (t *Table[V]) All() iter.Seq[*V] {
	return func(yield func(*V) bool) {
		for n := range t.nodes() {
			if !yield(n.value) {
				return
			}
		}
	}
}
