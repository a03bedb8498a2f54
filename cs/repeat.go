package cs

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
)

// Data may arrive under a name that a slow tier has. If the bytes are the same,
// only its freshness is written. If not, the record must go. The index has one
// digest for a whole record, so it can tell at once only for a record of one
// packet. Otherwise the arrival answers from memory until the keeper has read the
// rest of the record and compared digests.

// repeat is what the keeper has yet to do about a packet that came again.
type repeat uint8

const (
	notRepeated repeat = iota
	// sameBytes: the record lacks only the packet's new freshness.
	sameBytes
	// doubted: the record may have other bytes.
	doubted
)

// renewal is the freshness of the packets that came again after their record was
// written.
type renewal struct {
	// id is the record that keeps it across restarts, or 0.
	id tiers.RecordID
	// runs is replaced, and never changed.
	runs []freshRun
	// unwritten: runs has changed since a writer last took it.
	unwritten bool
}

// freshRun is the packets at some positions of a record, fresh until a wall time.
type freshRun struct {
	first, last uint16
	until       int64
}

// renewedUntil is the renewed freshness of the packet at a position, or 0.
func (e *extent) renewedUntil(at int) int64 {
	if e.renewal != nil {
		for _, r := range e.renewal.runs {
			if int(r.first) <= at && at <= int(r.last) {
				return r.until
			}
		}
	}
	return 0
}

// mayBeFresh reports whether the packet at a position may be fresh at a wall time.
func (e *extent) mayBeFresh(at int, now int64) bool {
	return e.freshUntil > now || e.renewedUntil(at) > now
}

// renewalID is the record of the extent's renewal, or 0.
func (e *extent) renewalID() tiers.RecordID {
	if e.renewal == nil {
		return 0
	}
	return e.renewal.id
}

func (e *extent) needsRenewalWritten() bool { return e.renewal != nil && e.renewal.unwritten }

// setRenewalRecord gives an extent's renewal another record, or none, and deletes
// the one that it had.
func (t *tier) setRenewalRecord(e *extent, id tiers.RecordID) {
	if e.renewal == nil {
		return
	}
	before := e.records()
	if e.renewal.id != 0 {
		t.Slow.Delete(e.renewal.id)
	}
	e.renewal.id = id
	t.records.Add(e.records() - before)
	if e.spare {
		t.spares.Add(e.records() - before)
	}
}

// renew takes the freshness of the packets that came again. Neighbours share a run,
// with the earliest of their times, if that costs none of them over 1/64 of what
// it has left.
func (e *extent) renew(b *body, now int64) {
	var (
		runs    []freshRun
		latest  int64 // in the last run
		changed bool
	)
	for at := range e.len() {
		until := e.renewedUntil(at)
		if p := b.find(e.offset(at)); p != nil && p.repeat != notRepeated && p.freshUntil > max(until, now) {
			until, changed = p.freshUntil, true
		}
		if until <= now {
			continue
		}
		if n := len(runs) - 1; n >= 0 && int(runs[n].last) == at-1 {
			if low, high := min(runs[n].until, until), max(latest, until); high-low <= (low-now)/64 {
				runs[n].last, runs[n].until, latest = uint16(at), low, high
				continue
			}
		}
		runs, latest = append(runs, freshRun{uint16(at), uint16(at), until}), until
	}
	if !changed {
		return
	}
	if e.renewal == nil {
		e.renewal = new(renewal)
	}
	e.renewal.runs, e.renewal.unwritten = runs, true
}

// inDoubt reports whether memory has a packet that may differ from the record's.
func (e *extent) inDoubt(b *body) bool {
	return b != nil && slices.ContainsFunc(b.slots, func(p slot) bool { return p.repeat == doubted && e.has(p.offset) })
}

// matches reports whether memory has all the record's packets, with the same bytes.
func (e *extent) matches(b *body) bool {
	var digest uint32
	for at := range e.len() {
		p := b.find(e.offset(at))
		if p == nil {
			return false
		}
		digest = addToDigest(digest, fingerprint(p.cell.Bytes()))
	}
	return digest == e.digest
}

// dropDoubted deletes the records in doubt, when there is no way left to check them.
func (s *Store) dropDoubted(o *object) bool {
	if !o.repeats {
		return false
	}
	b := s.bodyOf(o)
	return s.dropSuperseded(o, func(e *extent) bool { return e.inDoubt(b) })
}

// dropAllDoubted lets the next sync cover every replacement so far, checked or not. It
// runs on the keeper, so that no caller overtakes another's walk.
func (k *keeper) dropAllDoubted() {
	s := k.s
	for i := range s.shards {
		sh := &s.shards[i]
		sh.mu.Lock()
		due := sh.mayDoubt
		sh.mayDoubt = false
		sh.mu.Unlock()
		sh.walk((*shard).ascendUnpacked, func() bool { return due }, func(o *object) {
			if s.dropDoubted(o) {
				s.recount(sh, o)
				s.host.resize(k.now, o.placed())
			}
		})
	}
}

// resolveRepeats brings the records into line with the packets that came again. It
// reports false if it must wait for reads first.
func (k *keeper) resolveRepeats(sh *shard, o *object) bool {
	s := k.s
	b := s.bodyOf(o)
	inDoubt := func(e *extent) bool { return e.inDoubt(b) }
	if s.budget.hasRoom(0) && s.startLoading(o, inDoubt, always) == loading {
		k.activate(sh, o)
		return false
	}
	if s.dropSuperseded(o, func(e *extent) bool { return inDoubt(e) && !e.matches(b) }) {
		s.recount(sh, o)
		s.host.resize(k.now, o.placed())
	}
	now := time.Now().UnixNano()
	for i := range o.extents {
		o.extents[i].renew(b, now)
	}
	for i := 0; b != nil && i < len(b.slots); i++ {
		b.slots[i].repeat = notRepeated
	}
	o.repeats = false
	return true
}
