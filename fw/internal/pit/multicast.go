package pit

import (
	"cmp"

	"github.com/tidwall/btree"

	"github.com/tierfwd/tierfwd/ndn"
)

// Multicast entries go to every next hop, even one that is added later. An index
// by name finds those under the new hop's prefix, whatever else the table holds.

func newNameIndex() *btree.BTreeG[*Entry] {
	less := func(a, b *Entry) bool {
		return cmp.Or(a.Name.Compare(b.Name), cmp.Compare(a.multicast, b.multicast)) < 0
	}
	return btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})
}

// MarkMulticast enters an entry into the index.
func (s *Shard) MarkMulticast(e *Entry) {
	if !e.Multicast() {
		s.serial++
		e.multicast = s.serial
		s.byName.Set(e)
		s.indexed.Store(true)
	}
}

func (s *Shard) unmarkMulticast(e *Entry) {
	if e.Multicast() {
		s.byName.Delete(e)
		s.indexed.Store(s.byName.Len() > 0)
	}
}

// AnyMulticast reports whether the shard has a marked entry. It needs no lock.
func (s *Shard) AnyMulticast() bool { return s.indexed.Load() }

// MulticastUnder lists the marked entries under a prefix.
func (s *Shard) MulticastUnder(prefix ndn.Name) (entries []*Entry) {
	s.byName.Ascend(&Entry{Name: prefix}, func(e *Entry) bool {
		under := e.Name.HasPrefix(prefix)
		if under {
			entries = append(entries, e)
		}
		return under
	})
	return entries
}
