package regionlog

import (
	"context"
	"fmt"
	"slices"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// commits is the flusher's progress through the journal.
type commits struct {
	wanted bool
	// begun and done are the numbers of commits.
	begun, done uint64
	// freeing counts the released regions that the commit under way will free.
	freeing int
	// unsynced is set once a chunk has been written since the last sync.
	unsynced bool
	cursor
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

// flush is the only goroutine that writes. It holds the lock except during I/O,
// and repeats a failed write until it succeeds: the log never has a hole.
func (l *Log) flush() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.phase != closed {
		switch {
		case l.commits.wanted:
			l.commit()
		case len(l.queue) > 0:
			l.writeChunk()
		case l.health.retryDue:
			l.retry()
		default:
			l.changed.Wait()
		}
	}
}

func (l *Log) writeChunk() bool {
	c := l.queue[0]
	for c.filling > 0 {
		l.changed.Wait()
	}
	if !l.insist(func() error { return l.dev.write(c.data, c.at) }) {
		return false
	}
	l.queue = slices.Delete(l.queue, 0, 1)
	c.region.unwritten--
	if c.pooled {
		l.buffers.idle = append(l.buffers.idle, c.data)
	}
	l.commits.unsynced = true
	l.changed.Broadcast()
	return true
}

// commit makes the state of this moment durable: first the records, then the
// journal entry that brings them into being.
func (l *Log) commit() {
	l.closeChunk(&l.fresh)
	l.closeChunk(&l.moved)
	l.commits.wanted = false
	l.commits.begun++
	l.commits.freeing = len(l.released)
	entry, at := l.journalEntry()

	for range len(l.queue) {
		if !l.writeChunk() {
			return
		}
	}
	if l.commits.unsynced && !l.insist(l.dev.Sync) {
		return
	}
	l.commits.unsynced = false
	// After a failed sync the kernel may forget the write, so both are repeated.
	if !l.insist(func() error { return writeCommit(l.dev, l.layout, entry, at) }) {
		return
	}

	for _, i := range l.released[:l.commits.freeing] {
		l.addFree(i)
	}
	l.released = slices.Delete(l.released, 0, l.commits.freeing)
	l.commits.freeing = 0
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
		c.Written += uint64(len(ch.data))
	}
	for _, i := range l.dirty {
		l.regions[i].dirty = false
		c.Regions = append(c.Regions, l.regions[i].Region)
	}
	l.dirty = l.dirty[:0]
	if !l.commits.fits(c.Size()) {
		c.Snapshot, c.Regions = true, c.Regions[:0]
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
