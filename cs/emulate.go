package cs

import (
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// maxDelayed bounds the Interests that wait for an emulated tier.
const maxDelayed = 16 << 10

// emulatedQueue makes a tier a single server, for reads and writes alike.
type emulatedQueue struct {
	waiters chan delayed // in the order that they fall due

	mu     sync.Mutex
	idleAt time.Duration
}

type delayed struct {
	parked
	waiter uint64
	due    time.Duration
}

func (q *emulatedQueue) wait(now time.Duration) time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	return max(q.idleAt-now, 0)
}

// after is when a job that joins now would end. It needs the lock.
func (q *emulatedQueue) after(now time.Duration, bytes int64, rate float64) time.Duration {
	const never = 1 << 60
	return min(max(q.idleAt, now)+time.Duration(min(float64(bytes)/rate*float64(time.Second), never)), never)
}

func (q *emulatedQueue) occupy(now time.Duration, bytes int64, rate float64) {
	if rate > 0 {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.idleAt = q.after(now, bytes, rate)
	}
}

// emulateMove charges a read to the tier that an object leaves, and a write to the
// one that it enters.
func (s *Store) emulateMove(now time.Duration, m policy.Move) {
	if !s.emulated {
		return
	}
	if m.From != policy.Nowhere {
		t := s.tiers[m.From]
		t.emulated.occupy(now, m.Size, t.EmulateReadRate)
	}
	if m.To != policy.Nowhere {
		t := s.tiers[m.To]
		t.emulated.occupy(now, m.Size, t.EmulateWriteRate)
	}
}

// parkEmulated makes a hit in memory wait, if the tier that it counts for is
// emulated. It corrects that tier for an object that is on its way to one.
func (b *Batch) parkEmulated(sh *shard, o *object, p *slot, q *query, tier *int8, hit *Hit) bool {
	if o.tier != policy.Nowhere && b.s.tiers[o.tier].EmulateReadRate > 0 {
		*tier = o.tier
	}
	t := b.s.tiers[*tier]
	if t.EmulateReadRate == 0 || q.source == nil {
		return false
	}
	b.park(sh, o, q, t, int(p.length), hit)
	return true
}

// delay queues a waiter for its tier, unless it would wait past the time-out.
func (b *Batch) delay(p *parked, waiter uint64) bool {
	s, q := b.s, &p.tier.emulated
	q.mu.Lock()
	defer q.mu.Unlock()
	if due := q.after(b.uptime, int64(p.wireSize), p.tier.EmulateReadRate); due-b.uptime <= s.cfg.ReadTimeout && s.life.Err() == nil {
		select {
		case q.waiters <- delayed{*p, waiter, due}:
			q.idleAt = due
			return true
		default:
		}
	}
	s.drop(readBacklog)
	return false
}

// serveDelayed gives each waiter its real read once the emulated one has ended.
func (s *Store) serveDelayed(t *tier) {
	b, timer := s.NewBatch(), time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case d := <-t.emulated.waiters:
			if wait := d.due - s.uptime(); wait > 0 {
				s.pause(timer, wait)
			}
			b.serveDelayed(&d)
		case <-s.life.Done():
			t.emulated.wait(0) // outlasts any delay that saw the store running
			for len(t.emulated.waiters) > 0 {
				d := <-t.emulated.waiters
				b.serveDelayed(&d)
			}
			return
		}
	}
}

func (b *Batch) serveDelayed(d *delayed) {
	defer b.Done()
	b.begin(time.Now())
	held, ok := b.await(&d.parked, d.waiter)
	if onRead := b.s.onRead.Load(); held != nil {
		b.endRead(held, nil, nil)
	} else if !ok && onRead != nil {
		(*onRead)(b, []uint64{d.waiter})
	}
}
