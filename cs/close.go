package cs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// Close saves what is in memory to the slow tiers, hottest first, and then closes
// them and the policy. Saving may take three quarters of the time that ctx allows.
// Lookups miss from then on, and the bytes that a batch has returned stay valid.
func (s *Store) Close(ctx context.Context) error {
	if s.closing.Swap(true) {
		return nil
	}
	s.admit.Store(false)
	saveErr := s.save(ctx)
	s.stop()

	errs := []error{saveErr}
	var unanswered []*read
	s.eachShard(func(sh *shard) { sh.closed = true })
	for _, t := range s.tiers {
		if t.Slow == nil {
			continue
		}
		for more := true; more; {
			select {
			case <-t.readDue:
				unanswered = append(unanswered, <-t.reads)
			default:
				more = false
			}
		}
		if err := t.Slow.Close(ctx); err != nil {
			errs = append(errs, fmt.Errorf("closing tier %s: %w", t.Name, err))
		}
	}
	for _, r := range unanswered {
		s.NewBatch().endRead(r, nil, context.Canceled)
	}
	return errors.Join(append(errs, s.retire(ctx))...)
}

// retire waits for the store's goroutines, and then frees what they used. If a
// device keeps one past ctx, that is left to happen when it lets go.
func (s *Store) retire(ctx context.Context) error {
	done := make(chan error, 1)
	go func() {
		s.workers.Wait()
		s.eachShard((*shard).init)
		s.dram.Close()
		done <- s.host.close()
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(upkeepPeriod):
		return fmt.Errorf("a tier is still busy: %w", ctx.Err())
	}
}

// save moves the objects in memory to slow tiers, and waits for the writes.
func (s *Store) save(ctx context.Context) error {
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)/4*3)
		defer cancel()
	}
	if s.host.keepsNothing || !slices.ContainsFunc(s.tiers, (*tier).writable) {
		return nil
	}
	k := &s.keeper
	k.do(func() { k.saveAll(ctx) })
	for {
		var left int64
		k.do(func() {
			for _, t := range s.tiers {
				if t.writable() {
					left += t.writeBacklog.Load()
				}
			}
		})
		if left == 0 {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%d bytes in memory were not saved: %w", left, ctx.Err())
		case <-time.After(5 * time.Millisecond):
		}
	}
}

func (t *tier) writable() bool { return t.Slow != nil && t.Slow.Online() }

func (k *keeper) saveAll(ctx context.Context) {
	s := k.s
	k.saving = true
	for n := k.active.Len(); n > 0; n-- {
		r := k.active.Pop()
		sh := s.lock(r.key)
		if r.valid() {
			k.settle(sh, r.object)
		}
		sh.mu.Unlock()
	}
	k.carryOutMoves()

	type candidate struct {
		policy.Object
		heat float64
	}
	var hot []candidate
	s.eachObject(func(o *object) {
		if o.tier != policy.Nowhere && s.tiers[o.tier].Slow == nil {
			hot = append(hot, candidate{o.placed(), o.heat.at(k.now)})
		}
	})
	slices.SortFunc(hot, func(a, b candidate) int { return cmp.Compare(b.heat, a.heat) })
	for _, t := range s.tiers {
		if !t.writable() || ctx.Err() != nil {
			continue
		}
		var saved []policy.Object
		room := s.host.capacity(int(t.number))
		hot = slices.DeleteFunc(hot, func(c candidate) bool {
			fits := c.Size <= room
			if fits {
				saved, room = append(saved, c.Object), room-c.Size
			}
			return fits
		})
		k.saveTo(ctx, t, saved, room)
	}
}

// saveTo shrinks a tier's own contents to keep bytes, and gives it the objects.
func (k *keeper) saveTo(ctx context.Context, t *tier, objects []policy.Object, keep int64) {
	h, number := &k.s.host, int(t.number)
	h.enter(k.now)
	level := h.ledger.Tiers()[number]
	shrunk := level
	shrunk.Capacity = keep
	h.ledger.SetTier(number, shrunk)
	h.moves = h.ledger.Settle(h.now, h.policy, h.moves)
	h.ledger.SetTier(number, level)
	h.leave()
	k.carryOutMoves()
	for _, o := range objects {
		if ctx.Err() != nil {
			return
		}
		h.enter(k.now)
		h.ledger.Restore(h.now, h.policy, o, number)
		h.leave()
		k.s.withObject(o.Key, k.place)
	}
}
