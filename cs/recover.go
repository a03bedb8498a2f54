package cs

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

// packetID names a packet well enough to doubt a record by.
type packetID struct {
	key    policy.Key
	offset uint16
}

// maxEarly bounds the packets that a shard notes during recovery.
const maxEarly = 16 << 10

// noteEarly remembers Data that arrives during recovery, which may yet find an
// older version after this one has left memory. It reports false if it cannot.
func (sh *shard) noteEarly(a *address, wire []byte) bool {
	if sh.early == nil {
		sh.early = make(map[packetID]uint32)
	}
	id := packetID{a.key, a.offset}
	if _, known := sh.early[id]; !known && len(sh.early) >= maxEarly {
		return false
	}
	sh.early[id] = fingerprint(wire)
	return true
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
		s.eachShard(func(sh *shard) { sh.early = nil })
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
	if o != nil && !a.in(o) || sh.replacedEarly(a.key, m) {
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

func (sh *shard) replacedEarly(key policy.Key, m meta) bool {
	for i := 0; len(sh.early) > 0 && i < m.len(); i++ {
		if sum, ok := sh.early[packetID{key, m.offset(i)}]; ok && sum != m.sum(i) {
			return true
		}
	}
	return false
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
