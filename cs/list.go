package cs

import (
	"bytes"
	"slices"

	"github.com/tierfwd/tierfwd/ndn"
)

// List describes up to limit of the objects under a prefix, in the order of their
// names, beginning with the first whose name is greater than after. It leaves
// their Explanation empty.
func (s *Store) List(prefix, after ndn.Name, limit int) []Object {
	from := prefix
	if len(after) > 0 && bytes.Compare(after, prefix) >= 0 {
		from = append(after.Clone(), 0)
	}
	var list []Object
	s.eachShard(func(sh *shard) {
		n := 0
		sh.ascend(from, func(o *object) bool {
			if n++; n > limit || !o.name.HasPrefix(prefix) {
				return false
			}
			list = append(list, s.describe(o))
			return true
		})
	})
	slices.SortFunc(list, func(a, b Object) int { return bytes.Compare(a.Name, b.Name) })
	return list[:min(len(list), max(limit, 0))]
}

// Peek returns a copy of the first packet held of the object that a name belongs
// to, or nil. It counts no request, and may wait for a slow tier.
func (s *Store) Peek(name ndn.Name) []byte {
	var a address
	a.parse(name, uint64(s.cfg.SegmentsPerObject))
	sh := s.lock(a.key)
	defer sh.mu.Unlock()
	o := sh.find(&a)
	if o != nil && s.bodyOf(o) == nil && len(o.extents) > 0 {
		o = s.load(sh, o, o.extents[0].meta.offset(0))
	}
	if o == nil {
		return nil
	}
	if b := s.bodyOf(o); b != nil && len(b.slots) > 0 {
		return bytes.Clone(b.slots[0].cell.Bytes())
	}
	return nil
}
