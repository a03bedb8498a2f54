package regionlog

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

const (
	// recoveryReaders is the number of summaries that are read at once.
	recoveryReaders = 8
	// scanAhead is the least that a scan for headers reads at once.
	scanAhead = 32 << 10
)

// Recover implements [tiers.Slow].
func (l *Log) Recover(ctx context.Context, found func(id tiers.RecordID, name, meta []byte), lost func(tiers.RecordID)) error {
	start := time.Now()
	// The work has a goroutine of its own, which a hung drive can keep.
	loading := make(chan []Located, 1)
	if !l.spawn(l.supervise) || !l.spawn(func() { loading <- l.load() }) {
		return tiers.ErrOffline
	}
	var records []Located
	select {
	case records = <-loading:
	case <-ctx.Done():
		return ctx.Err()
	case <-l.life.Done():
		return tiers.ErrOffline
	}
	for i, h := range records {
		if err := ctx.Err(); err != nil {
			return err
		}
		found(h.ID, h.Name, h.Meta)
		records[i] = Located{} // the summaries go as the store's index grows
	}

	l.mu.Lock()
	if lost != nil {
		l.lost = lost
	}
	l.stats.RecoveryTime = time.Since(start)
	l.setPhase(serving)
	l.mu.Unlock()
	if !l.spawn(l.runCompactor) {
		return tiers.ErrOffline
	}
	return nil
}

// spawn starts a goroutine that Close waits for, unless the log is closed.
func (l *Log) spawn(work func()) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.phase != closed {
		l.workers.Go(work)
	}
	return l.phase != closed
}

// load rebuilds the state from the device, and returns the live records, oldest
// first.
func (l *Log) load() []Located {
	// The new version is durable before anything that only it allows is written.
	current := l.stored
	current.Version = format.Version
	l.mu.Lock()
	ready := l.prepare == nil || l.retryUntilSuccess(func() error { return l.prepare(l.life) })
	// A killed process may have left its last commit in a volatile cache, and the
	// next snapshot overwrites the only other one.
	ready = ready && l.retryUntilSuccess(l.dev.Sync)
	ready = ready && l.retryUntilSuccess(func() error { return WriteSuperblock(l.dev, current) })
	l.mu.Unlock()
	if !ready {
		return nil
	}
	j := readJournal(retryingReader{l}, l.stored)
	listed := l.readHeaders(j.Regions)

	l.mu.Lock()
	l.resumeJournal(j)
	var records []Located
	for i, state := range j.Regions {
		records = l.resumeRegion(state, listed[i], records)
		listed[i] = nil
		l.yield()
	}
	l.mu.Unlock()
	slices.SortFunc(records, func(a, b Located) int { return cmp.Compare(a.ID, b.ID) })

	l.mu.Lock()
	defer l.mu.Unlock()
	l.resumeRecords(records)
	l.settleRegions()
	l.measureReadRate(records)
	if l.phase == closed {
		return nil
	}
	if l.stats.Damaged > 0 {
		l.logger.Warn("disk tier has lost records to damage", "records", l.stats.Damaged, "remedy", "check the drive if this recurs")
	}
	l.setPhase(loaded)
	l.requestCommit() // the last one may have reached only one mirror
	l.workers.Go(l.runCommitter)
	for range flushers {
		l.workers.Go(l.runFlusher)
	}
	if l.layout.Size < l.stored.Size {
		l.shrink(records)
	}
	l.finishLayout(current)
	if l.index.records == len(records) {
		return records
	}
	var last tiers.RecordID
	return slices.DeleteFunc(records, func(r Located) bool {
		s, _ := l.index.find(r.ID)
		repeated := r.ID == last
		last = r.ID
		return s == nil || repeated
	})
}

// readHeaders lists the records of each region.
func (l *Log) readHeaders(regions []format.Region) [][]format.Header {
	listed := make([][]format.Header, len(regions))
	var next atomic.Int64
	var readers sync.WaitGroup
	for range recoveryReaders {
		readers.Go(func() {
			reader := newRegionReader(retryingReader{l}, l.stored, scanAhead)
			for i := next.Add(1) - 1; i < int64(len(regions)) && l.life.Err() == nil; i = next.Add(1) - 1 {
				reader.seek(regions[i])
				listed[i] = reader.headers()
			}
		})
	}
	readers.Wait()
	return listed
}

