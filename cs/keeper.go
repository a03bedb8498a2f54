package cs

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/internal/queue"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

const (
	// roundPause is the keeper's pause between rounds, so that it wakes for many
	// packets at once.
	roundPause = time.Millisecond
	// upkeepPeriod is how often it looks round without being woken.
	upkeepPeriod = 100 * time.Millisecond
	// An active object is settled after a quiet spell, and in any case once it
	// has been active for maxActive.
	quiet     = 250 * time.Millisecond
	maxActive = 3 * time.Second
	// prefetchedIdle is how long unread packets wait for their reader while others
	// need the room. Otherwise they wait for readingIdle.
	prefetchedIdle = time.Second
)

// keeper is the goroutine that acts on events. Only it touches these fields.
type keeper struct {
	s      *Store
	calls  chan func()
	now    time.Duration
	events eventBatch
	moves  []policy.Move
	keys   []policy.Key

	// Each queue has the objects in the state of its name, oldest first, among
	// refs that are no longer valid.
	active     queue.Queue[activeRef]
	prefetched queue.Queue[timedRef]
	staged     queue.Queue[stagedRef]
	// stagedBytes is the sum over staged, valid or not.
	stagedBytes int64
	// copies are the resident objects that may deserve a spare copy.
	copies queue.Queue[timedRef]
	// entering are the objects on their way into ristretto.
	entering []policy.Key

	memoryCapacity       int64
	nextTick, lastUpkeep time.Duration
	// saving is set at a clean stop.
	saving bool
}

type timedRef struct {
	ref
	since time.Duration
}

type activeRef struct {
	timedRef
	due time.Duration
}

type stagedRef struct {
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
	timer := time.NewTimer(roundPause)
	defer timer.Stop()
	for {
		select {
		case <-s.inbox.wake:
			k.round()
			if !s.pause(timer, roundPause) {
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
	s.inbox.take(&k.events)
	const lot = 64
	names := k.events.names
	for rest := k.events.list; len(rest) > 0; rest = rest[min(lot, len(rest)):] {
		events := rest[:min(lot, len(rest))]
		names = k.tellRequests(events, names)
		for i := range events {
			k.handle(&events[i])
		}
		k.carryOutMoves()
		k.trimStaged()
	}
	k.carryOutMoves()
	k.trimStaged()
	k.trimActive()
	k.trimPrefetched()
	k.finishEntering()
}

// tellRequests passes on the requests among some events, under one taking of the
// policy's lock, and returns the names of those that follow.
func (k *keeper) tellRequests(events []event, names []byte) (rest []byte) {
	s, h := k.s, &k.s.host
	rest = names
	for i := range events {
		e := &events[i]
		if e.kind == requested && !e.neighbor && s.cfg.OnRequest != nil {
			s.cfg.OnRequest(e.key, rest[:e.nameSize], int64(e.value))
		}
		rest = rest[e.nameSize:]
	}
	if h.usesTrails {
		return rest // the packet path has told the policy
	}
	h.enter(k.now)
	defer h.mu.Unlock()
	k.prefetchEvents(events)
	for i := range events {
		if e := &events[i]; e.kind == requested {
			h.request(policy.Request{Key: e.key, Name: ndn.Name(names[:e.nameSize]), FromNeighbor: e.neighbor, Walk: e.walk})
			h.settle()
			names = names[e.nameSize:]
		}
	}
	return rest
}

func (k *keeper) handle(e *event) {
	s := k.s
	switch e.kind {
	case activated:
		k.active.Push(activeRef{timedRef{e.ref, k.now}, k.now + quiet})
	case completed:
		s.withRef(e.ref, k.settle)
	case changed:
		s.withObject(e.key, k.review)
	case lost:
		s.withObject(e.key, func(sh *shard, o *object) {
			if s.loseRecord(sh, o, e.tier, tiers.RecordID(e.value)) && o.generation != 0 {
				k.replaceSpare(o)
			}
			k.review(sh, o)
		})
	case prefetchNext:
		s.withObject(e.key, k.prefetch)
	case reused:
		k.copies.Push(timedRef{e.ref, k.now})
	case requested, moved: // the round sees to these
	}
}

// trimActive settles the objects that have gone quiet, and while memory is short
// the oldest of the others too.
func (k *keeper) trimActive() {
	s := k.s
	if k.active.Len() == 0 {
		return
	}
	excess := s.budget.activeExcess(s.host.usedMemory(s.tiers))
	for n := k.active.Len(); n > 0 && (excess > 0 || k.active.Front().due <= k.now); n-- {
		r := k.active.Pop()
		s.withRef(r.ref, func(sh *shard, o *object) {
			if excess <= 0 && k.now-o.touched < quiet && k.now-r.since < maxActive {
				r.due = k.now + quiet
				k.active.Push(r)
				return
			}
			excess -= max(o.memory()-int64(o.unread), 0)
			k.settle(sh, o)
		})
		k.carryOutMoves()
		k.trimStaged()
	}
}

// trimStaged holds recently passed Data to the size of staging.
func (k *keeper) trimStaged() {
	for k.stagedBytes > k.s.budget.staging.Load() {
		r := k.staged.Pop()
		k.stagedBytes -= r.bytes
		k.prefetchStaged()
		k.s.withRef(r.ref, k.evictStaged)
	}
}

// trimPrefetched frees what was read ahead for readers that have gone.
func (k *keeper) trimPrefetched() {
	s := k.s
	for n := k.prefetched.Len(); n > 0; n-- {
		patience := readingIdle
		switch room := s.budget.readAheadRoom(); {
		case room < -s.budget.borrow/4:
			patience = 0
		case room < s.budget.borrow/8:
			patience = prefetchedIdle
		}
		r := k.prefetched.Front()
		sh := s.lock(r.key)
		waits := r.valid() && k.now-r.since < patience
		if !waits && k.prefetched.Pop().valid() {
			k.evictStaged(sh, r.object)
		}
		sh.mu.Unlock()
		if waits {
			return
		}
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
		sh := k.s.lock(key)
		if o := sh.objects.get(key); o != nil && o.generation != 0 {
			o.body = nil
		}
		sh.mu.Unlock()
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
	k.copyProven(k.now - k.lastUpkeep)
	s.budget.judgeReadAhead()
	k.lastUpkeep = k.now
}
