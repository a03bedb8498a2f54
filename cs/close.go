package cs

import (
	"context"
	"errors"
	"fmt"
	"time"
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
	s.eachUnpacked(func(o *object) { s.dropDoubted(o) })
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
		s.eachShard(s.initShard)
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
