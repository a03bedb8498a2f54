package cs

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

// overtaken is what has happened while a tier is being recovered, and makes its
// records doubtful: they may hold Data that has since been replaced or erased.
// Past its fixed size it errs towards doubting more.
type overtaken struct {
	// keys has a bit for each object that Data has arrived for.
	keys [1 << 18]atomic.Uint64

	mu       sync.Mutex
	prefixes []ndn.Name
}

const maxErasedPrefixes = 1024

func (v *overtaken) bit(key policy.Key) (*atomic.Uint64, uint64) {
	return &v.keys[key/64%policy.Key(len(v.keys))], 1 << (key % 64)
}

func (v *overtaken) addKey(key policy.Key) {
	word, bit := v.bit(key)
	word.Or(bit)
}

func (v *overtaken) addPrefix(prefix ndn.Name) {
	v.mu.Lock()
	defer v.mu.Unlock()
	switch {
	case slices.ContainsFunc(v.prefixes, prefix.HasPrefix):
	case len(v.prefixes) == maxErasedPrefixes:
		v.prefixes = []ndn.Name{nil}
	default:
		v.prefixes = append(v.prefixes, prefix.Clone())
	}
}

func (v *overtaken) has(key policy.Key, name ndn.Name) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	word, bit := v.bit(key)
	return word.Load()&bit != 0 || slices.ContainsFunc(v.prefixes, name.HasPrefix)
}

func (s *Store) recoverTier(t *tier) {
	found := func(id tiers.RecordID, name, meta []byte) {
		if !s.adopt(t, id, name, meta) {
			s.drop(recordRefused)
			t.Slow.Delete(id)
		}
	}
	onLost := func(id tiers.RecordID) {
		if key, ok := t.disown(id); ok {
			s.tell(event{kind: lost, ref: ref{key: key}, tier: t.number, value: uint64(id)})
		}
	}
	// A tier that gives up stays offline, and its stats say why.
	_ = t.Slow.Recover(s.life, found, onLost)
}

// recovered counts one tier as done.
func (s *Store) recovered() {
	if s.recovering.Add(-1) == 0 {
		s.overtaken.Store(nil)
		close(s.ready)
	}
}

// adopt indexes a record of an earlier run, and reports whether it is of use.
func (s *Store) adopt(t *tier, id tiers.RecordID, rawName, rawMeta []byte) bool {
	name, err := ndn.DecodeName(rawName)
	if err != nil || len(name) > ndn.MaxPacketSize {
		return false
	}
	var a address
	digest, limit := a.parse(name, uint64(s.cfg.SegmentsPerObject)), 1
	if a.segmented {
		limit = s.cfg.SegmentsPerObject
	}
	m, ok := parseMeta(rawMeta, int(a.offset), limit)
	if !ok || digest != nil {
		return false
	}
	if m.written() > time.Now().UnixNano() {
		m.setFreshUntil(0) // the clock has gone back, by an unknown amount
	}

	sh := s.lock(a.key)
	defer sh.mu.Unlock()
	o := sh.objects[a.key]
	if sh.closed {
		return true
	}
	if o != nil && !a.in(o) || s.overtaken.Load().has(a.key, name) {
		return false
	}
	isNew := o == nil
	if isNew {
		o = sh.create(&a)
	} else if !s.reconcileVersions(o, t, m) {
		return false
	}
	// One tier's records come in order. Those of several go by the clock.
	at := len(o.extents)
	for at > 0 && o.extents[at-1].tier != t.number && o.extents[at-1].meta.written() > m.written() {
		at--
	}
	// Memory no longer has all of the object, so the keeper must place it afresh.
	s.stage(o)
	s.addExtent(o, at, extent{id: id, meta: m, tier: t.number})
	s.dropShadowed(o)
	s.recount(sh, o)

	h := &s.host
	h.enter(s.uptime())
	if h.tierOf(o.key) == policy.Nowhere {
		h.ledger.Restore(h.now, h.policy, o.placed(), int(t.number))
		o.tier, o.offered = t.number, true
	} else {
		h.ledger.Resize(o.placed())
	}
	// Making room is left to the keeper, which keeps the policy's choice wider.
	h.mu.Unlock()
	if o.body != nil || o.tier != t.number {
		s.tell(event{kind: changed, ref: ref{key: o.key}})
	}
	return true
}

// reconcileVersions settles between a record and any extents that have other bytes
// under the same names, as a crash between two tiers' syncs can leave. It reports
// whether the record is the later.
func (s *Store) reconcileVersions(o *object, t *tier, m meta) bool {
	if slices.ContainsFunc(o.extents, func(e extent) bool {
		return e.tier != t.number && e.meta.written() >= m.written() && e.meta.contradicts(m)
	}) {
		return false
	}
	// Packets that were read from the losing extents must go with them.
	for i := range m.len() {
		if p := s.bodyOf(o).find(m.offset(i)); p != nil && fingerprint(p.cell.Bytes()) != m.sum(i) {
			s.dropBody(o)
			o.version++
		}
	}
	s.dropExtents(o, func(e *extent) bool { return e.meta.contradicts(m) })
	return true
}

func (m meta) contradicts(other meta) bool {
	for i := range other.len() {
		if at, ok := m.find(other.offset(i)); ok && m.sum(at) != other.sum(i) {
			return true
		}
	}
	return false
}
