// Package catalog is a compact table of values, found by the hash of their names
// or in the order of their names.
//
// Entries are kept in sorted leaves of about 2 KiB, where each name is written
// as its difference from the name before. A hash table maps keys to leaves. An
// entry takes about 16 bytes beyond its value and the part of its name that is
// new, and the collector sees one pointer for each leaf.
package catalog

import (
	"bytes"
	"slices"
	"unsafe"

	"github.com/tidwall/btree"

	"github.com/tierfwd/tierfwd/cs/internal/cpucache"
)

const (
	// A leaf is split above maxLeaf bytes, and joins the next below minLeaf.
	maxLeaf = 2048
	minLeaf = maxLeaf / 4
	// leafOverhead is a leaf's struct, and the two pointers to it.
	leafOverhead = int64(unsafe.Sizeof(leaf{})) + 24
)

// Table is for one goroutine at a time. The slices that its methods return, or
// pass to a function, are valid until its next call.
type Table struct {
	keyOf   func(name []byte) uint64
	ordered *btree.BTreeG[*leaf]
	leaves  []*leaf // by number, which starts at 1
	unused  []uint32
	hash    hashIndex
	count   int
	bytes   int64 // in leaves

	// Scratch space.
	cursor         cursor
	pivot          leaf
	name, value, b []byte
}

// New returns an empty table. keyOf gives the key of a name, and must spread keys
// over their low 40 bits at least.
func New(keyOf func(name []byte) uint64) *Table {
	less := func(a, b *leaf) bool { return bytes.Compare(a.firstName(), b.firstName()) < 0 }
	return &Table{keyOf: keyOf, leaves: []*leaf{nil}, ordered: btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})}
}

// Len counts the entries.
func (t *Table) Len() int { return t.count }

// Bytes is the memory that the entries take.
func (t *Table) Bytes() int64 { return t.bytes + t.hash.bytes }

// Put adds an entry. key must be that of the name, and no entry may have it.
func (t *Table) Put(key uint64, name, value []byte) {
	l := t.leafFor(name)
	if l == nil {
		l = t.newLeaf(appendEntry(t.b[:0], tagOf(key), nil, name, value))
	} else {
		c := t.cursor.start(l)
		t.name = t.name[:0] // of the entry before
		for c.next() && bytes.Compare(c.name, name) < 0 {
			t.name = append(t.name[:c.shared], c.name[c.shared:]...)
		}
		t.b = appendEntry(t.b[:0], tagOf(key), t.name, name, value)
		if c.at < c.end {
			t.b = appendEntry(t.b, c.tag, name, c.name, c.value)
		}
		t.splice(l, c.at, c.end, t.b)
	}
	t.hash.add(key, l.number)
	t.count++
	if len(l.data) > maxLeaf {
		t.split(l)
	}
}

// Prefetch starts to fetch what tells whether a key is there into the processor's cache.
func (t *Table) Prefetch(key uint64) {
	if p, bits := t.hash.part(key); p.used > 0 {
		cpucache.PrefetchBytes(&p.slots[p.home(bits)], 64)
	}
}

// Take removes the entry with a key, and returns it.
func (t *Table) Take(key uint64) (name, value []byte, ok bool) {
	if t.count == 0 {
		return nil, nil, false
	}
	for number := range t.hash.candidates(key) {
		l := t.leaves[number]
		for c := t.cursor.start(l); c.next(); {
			if c.tag == tagOf(key) && t.keyOf(c.name) == key {
				t.name, t.value = append(t.name[:0], c.name...), append(t.value[:0], c.value...)
				t.remove(key, l, c)
				return t.name, t.value, true
			}
		}
	}
	return nil, nil, false
}

// remove deletes the entry at a cursor.
func (t *Table) remove(key uint64, l *leaf, c *cursor) {
	t.hash.remove(key, l.number)
	t.count--
	from, shared := c.at, c.shared
	switch more := c.next(); {
	case more:
		// The next name shares with the one before whatever both shared with this one.
		t.b = appendEntry(t.b[:0], c.tag, c.name[:min(shared, c.shared)], c.name, c.value)
		t.splice(l, from, c.end, t.b)
	case from > 0:
		t.splice(l, from, c.end, nil)
	default:
		t.dropLeaf(l)
		return
	}
	if len(l.data) < minLeaf {
		t.joinNext(l)
	}
}

