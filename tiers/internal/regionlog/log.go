// Package regionlog keeps records in a log of large regions.
//
// Records are appended at two heads: one for new records and one for those that
// compaction moves, so that the long-lived gather in regions of their own. A large
// record has only its header there. Its body goes to extents, in regions where
// freed blocks are filled again in place (extents.go).
//
// About once a second a commit syncs what was written and then writes, to a mirrored
// journal, which records of each changed region are live. After a crash the log is
// exactly as at some commit, and space is reused only once a commit has freed it. So
// nothing is repaired at recovery, and no deletion has to be remembered.
//
// These goroutines run behind the callers: the flushers write records (flush.go),
// the committer writes the journal meanwhile (commit.go), the compactor makes free
// regions (compact.go), and the supervisor keeps time and does no I/O, so that it
// outlives a hung drive (health.go).
package regionlog

import (
	"context"
	"fmt"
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
	// Prepare, if set, is the first step of recovery, and is repeated until it works.
	// The device need not hold Stored before then.
	Prepare func(context.Context) error
	// Watch, if set, is called once a second. It reports whether the device has lost
	// contents since the last call, so that the journal must be written afresh.
	Watch  func() bool
	Logger *slog.Logger
}

// Log implements [tiers.Slow].
type Log struct {
	dev    *meteredDevice
	stored format.Superblock // as found
	layout format.Superblock // as wanted
	limits Limits
	logger *slog.Logger

	prepare func(context.Context) error
	watch   func() bool

	online  atomic.Bool
	latency histogram
	life    context.Context // ends with Close
	stop    context.CancelFunc
	workers sync.WaitGroup

	// view is all that a read locks. Changing what it guards needs mu as well, so the
	// holder of mu may look without it.
	view  sync.RWMutex
	index index
	// buffered has the chunks whose records are not on the device yet.
	buffered []*chunk

	mu       sync.Mutex
	writable sync.Cond // signalled for each chunk that a flusher can take
	changed  sync.Cond // broadcast when anything else that is waited for happens
	phase    phase
	lost     func(tiers.RecordID)
	stats    tiers.SlowStats
	health   health
	budget   budget
	debt     debt

	nextID tiers.RecordID
	space
	extents      extentSpace
	fresh, moved head
	buffers      buffers
	queue        []*chunk // closed, and not yet written
	queued       uint64   // the serial of the last
	commits      commits
}

type phase uint8

const (
	opened phase = iota
	loaded       // writing has begun, but the store does not know the records yet
	serving
	closed
)

// New returns a log that is offline until Recover. It owns dev from now on.
func New(dev Device, cfg Config) *Log {
	l := &Log{
		dev:     &meteredDevice{Device: dev},
		stored:  cfg.Stored,
		layout:  cfg.Stored,
		logger:  cfg.Logger,
		lost:    func(tiers.RecordID) {},
		stats:   tiers.SlowStats{Direct: cfg.Direct},
		budget:  budget{perDay: cfg.WriteBudget},
		prepare: cfg.Prepare,
		watch:   cfg.Watch,
	}
	l.layout.Version, l.layout.Size, l.layout.Committed = format.Version, cfg.Size, true
	l.limits = LimitsOf(l.layout)
	l.debt.start(l.limits.Capacity)
	l.buffers = newBuffers(l.layout.RegionSize)
	l.extents.holes = newHoles()
	l.changed.L, l.writable.L = &l.mu, &l.mu
	l.life, l.stop = context.WithCancel(context.Background())
	return l
}

// Online implements [tiers.Slow].
func (l *Log) Online() bool { return l.online.Load() }

// Capacity implements [tiers.Slow].
func (l *Log) Capacity() int64 {
	// Extents are whole blocks, and the layout has room for only so much padding.
	return l.debt.capacity.Load() - max(l.extents.padding.Load()-l.layout.Size/100, 0)
}

// Identity tells the tier from others, wherever it is moved and however it is resized.
func (l *Log) Identity() string { return fmt.Sprintf("disk-%08x", l.layout.Seed) }

// MaxRecord implements [tiers.Slow].
func (l *Log) MaxRecord() int { return l.limits.MaxRecord }

// Delete implements [tiers.Slow].
func (l *Log) Delete(id tiers.RecordID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if rec, ok := l.index.get(id); ok {
		l.remove(&rec)
	}
}

// Close implements [tiers.Slow].
func (l *Log) Close(ctx context.Context) error {
	l.mu.Lock()
	was := l.phase
	if l.Online() { // the last chance to notice that the journal is gone
		l.health.auditDue = true
		l.requestCommit()
	}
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
	l.writable.Broadcast()
}
