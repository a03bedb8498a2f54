package cs

import (
	"cmp"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

// Object describes one object, for people.
type Object struct {
	Key policy.Key
	// Name is that of the object's first packet.
	Name ndn.Name
	// Tier names where the policy has placed the object. It is empty if nowhere,
	// though staging may still have packets.
	Tier    string
	Packets int
	// Size is in bytes, overhead included.
	Size int64
	// Fresh says that some packet could answer MustBeFresh.
	Fresh bool
	// Requests counts the reads that the store answered, halving every minute.
	Requests float64
	// Explanation is empty unless the policy is a [policy.Explainer].
	policy.Explanation
}

// Explain describes the object that a name belongs to. If the store has none, it
// takes the newest version under the name, at the name's segment if it has one, or
// else the first object under it, or else the absent object.
func (s *Store) Explain(name ndn.Name) Object {
	var a address
	a.parse(name, uint64(s.cfg.SegmentsPerObject))
	d := Object{Key: a.key, Name: a.appendName(nil)}
	sh := s.lock(a.key)
	o := sh.find(&a)
	if o != nil {
		d = s.describe(o)
	}
	sh.mu.Unlock()
	if o == nil && a.segmented && a.stem.At(-1).Type != ndn.TypeVersion {
		if newest := s.newestVersion(a.stem); len(newest) > len(a.stem) {
			return s.Explain(newest.Append(ndn.Number(ndn.TypeSegment, a.first)))
		}
	}
	if o == nil {
		s.describeFirst(s.newestVersion(name), &d)
	}
	s.explain(&d)
	return d
}

// newestVersion appends to a name the highest version held under it, if any.
func (s *Store) newestVersion(name ndn.Name) ndn.Name {
	newest, depth := name, name.Len()
	past := name.Append(ndn.Component{Type: ndn.TypeVersion + 1})
	consider := func(held ndn.Name) {
		if held.HasPrefix(name) && held.At(depth).Type == ndn.TypeVersion && held.Compare(newest) > 0 {
			newest = held.Prefix(depth + 1).Clone()
		}
	}
	s.eachShard(func(sh *shard) {
		if o := sh.ordered.floor(past); o != nil {
			consider(o.name)
		}
		if held, ok := sh.packed.Floor(past); ok {
			consider(held)
		}
	})
	return newest
}

// describeFirst describes the first object under a prefix, if there is one.
func (s *Store) describeFirst(prefix ndn.Name, d *Object) {
	s.eachShard(func(sh *shard) {
		sh.ascendUnder(prefix, prefix, func(o *object, _ int) bool {
			if d.Packets == 0 || o.name.Compare(d.Name) < 0 {
				*d = s.describe(o)
			}
			return false
		})
	})
}

// Hottest lists up to n of the objects held, the most requested first. It is sure
// of the first 32, and knows of a few hundred.
func (s *Store) Hottest(n int) []Object {
	var all []Object
	s.eachShard(func(sh *shard) {
		for _, c := range &sh.hottest.entries {
			if o := sh.get(c.key); o != nil && o.heat > 0 {
				all = append(all, s.describe(o))
			}
		}
	})
	slices.SortFunc(all, func(a, b Object) int { return cmp.Or(cmp.Compare(b.Requests, a.Requests), a.Name.Compare(b.Name)) })
	all = all[:min(max(n, 0), len(all))]
	for i := range all {
		s.explain(&all[i])
	}
	return all
}

func (s *Store) describe(o *object) Object {
	d := Object{Key: o.key, Name: o.name.Clone(), Packets: int(o.packets), Size: o.size(), Requests: o.heat.at(s.uptime())}
	if o.tier != policy.Nowhere {
		d.Tier = s.tiers[o.tier].Name
	}
	now := time.Now().UnixNano()
	d.Fresh = slices.ContainsFunc(o.extents, func(e extent) bool {
		return e.freshUntil > now || e.renewal != nil && slices.ContainsFunc(e.renewal.runs, func(r freshRun) bool { return r.until > now })
	})
	if b := s.bodyOf(o); b != nil && !d.Fresh {
		d.Fresh = slices.ContainsFunc(b.slots, func(p slot) bool { return p.freshUntil > now })
	}
	return d
}

func (s *Store) explain(d *Object) {
	h := &s.host
	h.enter(s.uptime())
	defer h.mu.Unlock()
	if e, ok := h.policy.(policy.Explainer); ok && !h.closed {
		d.Explanation = e.Explain(h.now, policy.Object{Key: d.Key, Size: cmp.Or(d.Size, s.cfg.ObjectSize)})
	}
}
