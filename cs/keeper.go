package cs

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/internal/queue"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

const (
	// rest is the keeper's pause between rounds, so that it wakes for many
	// packets at once.
	rest = time.Millisecond
	// upkeepPeriod is how often it looks round without being woken.
	upkeepPeriod = 100 * time.Millisecond
	// An active object is settled after a quiet spell, and in any case once it
	// has been active for maxActive.
	quiet     = 250 * time.Millisecond
	maxActive = 3 * time.Second
)

// keeper is the goroutine that acts on events. Only it touches these fields.
type keeper struct {
	s     *Store
	calls chan func()
	now   time.Duration
	news  news
	moves []policy.Move

	// active holds the objects in use, in the order that they fall due.
	active queue.Queue[activeRef]
	// passed holds the staged objects that nothing needs any more, oldest first.
	passed      queue.Queue[passedRef]
	passedBytes int64
	// entering are the objects on their way into ristretto.
	entering []policy.Key

	nextTick, nextTidy time.Duration
	// saving lifts the limit on write backlogs, at a clean stop.
	saving bool
}

type activeRef struct {
	ref
	since, due time.Duration
}

type passedRef struct {
	ref
	bytes int64
}

func (k *keeper) init(s *Store) {
	k.s, k.calls, k.nextTick = s, make(chan func()), s.cfg.Tick
	k.fitTiers()
}

func (k *keeper) run() {
	s := k.s
	upkeep := time.NewTicker(min(upkeepPeriod, s.cfg.Tick))
	defer upkeep.Stop()
	timer := time.NewTimer(rest)
	defer timer.Stop()
	for {
		select {
		case <-s.inbox.wake:
			if k.round(); !s.pause(timer, rest) {
				return
			}
		case <-upkeep.C:
			k.round()
			k.upkeep()
		case call := <-k.calls:
			call()
		case <-s.life.Done():
			return
		}
	}
}

// do runs f on the keeper, after all earlier events, and waits for its effects.
// It does nothing once the store is closed.
func (k *keeper) do(f func()) {
	done := make(chan struct{})
	select {
	case k.calls <- func() { k.round(); f(); k.round(); close(done) }:
		<-done
	case <-k.s.life.Done():
	}
}

// round acts on the waiting events, and then frees what memory it should.
func (k *keeper) round() {
	s := k.s
	k.now = s.uptime()
	s.inbox.take(&k.news)
	names := k.news.names
	for i := range k.news.events {
		e := &k.news.events[i]
		k.handle(e, names[:e.nameSize])
		names = names[e.nameSize:]
		if i%64 == 63 {
			k.carryOutMoves()
			k.trimPassed()
		}
	}
	k.carryOutMoves()
	k.trimPassed()
	k.trimActive()
	k.finishEntering()
}

func (k *keeper) handle(e *event, name ndn.Name) {
	s := k.s
	switch e.kind {
	case requested:
		k.request(e, name)
	case activated:
		k.active.Push(activeRef{e.ref, k.now, k.now + quiet})
	case completed:
		sh := s.lock(e.key)
		if e.valid() {
			k.settle(sh, e.object)
		}
		sh.mu.Unlock()
	case changed:
		s.withObject(e.key, k.review)
	case lost:
		s.withObject(e.key, func(sh *shard, o *object) {
			s.loseRecord(sh, o, e.tier, tiers.RecordID(e.value))
			k.review(sh, o)
		})
	case approached:
		s.withObject(e.key, k.prefetch)
	case moved: // every round ends with the moves
	}
}

func (k *keeper) request(e *event, name ndn.Name) {
	s := k.s
	if !e.neighbor && s.cfg.OnRequest != nil {
		s.cfg.OnRequest(e.key, name, int64(e.value))
	}
	if h := &s.host; !h.usesTrails {
		h.enter(k.now)
		h.request(policy.Request{Key: e.key, Name: name, FromNeighbor: e.neighbor, Walk: e.walk})
		h.leave()
	}
}