func (l *Log) resumeJournal(j journal) {
	if j.broken {
		l.logger.Error("disk tier starts empty: both copies of its journal are damaged or zeroed",
			"remedy", "check the drive, and keep other programs from writing to the tier")
	}
	// Starting from the clock puts numbers above any that a crash or damage hides.
	now := uint64(max(time.Now().UnixNano(), 1))
	l.nextID = max(j.NextID, tiers.RecordID(now))
	l.commits.begun, l.commits.half = j.Number, j.half
	if j.broken {
		l.commits.begun = max(j.Number, now)
	}
	l.commits.done = l.commits.begun
	l.commits.before.accepted, l.commits.before.written = j.Accepted, j.Written
	l.budget.restore(j.BudgetClock)
	l.debt.set(j.Debt)
	l.regions = make([]region, len(j.Regions))
}

// resumeRegion takes up the state of a region, and appends its live records to a list.
func (l *Log) resumeRegion(state format.Region, headers []format.Header, live []Located) []Located {
	r := &l.regions[state.Index]
	r.Index = state.Index
	if state.Stamp == 0 {
		return live
	}
	r.Region, r.use = state, logSealed
	if state.Summary == 0 && len(headers) == state.Records && l.withinSize(r) {
		l.reopen(r, headers)
	}
	for i := len(headers); i < state.Records; i++ {
		if r.Live.Has(i) {
			l.discardDamaged(r, i)
		}
	}
	for _, h := range headers {
		if r.Live.Has(h.Ordinal) {
			live = append(live, Located{h, r.Index})
		}
	}
	return live
}

// discardDamaged clears the bit of a record that cannot be indexed. Were it left, a
// header that reads well later would revive the record.
func (l *Log) discardDamaged(r *region, ordinal int) {
	r.Live.Clear(ordinal)
	l.touch(r)
	l.stats.Damaged++
}

// resumeRecords indexes records, which are sorted by id.
func (l *Log) resumeRecords(records []Located) {
	var last tiers.RecordID
	for i, r := range records {
		if r.ID <= last || !l.resumeExtents(r.Extents) {
			l.discardDamaged(&l.regions[r.Region], r.Ordinal)
			continue
		}
		last = r.ID
		rec := recordOf(r.Header, r.Region)
		l.addHeader(&rec)
		l.addExtents(&rec)
		l.view.Lock()
		l.index.add(rec)
		l.view.Unlock()
		if i%4096 == 0 {
			l.yield()
		}
	}
	l.nextID = max(l.nextID, last+1)
}

// resumeExtents takes a record's extents, unless one is outside the tier, in a log
// region, or already taken.
func (l *Log) resumeExtents(list format.Extents) bool {
	for e := range list.All {
		if int(e.Region) >= len(l.regions) {
			return false
		}
		if r := &l.regions[e.Region]; r.use == unused {
			l.useForExtents(r)
		}
	}
	return l.takeExtents(list)
}

// settleRegions puts each region on the list for its use, once all records are known.
func (l *Log) settleRegions() {
	for i := len(l.regions) - 1; i >= 0; i-- {
		switch r := &l.regions[i]; r.use {
		case unused:
			if l.withinSize(r) {
				l.addFree(i)
			}
		case logSealed:
			l.markSealed(r)
		case extentsInUse:
			if !l.withinSize(r) {
				l.startDraining(r)
			}
			l.releaseIfNoExtents(r)
		case logOpen, extentsDraining:
		}
	}
}

// reopen makes a region without a summary a head again.
func (l *Log) reopen(r *region, headers []format.Header) {
	var summary []byte
	for _, h := range headers {
		summary = h.Append(summary, r.Stamp)
	}
	if r.Records == 0 || r.End+format.Align(len(summary)) > l.layout.RegionSize {
		return
	}
	for _, at := range []*head{&l.fresh, &l.moved} {
		if at.region == nil {
			*at, r.use = head{region: r, summary: summary}, logOpen
			return
		}
	}
}
