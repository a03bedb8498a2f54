package cs

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs/internal/slab"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/tiers"
)

// Store is a content store. Its methods may run concurrently.
type Store struct {
	cfg   Config
	start time.Time
	tiers []*tier
	// slowTiers counts those with a Slow, and emulated says whether any is slowed down.
	slowTiers int
	emulated  bool
	arena     *slab.Arena
	dram      *tiers.DRAM[*body]
	onRead    atomic.Pointer[func(*Batch, []uint64)]

	admit, serve atomic.Bool
	// recovering counts the slow tiers that are not yet recovered.
	recovering            atomic.Int32
	ready                 chan struct{}
	changedDuringRecovery atomic.Pointer[changes] // nil once ready

	// life ends the goroutines in workers.
	life    context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
	closing atomic.Bool

	bodies     bodyPool
	host       host
	_          cacheLine
	keeper     keeper
	spaces     readSpaces
	_          cacheLine
	budget     budget
	_          cacheLine
	inbox      inbox
	misses     atomic.Uint64
	stagedHits atomic.Uint64
	drops      [dropReasons]atomic.Uint64
	_          cacheLine
	shards     []shard
}

// New starts a store. It returns at once, and slow tiers are recovered while it
// runs.
func New(cfg Config) (*Store, error) {
	cfg = cfg.withDefaults()
	if err := cfg.check(); err != nil {
		return nil, fmt.Errorf("content store: %w", err)
	}
	s := &Store{cfg: cfg, start: time.Now(), arena: slab.New(), ready: make(chan struct{}), shards: make([]shard, shardCount())}
	for i, t := range cfg.Tiers {
		s.tiers = append(s.tiers, newTier(i, t))
		s.emulated = s.emulated || t.EmulateReadRate > 0 || t.EmulateWriteRate > 0
		if t.Slow != nil {
			s.slowTiers++
		}
	}
	s.budget.init(&cfg, s.slowTiers)
	s.eachShard(s.initShard)
	if err := s.host.init(s); err != nil {
		return nil, fmt.Errorf("content store: %w", err)
	}
	var err error
	if s.dram, err = tiers.NewDRAM[*body](); err != nil {
		_ = s.host.close() // the first error is the cause
		return nil, fmt.Errorf("content store: %w", err)
	}
	s.admit.Store(true)
	s.serve.Store(true)
	s.inbox.wake = make(chan struct{}, 1)
	s.keeper.init(s)
	s.life, s.stop = context.WithCancel(context.Background())
	s.startTiers()
	s.workers.Go(s.keeper.run)
	s.workers.Go(s.runJanitor)
	s.workers.Go(func() { s.arena.KeepAhead(s.life) })
	return s, nil
}

func (s *Store) initShard(sh *shard) { sh.init(uint64(s.cfg.SegmentsPerObject), s.slowTiers > 1) }

func (s *Store) startTiers() {
	s.recovering.Store(int32(s.slowTiers) + 1)
	if s.slowTiers > 0 {
		s.changedDuringRecovery.Store(new(changes))
	}
	for _, t := range s.tiers {
		if t.EmulateReadRate > 0 {
			s.workers.Go(func() { s.serveDelayed(t) })
		}
		if t.Slow == nil {
			continue
		}
		recovered := make(chan struct{})
		s.workers.Go(func() {
			s.recoverTier(t)
			s.recovered()
			close(recovered)
		})
		for _, inFlight := range t.writeInFlight {
			s.workers.Go(func() { s.serveWrites(t, inFlight, recovered) })
		}
		s.workers.Go(func() { s.serveSweeps(t) })
		s.workers.Go(func() { s.serveSyncs(t) })
		for range readers {
			s.workers.Go(func() { s.serveReads(t) })
		}
	}
	s.recovered()
}

// OnRead sets the function that takes back the waiters of [Batch.Fetch]. It is
// called from many goroutines, off the packet path, when a read has ended, well
// or not. It should call [Batch.Resume] for each waiter's Interest and send the
// answers; the store then calls [Batch.Done].
func (s *Store) OnRead(f func(b *Batch, waiters []uint64)) { s.onRead.Store(&f) }

// Ready reports whether every slow tier has been recovered.
func (s *Store) Ready() bool {
	select {
	case <-s.ready:
		return true
	default:
		return false
	}
}

// Recovered returns a channel that is closed once the store is Ready.
func (s *Store) Recovered() <-chan struct{} { return s.ready }

// SetAdmit turns the storing of new Data on or off.
func (s *Store) SetAdmit(on bool) { s.admit.Store(on) }

// SetServe turns the answering of Interests on or off.
func (s *Store) SetServe(on bool) { s.serve.Store(on) }

// SetCapacity changes the bytes that a tier may hold, and returns once the
// excess is evicted. A slow tier never holds more than it offers.
func (s *Store) SetCapacity(tier int, bytes int64) error {
	if tier < 0 || tier >= len(s.tiers) {
		return fmt.Errorf("no tier %d: the store has %d", tier, len(s.tiers))
	}
	t := s.tiers[tier]
	if err := checkCapacity(t.Name, bytes); err != nil {
		return err
	}
	t.allowed.Store(bytes)
	s.keeper.do(s.keeper.fitTiers)
	return nil
}

// WithPolicy calls f with the policy, which nothing else is using meanwhile. f must
// be quick, and must not call the store.
func (s *Store) WithPolicy(f func(policy.Policy)) {
	s.keeper.do(func() {
		s.host.enter(s.uptime())
		defer s.host.leave()
		f(s.host.policy)
	})
}

// uptime is the store's monotonic clock. Freshness alone goes by the wall clock,
// which outlasts a restart.
func (s *Store) uptime() time.Duration { return time.Since(s.start) }

// pause waits for d, and reports whether the store is still running.
func (s *Store) pause(timer *time.Timer, d time.Duration) bool {
	timer.Reset(d)
	select {
	case <-timer.C:
		return true
	case <-s.life.Done():
		return false
	}
}

// signal leaves a token in a channel that holds one.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
