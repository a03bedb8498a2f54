package regionlog

import (
	"errors"
	"runtime"
	"slices"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// compactAhead is the least that compaction reads at once.
const compactAhead = 256 << 10

// runCompactor keeps the reserve of free regions.
func (l *Log) runCompactor() {
	reader := newRegionReader(retryingReader{l}, l.layout, compactAhead)
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.phase != closed {
		spare, wanted := l.wantedSpare()
		switch victim := l.victim(); {
		case l.health.fault != nil:
			l.changed.Wait()
		case wanted:
			l.drop(spare, new(uint64))
		case victim != nil:
			l.compactRegion(victim, reader)
		default:
			l.changed.Wait()
		}
	}
}

// victim is the region that is cheapest to empty, or nil if enough are vacant.
func (l *Log) victim() *region {
	x, regionSize := &l.extents, l.layout.RegionSize
	switch {
	case l.vacant() >= l.limits.reserve, len(l.sealed)+len(x.candidates) == 0:
		return nil
	case len(x.candidates) == 0:
		return l.sealed[0]
	case len(l.sealed) == 0:
		return x.candidates[0]
	}
	weight := x.candidates[0].weight
	if weight > 0 && x.slack < 2*int64(regionSize) {
		// With no holes for its bodies they would take a new region, and gain nothing.
		weight = max(weight, regionSize/8*7)
	}
	if l.sealed[0].weight <= weight {
		return l.sealed[0]
	}
	return x.candidates[0]
}

// compactRegion moves or drops the records of a region. It may return early, to be
// called again. It is called with the lock held, and lets go of it for I/O.
func (l *Log) compactRegion(r *region, reader *regionReader) {
	switch {
	case r.use != logSealed:
		l.drainExtents(r, reader)
	case r.unwritten > 0:
		l.changed.Wait()
	default:
		l.compactLog(r, reader)
	}
}

func (l *Log) compactLog(r *region, reader *regionReader) {
	state, generation := r.Region, r.generation.Load()
	state.Live = slices.Clone(state.Live)
	l.mu.Unlock()
	reader.seek(state)
	headers, _ := liveOnly(state, reader.headers())
	l.mu.Lock()

	for _, h := range headers {
		cost := h.Footprint()
		if h.Extents != "" {
			cost = 2 * h.Size()
		}
		err := l.moveOrDrop(h.ID, cost, func() (_ format.Header, body []byte, err error) {
			if h.Extents == "" {
				body, err = reader.body(h)
			}
			return h, body, err
		})
		if err != nil {
			return
		}
	}
	// Any record that is left has a header that could not be read.
	for after := tiers.RecordID(0); r.generation.Load() == generation; {
		var ids []tiers.RecordID
		if ids, after = l.index.inRegion(r.Index, after); after == 0 {
			return
		}
		for _, id := range ids {
			if r.generation.Load() == generation {
				l.drop(id, &l.stats.Damaged)
			}
		}
		l.yield()
	}
}

// drainExtents writes each body that has an extent in a region anew, elsewhere.
func (l *Log) drainExtents(r *region, reader *regionReader) {
	l.startDraining(r)
	if len(r.owners) == 0 {
		l.release(r)
	}
	for generation := r.generation.Load(); r.use == extentsDraining && r.generation.Load() == generation && l.phase != closed; {
		if l.health.fault != nil {
			l.changed.Wait()
			continue
		}
		rec, _ := l.index.get(r.owners[0])
		if slices.ContainsFunc(l.queue, func(c *chunk) bool { return c.buffer != nil && l.holdsBodyOf(c, &rec) }) {
			l.changed.Wait()
			continue
		}
		stamp := l.regions[rec.region].Stamp
		// Offline, the record stays, and is tried again.
		_ = l.moveOrDrop(rec.id, rec.size(), func() (format.Header, []byte, error) {
			h, err := l.readHeader(&rec, stamp)
			if err != nil {
				return h, nil, err
			}
			body, err := reader.body(h)
			h.Extents = ""
			return h, body, err
		})
	}
}

func (l *Log) holdsBodyOf(c *chunk, rec *record) bool {
	for e := range rec.extents.All {
		if c.at == l.layout.ExtentAt(e) {
			return true
		}
	}
	return false
}

// moveOrDrop copies a live record if it is worth the cost in bytes, and drops it if
// not. load runs without the lock, and returns a header with extents that stay, or
// else the body. The only error is that the tier is offline.
func (l *Log) moveOrDrop(id tiers.RecordID, cost int, load func() (format.Header, []byte, error)) error {
	s, _ := l.index.find(id)
	switch {
	case s == nil:
		return nil
	case s.has(isSpare):
		l.drop(id, new(uint64))
		return nil
	case l.phase == serving && !l.debt.allows(int64(cost), s.has(wasRead)):
		l.drop(id, &l.stats.Displaced)
		return nil
	}
	l.mu.Unlock()
	h, body, err := load()
	l.mu.Lock()
	if err == nil {
		err = l.reserve(&l.moved, &h)
	}
	switch {
	case err == nil:
		l.move(h, body, cost)
	case errors.Is(err, tiers.ErrOffline):
		return err
	case errors.Is(err, errNoRoom):
		l.drop(id, &l.stats.Displaced)
	default:
		l.drop(id, &l.stats.Damaged)
	}
	return nil
}

// move appends a record at the head for moved records, after reserve. One commit then
// covers both its new place and the end of its old one.
func (l *Log) move(h format.Header, body []byte, cost int) {
	old, ok := l.index.get(h.ID)
	if !ok {
		return
	}
	wasSpare := old.spare // it can have become one since it was chosen
	l.setSpare(h.ID, false)
	old.spare = false

	l.view.Lock()
	rec := l.appendHeader(&l.moved, h)
	if body != nil {
		dst, _ := l.appendBody(&l.moved, &rec, nil)
		copy(dst, body)
		l.removeExtents(&old)
	}
	rec.read = old.read
	l.index.replace(rec)
	l.view.Unlock()
	l.removeHeader(&old)
	l.setSpare(h.ID, wasSpare)
	if body != nil && rec.extents != "" {
		l.writable.Broadcast()
	}
	if l.phase == serving { // a shrink is not the workload's doing
		l.debt.copied(int64(cost))
	}
	l.stats.CompactedBytes += uint64(cost)
}

// drop removes a record, if it is still there, and tells the store.
func (l *Log) drop(id tiers.RecordID, counter *uint64) {
	rec, ok := l.index.get(id)
	if !ok || l.phase == closed {
		return
	}
	l.remove(&rec)
	*counter++
	lost := l.lost
	l.mu.Unlock()
	defer l.mu.Lock()
	lost(id)
}

// yield lets other callers have the lock during a long task.
func (l *Log) yield() {
	l.mu.Unlock()
	runtime.Gosched()
	l.mu.Lock()
}
