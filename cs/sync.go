package cs

import (
	"context"
	"time"
)

// syncPause bounds the share of a tier's time that replaced Data can take.
const syncPause = 100 * time.Millisecond

// serveSyncs makes the deletion of replaced Data durable without delay.
func (s *Store) serveSyncs(t *tier) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for s.pause(timer, syncPause) {
		select {
		case <-t.wantSync:
			_ = t.Slow.Sync(s.life) // the tier counts its failures, and syncs when it is back
		case <-s.life.Done():
		}
	}
}

// sync waits until no record of removed Data can outlast a crash.
func (t *tier) sync(ctx context.Context) error {
	for _, inFlight := range t.writeInFlight {
		select {
		case inFlight <- struct{}{}:
			<-inFlight
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return t.Slow.Sync(ctx)
}
