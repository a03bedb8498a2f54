package regionlog

import (
	"context"
	"fmt"
	"slices"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// commits is the committer's progress through the journal.
type commits struct {
	wanted bool
	// begun and done are the numbers of commits.
	begun, done uint64
	// regions and extents count those that the commit under way will free.
	regions, extents int
	// synced is the serial of the last chunk that is known to be durable.
	synced uint64
	cursor
	// snapshot is the number of the commit that starts the current half.
	snapshot uint64
	// before holds the totals of earlier runs.
	before struct{ accepted, written uint64 }
}

// Sync implements [tiers.Slow].
func (l *Log) Sync(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.changed.Broadcast()
	})()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.phase == opened {
		return tiers.ErrOffline
	}
	target := l.commits.begun
	if len(l.dirty) > 0 || l.commits.wanted {
		target++
		l.requestCommit()
	}
	for l.commits.done < target {
		switch {
		case l.health.fault != nil:
			return fmt.Errorf("%w: %w", tiers.ErrOffline, l.health.fault)
		case l.phase == closed:
			return tiers.ErrOffline
		case ctx.Err() != nil:
			return ctx.Err()
		}
		l.changed.Wait()
	}
	return nil
}

func (l *Log) requestCommit() {
	if !l.commits.wanted {
		l.commits.wanted = true
		l.changed.Broadcast()
	}
}

// commitToFreeSpace reports whether a commit will free any space, and asks for one
// unless it is under way.
func (l *Log) commitToFreeSpace() bool {
	if len(l.released) > l.commits.regions || len(l.extents.freed) > l.commits.extents {
		l.requestCommit()
	}
	return len(l.released) > 0 || len(l.extents.freed) > 0
}

// awaitCommit returns once the state of this moment is durable, however long the
// device fails, or the log is closed.
func (l *Log) awaitCommit() {
	target := l.commits.begun + 1
	l.requestCommit()
	for l.commits.done < target && l.phase != closed {
		l.changed.Wait()
	}
}

// runCommitter is the only goroutine that writes the journal. It holds the lock
// except during I/O.
func (l *Log) runCommitter() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.phase != closed {
		switch {
		case l.health.auditDue:
			l.audit()
		case l.commits.wanted:
			l.commit()
		case l.health.retryDue && len(l.queue) == 0:
			l.bringOnline()
		default:
			l.changed.Wait()
		}
	}
}

// commit makes the state of this moment durable: first the records, then the
// journal entry that brings them into being. Later records are written meanwhile.
func (l *Log) commit() {
	l.closeChunk(&l.fresh)
	l.closeChunk(&l.moved)
	l.commits.wanted = false
	l.commits.begun++
	l.commits.regions, l.commits.extents = len(l.released), len(l.extents.freed)
	entry, at := l.journalEntry()

	last := l.queued
	for len(l.queue) > 0 && l.queue[0].serial <= last && l.phase != closed {
		l.changed.Wait()
	}
	if l.commits.synced < last && !l.retryUntilSuccess(l.dev.Sync) {
		return
	}
	l.commits.synced = last
	// After a failed sync the kernel may forget the write, so both are repeated.
	if !l.retryUntilSuccess(func() error { return writeCommit(l.dev, l.layout, entry, at) }) {
		return
	}

	l.reuseExtents(l.commits.extents)
	for _, i := range l.released[:l.commits.regions] {
		l.addFree(i)
	}
	l.released = slices.Delete(l.released, 0, l.commits.regions)
	l.commits.regions, l.commits.extents = 0, 0
	l.commits.done = l.commits.begun
	l.changed.Broadcast()
}

// journalEntry encodes the changed regions, or all of them if it is time for a
// snapshot, and finds the entry's place.
func (l *Log) journalEntry() ([]byte, cursor) {
	c := format.Commit{
		Number:      l.commits.begun,
		NextID:      l.nextID,
		BudgetClock: l.budget.unixNano(),
		Debt:        l.debt.bytes,
		Accepted:    l.commits.before.accepted + l.stats.AcceptedBytes,
		Written:     l.commits.before.written + l.dev.written.Load(),
	}
	for _, ch := range l.queue {
		c.Written += uint64(len(ch.blocks()))
	}
	for _, i := range l.dirty {
		l.regions[i].dirty = false
		c.Regions = append(c.Regions, l.regions[i].Region)
	}
	l.dirty = l.dirty[:0]
	if !l.commits.fits(c.Size()) {
		c.Snapshot, c.Regions = true, c.Regions[:0]
		l.commits.snapshot = c.Number
		for i := range l.regions {
			if r := &l.regions[i]; r.Stamp != 0 {
				c.Regions = append(c.Regions, r.Region)
			}
		}
	}
	entry := tiers.NewReadBuffer(format.Align(c.Size()))
	c.Put(entry, l.layout)
	l.budget.spend(mirrors * len(entry))
	return entry, l.commits.advance(l.layout, len(entry), c.Snapshot)
}
