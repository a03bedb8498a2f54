package regionlog

import (
	"errors"
	"fmt"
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
	fault      error // nil while the device works
	readErrors int   // in a row
	backoff    time.Duration
	retryAt    time.Time
	retryDue   bool
}

// fail takes the tier offline, or keeps it so for longer.
func (l *Log) fail(err error) {
	if l.phase == closed {
		return
	}
	h := &l.health
	if h.fault == nil {
		l.stats.Outages++
		l.logger.Error("disk tier is offline, and will be retried", "error", err)
		if time.Since(h.retryAt) > maxRetry {
			h.backoff = 0
		}
	}
	h.backoff = min(max(2*h.backoff, minRetry), maxRetry)
	h.fault, h.retryAt, h.retryDue = err, time.Now().Add(h.backoff), false
	l.publish()
}

func (l *Log) noteRead(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err == nil {
		l.health.readErrors = 0
	} else if l.health.readErrors++; l.health.readErrors == maxReadErrors {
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
		if len(l.dirty) > 0 {
			l.requestCommit()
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

// retry brings the tier back once the device answers. The flusher calls it when
// it has caught up, so writes are known to work.
func (l *Log) retry() {
	if l.insist(l.probe) {
		l.health.fault, l.health.readErrors, l.health.retryDue = nil, 0, false
		l.logger.Info("disk tier is back online")
		l.publish()
	}
}

func (l *Log) probe() error {
	_, err := l.dev.ReadAt(tiers.NewReadBuffer(format.Block), 0)
	return err
}

// insist repeats an operation until it succeeds, with the tier offline between
// tries, and reports false if the log is closed first. It is called with the
// lock held, and lets go of it meanwhile.
func (l *Log) insist(operation func() error) bool {
	for l.phase != closed {
		l.mu.Unlock()
		err := operation()
		l.mu.Lock()
		if err == nil {
			return true
		}
		l.fail(err)
		wait := l.health.backoff
		l.mu.Unlock()
		select {
		case <-l.life.Done():
		case <-time.After(wait):
		}
		l.mu.Lock()
	}
	return false
}

// patientReader fails only on blocks that are bad: while the whole device fails,
// it waits. Recovery and compaction would otherwise discard all that they tried
// to read during an outage.
type patientReader struct{ l *Log }

func (p patientReader) ReadAt(b []byte, at int64) (n int, err error) {
	if n, err = p.l.dev.ReadAt(b, at); err == nil {
		return n, nil
	}
	p.l.mu.Lock()
	defer p.l.mu.Unlock()
	answered := p.l.insist(func() error {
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