// trimActive settles the objects that have gone quiet, and while memory is short
// the oldest of the others too.
func (k *keeper) trimActive() {
	s := k.s
	excess := k.excess()
	for n := k.active.Len(); n > 0 && (excess > 0 || k.active.Front().due <= k.now); n-- {
		r := k.active.Pop()
		sh := s.lock(r.key)
		switch o := r.object; {
		case !r.valid():
		case excess <= 0 && k.now-o.touched < quiet && k.now-r.since < maxActive:
			r.due = k.now + quiet
			k.active.Push(r)
		default:
			excess -= o.memory()
			k.settle(sh, o)
		}
		sh.mu.Unlock()
		k.carryOutMoves()
		k.trimPassed()
	}
}

// excess is by how much active objects take more than their share of what may
// be borrowed: half, or less while slow tiers lag.
func (k *keeper) excess() int64 {
	s := k.s
	active, backlog := s.held.Load()-s.staging.Load(), int64(0)
	s.host.mu.Lock()
	for i, t := range s.tiers {
		if t.Slow == nil {
			active -= s.host.used(i)
		}
		backlog += t.writeBacklog.Load()
	}
	s.host.mu.Unlock()
	return active - backlog - max(min(s.cfg.Borrow/2, s.cfg.Borrow/16*15-backlog), s.cfg.Borrow/16)
}

// trimPassed holds recently passed Data to the size of staging.
func (k *keeper) trimPassed() {
	s := k.s
	for k.passedBytes > s.staging.Load() {
		r := k.passed.Pop()
		k.passedBytes -= r.bytes
		sh := s.lock(r.key)
		if r.valid() {
			k.shed(sh, r.object)
		}
		sh.mu.Unlock()
	}
}

// finishEntering lets go of the bodies that ristretto has taken in. Until then
// the packet path finds them through the index.
func (k *keeper) finishEntering() {
	if len(k.entering) == 0 {
		return
	}
	k.s.dram.Wait()
	for _, key := range k.entering {
		k.s.withObject(key, func(_ *shard, o *object) {
			if o.generation != 0 {
				o.body = nil
			}
		})
	}
	k.entering = k.entering[:0]
}

func (k *keeper) upkeep() {
	s := k.s
	k.fitTiers()
	if k.now >= k.nextTick {
		k.nextTick = max(k.nextTick+s.cfg.Tick, k.now)
		s.host.enter(k.now)
		s.host.policy.Tick(s.host.now)
		s.host.leave()
	}
	k.carryOutMoves()
	k.finishEntering()
	if k.now >= k.nextTidy {
		k.nextTidy = k.now + time.Second
		k.tidyMemory()
	}
}

// fitTiers tells the policy of changes in the tiers' capacities and rates.
func (k *keeper) fitTiers() {
	s, h := k.s, &k.s.host
	var memory, all int64
	for i, t := range s.tiers {
		h.mu.Lock()
		used := h.used(i)
		h.mu.Unlock()
		level := s.level(i, used)
		h.enter(k.now)
		h.ledger.SetTier(i, level)
		h.leave()
		if all += level.Capacity; t.Slow == nil {
			memory += level.Capacity
		}
	}
	if all == 0 && !h.usesTrails {
		s.limit.Store(0)
	} else {
		s.limit.Store(memory + s.staging.Load() + s.cfg.Borrow)
	}
}

// tidyMemory gives memory back to the system. When packets of one size have given
// way to another, a few survivors can keep many spans in use; it then moves them
// together.
func (k *keeper) tidyMemory() {
	s := k.s
	s.arena.Trim()
	if cells, spans := s.arena.Usage(); spans-cells < 16<<20+cells/8 {
		return
	}
	k.nextTidy += 10 * time.Second
	s.eachObject(func(o *object) {
		b := s.bodyOf(o)
		for i := 0; b != nil && i < len(b.slots); i++ {
			if old := b.slots[i].cell; s.arena.Stranded(old) {
				if cell := s.arena.Copy(old.Bytes()); cell != nil {
					b.slots[i].cell = cell
					s.arena.Release(old)
				}
			}
		}
	})
}
