package regionlog

import (
	"errors"
	"fmt"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

const (
	// tick is the time between commits.
	tick = time.Second
	// hungTicks is how long a device may leave all reads, or a write, unanswered.
	// Counting ticks keeps a suspended process from blaming the drive.
	hungTicks = 10
	// maxReadErrors in a row take the tier offline. Fewer are bad blocks.
	maxReadErrors = 8
	// The wait before a retry doubles from minRetry to maxRetry.
	minRetry, maxRetry = time.Second, time.Minute
)

type health struct {
	fault      error        // nil while the device works
	readErrors atomic.Int32 // in a row; it needs no lock
	backoff    time.Duration
	retryAt    time.Time
	retryDue   bool
	auditDue   bool
}

// fail takes the tier offline, or keeps it so for longer.
func (l *Log) fail(err error) {
	if l.phase == closed {
		return
	}
	h := &l.health
	if h.fault == nil {
		l.stats.Outages++
		l.logger.Error("disk tier is offline, and will be retried", "error", err, "remedy", remedy(err))
		if time.Since(h.retryAt) > maxRetry {
			h.backoff = 0
		}
	} else if time.Now().Before(h.retryAt) {
		return // another operation of the same attempt
	}
	h.backoff = min(max(2*h.backoff, minRetry), maxRetry)
	h.fault, h.retryAt, h.retryDue = err, time.Now().Add(h.backoff), false
	l.publish()
}

// remedy says what an operator can do about a failure of the device.
func remedy(err error) string {
	switch {
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return "free some space on its file system, or lower the tier's size"
	case errors.Is(err, syscall.EFBIG):
		return "raise the limit on file size (ulimit -f, LimitFSIZE=), or lower the tier's size"
	case errors.Is(err, syscall.EROFS):
		return "check its file system, and mount it for writing"
	}
	return "check the drive, and the kernel's log"
}

func (l *Log) noteRead(err error) {
	inARow := &l.health.readErrors
	switch {
	case err == nil && inARow.Load() != 0:
		inARow.Store(0)
	case err != nil && inARow.Add(1) == maxReadErrors:
		l.mu.Lock()
		defer l.mu.Unlock()
		l.fail(err)
	}
}

// supervise asks for commits and retries when they are due, and notices a hang.
func (l *Log) supervise() {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-l.life.Done():
			return
		case <-ticker.C:
		}
		hung := max(l.dev.reads.stalledTicks(), l.dev.writes.stalledTicks()) >= hungTicks
		l.mu.Lock()
		l.debt.elapsed(tick)
		if len(l.dirty) > 0 {
			l.requestCommit()
		}
		if l.Online() {
			l.health.auditDue = true
			l.changed.Broadcast()
		}
		switch down := l.health.fault != nil; {
		case hung && !down:
			l.fail(fmt.Errorf("the device has not answered for %v", hungTicks*tick))
		case down && !hung && !time.Now().Before(l.health.retryAt):
			l.health.retryDue = true
			l.changed.Broadcast()
		}
		l.mu.Unlock()
	}
}

// bringOnline ends an outage once the device answers. The committer calls it when
// nothing is left to write, so writes are known to work.
func (l *Log) bringOnline() {
	if l.retryUntilSuccess(l.probe) {
		l.health.fault, l.health.retryDue = nil, false
		l.health.readErrors.Store(0)
		l.logger.Info("disk tier is back online")
		l.publish()
	}
}

func (l *Log) probe() error {
	_, err := l.dev.ReadAt(tiers.NewReadBuffer(format.Block), 0)
	return err
}

// retryUntilSuccess repeats an operation, with the tier offline between tries, and
// reports false if the log is closed first. It is called with the lock held, and
// lets go of it meanwhile.
func (l *Log) retryUntilSuccess(operation func() error) bool {
	for l.phase != closed {
		l.mu.Unlock()
		err := operation()
		l.mu.Lock()
		if err == nil {
			return true
		}
		l.fail(err)
		wait := time.Until(l.health.retryAt)
		l.mu.Unlock()
		select {
		case <-l.life.Done():
		case <-time.After(wait):
		}
		l.mu.Lock()
	}
	return false
}

// retryingReader fails only on blocks that are bad: while the whole device fails,
// it waits. Recovery and compaction would otherwise discard all that they tried
// to read during an outage.
type retryingReader struct{ l *Log }

func (p retryingReader) ReadAt(b []byte, at int64) (n int, err error) {
	if n, err = p.l.dev.ReadAt(b, at); err == nil {
		return n, nil
	}
	p.l.mu.Lock()
	defer p.l.mu.Unlock()
	answered := p.l.retryUntilSuccess(func() error {
		if probeErr := p.l.probe(); probeErr != nil {
			return probeErr
		}
		if n, err = p.l.dev.ReadAt(b, at); err == nil {
			return nil
		}
		return p.l.probe()
	})
	if !answered {
		return 0, errors.Join(tiers.ErrOffline, err)
	}
	return n, err
}
