package regionlog

import (
	"errors"
	"slices"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// compactAhead is the least that compaction reads at once.
const compactAhead = 256 << 10

// compact keeps the reserve of free regions.
func (l *Log) compact() {
	reader := newRegionReader(patientReader{l}, l.layout, compactAhead)
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.phase != closed {
		if victim := l.victim(); victim != nil && victim.unwritten == 0 && l.health.fault == nil {
			l.empty(victim, reader)
		} else {
			l.changed.Wait()
		}
	}
}

// victim is the sealed region that is cheapest to empty, or nil if enough are
// vacant.
func (l *Log) victim() (best *region) {
	if l.vacant() >= l.limits.reserve {
		return nil
	}
	for i := range l.layout.Regions() {
		if r := &l.regions[i]; r.Stamp != 0 && !r.open && (best == nil || r.weight < best.weight) {
			best = r
		}
	}
	return best
}

// empty moves or drops every record of a region, unless the tier goes offline
// first. It is called with the lock held, and lets go of it for I/O.
func (l *Log) empty(r *region, reader *regionReader) {
	state := r.Region
	state.Live = slices.Clone(state.Live)
	l.mu.Unlock()
	reader.seek(state)
	headers, _ := liveOnly(state, reader.headers())
	l.mu.Lock()

	for _, h := range headers {
		e, ok := l.index[h.ID]
		switch {
		case !ok:
		case e.spare:
			l.lose(h.ID, new(uint64))
		case l.phase == serving && !l.debt.allows(e):
			l.lose(h.ID, &l.stats.Displaced)
		default:
			switch err := l.move(h, reader); {
			case errors.Is(err, tiers.ErrOffline):
				return
			case errors.Is(err, errNoRoom):
				l.lose(h.ID, &l.stats.Displaced)
			case err != nil:
				l.lose(h.ID, &l.stats.Damaged)
			}
		}
	}
	if r.Stamp == state.Stamp {
		l.loseUnlisted(r)
	}
}

// move copies a record to the head for moved records. One commit then covers
// both its new place and the end of its old one.
func (l *Log) move(h format.Header, reader *regionReader) error {
	l.mu.Unlock()
	body, err := reader.body(h)
	l.mu.Lock()
	if err == nil {
		err = l.makeRoom(&l.moved, h)
	}
	e, ok := l.index[h.ID]
	if err != nil || !ok {
		return err
	}
	l.remove(h.ID, e)
	c := l.appendHeader(&l.moved, h)
	c.data = append(c.data, body...)
	moved := l.index[h.ID]
	moved.read = e.read
	l.index[h.ID] = moved
	l.setSpare(h.ID, e.spare)
	if l.phase == serving { // a shrink is not the workload's doing
		l.debt.copied(int64(e.size))
	}
	l.stats.CompactedBytes += uint64(e.size)
	return nil
}

// lose drops a record, if it is still there, and tells the store.
func (l *Log) lose(id tiers.RecordID, counter *uint64) {
	e, ok := l.index[id]
	if !ok || l.phase == closed {
		return
	}
	l.remove(id, e)
	*counter++
	lost := l.lost
	l.mu.Unlock()
	defer l.mu.Lock()
	lost(id)
}

// loseUnlisted drops the records whose headers could not be read.
func (l *Log) loseUnlisted(r *region) {
	var ids []tiers.RecordID
	for id, e := range l.index {
		if int(e.region) == r.Index {
			ids = append(ids, id)
		}
	}
	for _, id := range ids {
		l.lose(id, &l.stats.Damaged)
	}
}
