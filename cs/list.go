package cs

import (
	"bytes"
	"slices"
	"time"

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
		sh.ascendUnder(prefix, from, func(o *object, before int) bool {
			if before < limit {
				list = append(list, s.describe(o))
			}
			return before < limit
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
	if o != nil && o.state == stored && len(o.extents) > 0 && s.budget.hasRoom(0) {
		pin := o.pin()
		defer pin.unlink(sh)
		r := s.startRead(o, &o.extents[0], 0, 0, forStore)
		for r != nil && r.phase != readEnded { // it ends within the read time-out
			sh.mu.Unlock()
			time.Sleep(time.Millisecond)
			sh.mu.Lock()
		}
	}
	if o == nil {
		return nil
	}
	if b := s.bodyOf(o); b != nil && len(b.slots) > 0 {
		return bytes.Clone(b.slots[0].cell.Bytes())
	}
	return nil
}