// Ascend calls f for the entries from a name on, in order, until it says stop. f
// must not call the table.
func (t *Table) Ascend(from []byte, f func(name, value []byte) bool) {
	first := t.leafFor(from)
	if first == nil {
		return
	}
	t.ordered.Ascend(first, func(l *leaf) bool {
		for c := t.cursor.start(l); c.next(); {
			if (l != first || bytes.Compare(c.name, from) >= 0) && !f(c.name, c.value) {
				return false
			}
		}
		return true
	})
}

// Floor returns the greatest name that is not above the given one.
func (t *Table) Floor(limit []byte) (name []byte, ok bool) {
	if l := t.leafFor(limit); l != nil {
		for c := t.cursor.start(l); c.next() && bytes.Compare(c.name, limit) <= 0; {
			t.name, ok = append(t.name[:0], c.name...), true
		}
	}
	return t.name, ok
}

// leafFor returns the leaf where a name belongs, or nil if the table is empty.
func (t *Table) leafFor(name []byte) (found *leaf) {
	if t.ordered.Len() == 0 {
		return nil
	}
	t.pivot.data = appendEntry(t.pivot.data[:0], 0, nil, name, nil)
	t.ordered.Descend(&t.pivot, func(l *leaf) bool {
		found = l
		return false
	})
	if found == nil {
		found, _ = t.ordered.Min()
	}
	return found
}

// newLeaf enters a leaf with a copy of data. Its entries are not yet in the hash.
func (t *Table) newLeaf(data []byte) *leaf {
	l := &leaf{data: slices.Clone(data), number: uint32(len(t.leaves))}
	if n := len(t.unused) - 1; n >= 0 {
		l.number, t.unused = t.unused[n], t.unused[:n]
		t.leaves[l.number] = l
	} else {
		t.leaves = append(t.leaves, l)
	}
	t.ordered.Set(l)
	t.bytes += leafOverhead + int64(cap(l.data))
	return l
}

func (t *Table) dropLeaf(l *leaf) {
	t.ordered.Delete(l)
	t.leaves[l.number], t.unused = nil, append(t.unused, l.number)
	t.bytes -= leafOverhead + int64(cap(l.data))
}

// splice replaces a range of a leaf's bytes, and keeps its spare capacity small.
func (t *Table) splice(l *leaf, from, to int, with []byte) {
	size := len(l.data) - (to - from) + len(with)
	if size <= cap(l.data) && cap(l.data) <= size+size/4+64 {
		l.data = slices.Replace(l.data, from, to, with...)
		return
	}
	data := slices.Grow([]byte(nil), size)
	data = append(append(append(data, l.data[:from]...), with...), l.data[to:]...)
	t.bytes += int64(cap(data) - cap(l.data))
	l.data = data
}

// split moves the second half of a leaf to a new one, unless it has one entry.
func (t *Table) split(l *leaf) {
	c := t.cursor.start(l)
	for c.next() && (c.at == 0 || c.end <= len(l.data)/2) {
	}
	if c.at == c.end {
		return
	}
	t.b = append(appendEntry(t.b[:0], c.tag, nil, c.name, c.value), l.data[c.end:]...)
	t.splice(l, c.at, len(l.data), nil)
	next := t.newLeaf(t.b)
	t.renumber(next, l.number, next.number)
}

// joinNext moves the entries of the following leaf into a small one, if they fit.
func (t *Table) joinNext(l *leaf) {
	var next *leaf
	t.ordered.Ascend(l, func(other *leaf) bool {
		next = other
		return other == l
	})
	if next == l || len(l.data)+len(next.data) > maxLeaf-minLeaf {
		return
	}
	t.renumber(next, next.number, l.number)
	t.dropLeaf(next)
	last := t.cursor.start(l)
	for last.next() {
	}
	var first cursor
	first.start(next).next()
	t.b = append(appendEntry(t.b[:0], first.tag, last.name, first.name, first.value), next.data[first.end:]...)
	t.splice(l, len(l.data), len(l.data), t.b)
}

// renumber points the keys of a leaf's entries at another leaf.
func (t *Table) renumber(l *leaf, from, to uint32) {
	for c := t.cursor.start(l); c.next(); {
		t.hash.move(t.keyOf(c.name), from, to)
	}
}
