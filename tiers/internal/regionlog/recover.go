package regionlog

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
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
	loading := make(chan []format.Header, 1)
	if !l.spawn(l.supervise) || !l.spawn(func() { loading <- l.load() }) {
		return tiers.ErrOffline
	}
	var records []format.Header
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
		records[i] = format.Header{} // the summaries go as the store's index grows
	}

	l.mu.Lock()
	if lost != nil {
		l.lost = lost
	}
	l.stats.RecoveryTime = time.Since(start)
	l.setPhase(serving)
	l.mu.Unlock()
	if !l.spawn(l.compact) {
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
func (l *Log) load() []format.Header {
	// A killed process may have left its last commit in a volatile cache, and the
	// next snapshot overwrites the only other one.
	l.mu.Lock()
	l.insist(l.dev.Sync)
	l.mu.Unlock()
	j := readJournal(patientReader{l}, l.stored)
	listed := l.readHeaders(j.Regions)
	rate := l.measureReadRate(j.Regions)

	l.mu.Lock()
	l.stats.ReadRate = rate
	l.resumeJournal(j)
	l.mu.Unlock()
	for i, state := range slices.Backward(j.Regions) {
		l.mu.Lock()
		listed[i] = l.resumeRegion(state, listed[i])
		l.mu.Unlock()
	}
	records := slices.Concat(listed...)
	slices.SortFunc(records, func(a, b format.Header) int { return cmp.Compare(a.ID, b.ID) })

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.phase == closed {
		return nil
	}
	if l.stats.Damaged > 0 {
		l.logger.Warn("disk tier has lost records to damage", "records", l.stats.Damaged)
	}
	l.setPhase(loaded)
	l.requestCommit() // the last one may have reached only one mirror
	l.workers.Go(l.flush)
	if l.layout.Size < l.stored.Size {
		records = l.shrink(records)
	}
	return records
}

// readHeaders lists the records of each region.
func (l *Log) readHeaders(regions []format.Region) [][]format.Header {
	listed := make([][]format.Header, len(regions))
	var next atomic.Int64
	var readers sync.WaitGroup
	for range recoveryReaders {
		readers.Go(func() {
			reader := newRegionReader(patientReader{l}, l.stored, scanAhead)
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
		l.logger.Error("disk tier starts empty: both copies of its journal are damaged")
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

// resumeRegion indexes the live records of a region, and returns them.
func (l *Log) resumeRegion(state format.Region, headers []format.Header) []format.Header {
	r := &l.regions[state.Index]
	if state.Stamp == 0 {
		r.Index = state.Index
		if r.Index < l.layout.Regions() {
			l.addFree(r.Index)
		}
		return nil
	}
	r.Region = state
	if state.Summary == 0 && len(headers) == state.Records && r.Index < l.layout.Regions() {
		l.reopen(r, headers)
	}
	for i := len(headers); i < state.Records; i++ {
		// Were the bit left, a header that reads well later would revive the record.
		if r.Live.Has(i) {
			r.Live.Clear(i)
			l.touch(r)
			l.stats.Damaged++
		}
	}
	live := headers[:0]
	for _, h := range headers {
		if _, twice := l.index[h.ID]; twice {
			r.Live.Clear(h.Ordinal)
		} else if r.Live.Has(h.Ordinal) {
			l.insert(r, h)
			live = append(live, h)
		}
	}
	l.releaseIfEmpty(r)
	return live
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
			*at, r.open = head{region: r, summary: summary}, true
			return
		}
	}
}

// measureReadRate times parallel reads in a region that was used, or else in one
// that it fills first: blocks never written are read without the drive. It
// returns zero if that fails.
func (l *Log) measureReadRate(regions []format.Region) float64 {
	const piece, readers = 128 << 10, 4
	size := min(l.layout.RegionSize/piece, 32) * piece
	buf := tiers.NewReadBuffer(size)
	i := slices.IndexFunc(regions, func(r format.Region) bool { return r.End >= size/2 })
	if i >= 0 {
		size = min(size, regions[i].End/piece*piece)
	} else {
		i = slices.IndexFunc(regions, func(r format.Region) bool { return r.Stamp == 0 })
		_, _ = rand.NewChaCha8([32]byte{}).Read(buf) // some drives compress
		if i < 0 || l.dev.write(buf, l.layout.RegionAt(i)) != nil {
			return 0
		}
	}
	var failures [readers]error
	var group sync.WaitGroup
	start := time.Now()
	for k := range readers {
		group.Go(func() {
			for at := k * piece; at < size && failures[k] == nil; at += readers * piece {
				_, failures[k] = l.dev.ReadAt(buf[at:at+piece], l.layout.RegionAt(i)+int64(at))
			}
		})
	}
	group.Wait()
	if errors.Join(failures[:]...) != nil {
		return 0
	}
	return float64(size) / max(time.Since(start), time.Microsecond).Seconds()
}
