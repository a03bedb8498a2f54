// Package regionlog keeps records in a log of large regions.
//
// Records are appended at two heads: one for new records and one for those that
// compaction moves, so that the long-lived gather in regions of their own. About
// once a second a commit syncs what was appended and then writes, to a mirrored
// journal, which records of each changed region are live. After a crash the log
// is exactly as at some commit, and a region is reused only once a commit has
// freed it. So nothing is repaired at recovery, and no deletion has to be
// remembered.
//
// Three goroutines run behind the callers: the flusher does all the writing
// (flush.go), the compactor makes free regions (compact.go), and the supervisor
// keeps time and does no I/O, so that it outlives a hung drive (health.go).
package regionlog

import (
	"context"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// Device is what a log is stored on. All I/O is aligned to format.Block.
type Device interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Sync() error
	Truncate(size int64) error
}

// Config describes a log.
type Config struct {
	// Stored is the superblock on the device.
	Stored format.Superblock
	// Size is Stored.Size, or a smaller one to which Recover shrinks the log.
	Size int64
	// WriteBudget is in bytes a day. Zero means no limit.
	WriteBudget int64
	// Direct is passed on in the statistics.
	Direct bool
	Logger *slog.Logger
}

// Log implements [tiers.Slow].
type Log struct {
	dev    *meteredDevice
	stored format.Superblock // as found
	layout format.Superblock // as wanted
	limits Limits
	logger *slog.Logger

	online  atomic.Bool
	latency histogram
	life    context.Context // ends with Close
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu      sync.Mutex
	changed sync.Cond // broadcast when anything that is waited for happens
	phase   phase
	lost    func(tiers.RecordID)
	stats   tiers.SlowStats
	health  health
	budget  budget
	debt    debt

	index  map[tiers.RecordID]entry
	nextID tiers.RecordID
	space
	fresh, moved head
	buffers      buffers
	queue        []*chunk // closed, and not yet written
	commits      commits
}

type phase uint8

const (
	opened phase = iota
	loaded       // the flusher runs, but the store does not know the records yet
	serving
	closed
)

// New returns a log that is offline until Recover. It owns dev from now on.
func New(dev Device, cfg Config) *Log {
	l := &Log{
		dev:    &meteredDevice{Device: dev},
		stored: cfg.Stored,
		layout: cfg.Stored,
		logger: cfg.Logger,
		lost:   func(tiers.RecordID) {},
		stats:  tiers.SlowStats{Direct: cfg.Direct},
		budget: budget{perDay: cfg.WriteBudget},
		index:  make(map[tiers.RecordID]entry),
	}
	l.layout.Size = cfg.Size
	l.limits = LimitsOf(l.layout)
	l.debt.start(l.limits.Capacity)
	l.buffers = newBuffers(l.layout.RegionSize)
	l.changed.L = &l.mu
	l.life, l.stop = context.WithCancel(context.Background())
	return l
}

// Online implements [tiers.Slow].
func (l *Log) Online() bool { return l.online.Load() }

// Capacity implements [tiers.Slow].
func (l *Log) Capacity() int64 { return l.debt.capacity.Load() }

// MaxRecord implements [tiers.Slow].
func (l *Log) MaxRecord() int { return l.limits.MaxRecord }

// Delete implements [tiers.Slow].
func (l *Log) Delete(id tiers.RecordID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if e, ok := l.index[id]; ok {
		l.remove(id, e)
	}
}

// SetSpare implements [tiers.Slow].
func (l *Log) SetSpare(id tiers.RecordID, spare bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.setSpare(id, spare)
}

func (l *Log) setSpare(id tiers.RecordID, spare bool) bool {
	e, ok := l.index[id]
	if ok && e.spare != spare {
		l.regions[e.region].weight -= l.weight(e)
		e.spare = spare
		l.regions[e.region].weight += l.weight(e)
		l.index[id] = e
	}
	return ok
}

// Close implements [tiers.Slow].
func (l *Log) Close(ctx context.Context) error {
	l.mu.Lock()
	was := l.phase
	l.mu.Unlock()
	var err error
	switch was {
	case closed:
		return nil
	case loaded, serving:
		err = l.Sync(ctx)
	}

	l.mu.Lock()
	l.stop()
	l.setPhase(closed)
	l.mu.Unlock()
	stopped := make(chan struct{})
	go func() {
		l.workers.Wait()
		close(stopped)
	}()
	select {
	case <-stopped:
	case <-ctx.Done():
	case <-time.After(time.Second): // a worker is stuck in the drive
	}
	if closeErr := l.dev.Close(); err == nil {
		err = closeErr
	}
	return err
}

func (l *Log) setPhase(p phase) {
	if l.phase != closed {
		l.phase = p
	}
	l.publish()
}

// publish announces a change of phase or health.
func (l *Log) publish() {
	l.online.Store(l.phase == serving && l.health.fault == nil)
	l.changed.Broadcast()
}
