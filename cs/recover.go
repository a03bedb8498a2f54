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

// changes is what has happened while a tier is being recovered, and makes its
// records doubtful: they may hold Data that has since been replaced or erased.
// Past its fixed size it errs towards doubting more.
type changes struct {
	// keys has a bit for each object that Data has arrived for.
	keys [1 << 18]atomic.Uint64

	mu       sync.Mutex
	prefixes []ndn.Name
}

const maxErasedPrefixes = 1024

func (v *changes) bit(key policy.Key) (*atomic.Uint64, uint64) {
	return &v.keys[key/64%policy.Key(len(v.keys))], 1 << (key % 64)
}

func (v *changes) addKey(key policy.Key) {
	word, bit := v.bit(key)
	word.Or(bit)
}

func (v *changes) addPrefix(prefix ndn.Name) {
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

func (v *changes) has(key policy.Key, name ndn.Name) bool {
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
	// A tier that gives up stays offline, and its stats say why.
	_ = t.Slow.Recover(s.life, found, t.noteLost)
}

// recovered counts one tier as done.
func (s *Store) recovered() {
	if s.recovering.Add(-1) == 0 {
		s.changedDuringRecovery.Store(nil)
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
	if digest != nil {
		return false
	}
	if m, ok := parseRenewal(rawMeta); ok {
		return s.adoptRenewal(t, id, &a, m)
	}
	e, ok := parseMeta(rawMeta, int(a.offset), limit)
	e.id, e.tier = id, t.number
	if e.written > time.Now().UnixNano() {
		e.freshUntil = 0 // the clock has gone back, by an unknown amount
	}
	return ok && s.adoptExtent(&a, name, &e)
}

func (s *Store) adoptExtent(a *address, name ndn.Name, e *extent) bool {
	sh := s.lock(a.key)
	defer sh.mu.Unlock()
	if sh.closed {
		return true
	}
	o := sh.get(a.key)
	if o != nil && !a.in(o) || s.changedDuringRecovery.Load().has(a.key, name) {
		return false
	}
	if o == nil {
		o = sh.create(a)
	} else if !s.reconcileVersions(o, e) {
		return false
	}
	// One tier's records come in order. Those of several go by the clock.
	at := len(o.extents)
	for at > 0 && o.extents[at-1].tier != e.tier && o.extents[at-1].written > e.written {
		at--
	}
	// Memory no longer has all of the object, so the keeper must place it afresh.
	s.leaveMemoryTier(o)
	s.addExtent(o, at, *e)
	s.dropShadowed(o)
	s.recount(sh, o)

	h := &s.host
	h.enter(s.uptime())
	if h.tierOf(o.key) == policy.Nowhere {
		h.ledger.Restore(h.now, h.policy, o.placed(), int(e.tier))
		o.tier, o.offered = e.tier, true
	} else {
		h.ledger.Resize(o.placed())
	}
	// Making room is left to the keeper, which keeps the policy's choice wider.
	h.mu.Unlock()
	switch {
	case o.state.inUse():
	case o.body == nil && !o.writeInFlight && !slices.ContainsFunc(o.extents, func(e extent) bool { return e.tier != o.tier || e.spare }):
		sh.markStored(o)
	default:
		s.tell(event{kind: completed, ref: sh.enter(o, due)})
	}
	return true
}

// adoptRenewal gives a record that was found earlier its later freshness.
func (s *Store) adoptRenewal(t *tier, id tiers.RecordID, a *address, m renewalMeta) bool {
	sh := s.lock(a.key)
	defer sh.mu.Unlock()
	if sh.closed {
		return true
	}
	o := sh.find(a)
	if o == nil || m.written > time.Now().UnixNano() {
		return false
	}
	i := slices.IndexFunc(o.extents, func(e extent) bool { return e.tier == t.number && e.digest == m.digest })
	if i < 0 {
		return false
	}
	e := &o.extents[i]
	if e.renewal == nil {
		e.renewal = new(renewal)
	}
	e.renewal.runs = m.runs
	t.setRenewalRecord(e, id)
	return true
}

// reconcileVersions settles between a record and any extents that may have other
// bytes under the same names, as a crash between two tiers' syncs can leave. It
// reports whether the record is the later.
func (s *Store) reconcileVersions(o *object, found *extent) bool {
	// A tier makes a deletion durable no later than the write that follows it, so its
	// own records agree.
	conflicts := func(e *extent) bool {
		return (e.tier != found.tier || e.count == 1 && found.count == 1) && e.digest != found.digest && e.overlaps(found)
	}
	for i := range o.extents {
		if e := &o.extents[i]; e.tier != found.tier && e.written >= found.written && conflicts(e) {
			return false
		}
	}
	// Packets that were read from the losing extents must go with them.
	if s.dropExtents(o, conflicts) {
		s.dropBody(o)
		o.version++
	}
	return true
}
