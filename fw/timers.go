package fw

import (
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/pit"
)

const (
	// sweepInterval is how late an expired entry may be freed, and how late a lost
	// upstream may be replaced. One pass over the table costs less than keeping
	// every entry in order of expiry, since most never expire.
	sweepInterval = 250 * time.Millisecond
	// timerResolution is the least pause between two rounds of the PIT's timers.
	timerResolution = time.Millisecond
)

// runTimers does all the work that no packet sets off.
func (f *Forwarder) runTimers() {
	b, nextSweep := f.newBatch(), sweepInterval
	f.serveTimers(b, nextSweep)
	timer := time.NewTimer(sweepInterval)
	defer timer.Stop()
	for {
		timer.Reset(max(f.pit.Alarm()-time.Since(f.started), timerResolution))
		select {
		case <-f.tasks.Context().Done():
			return
		case <-f.pit.AlarmMoved():
			continue
		case <-timer.C:
		}
		if now := time.Since(f.started); now >= nextSweep {
			nextSweep = now + sweepInterval
			f.sweep(b)
			f.faces.Sweep(time.Now())
		}
		f.serveTimers(b, nextSweep)
	}
}

// visit runs work with a shard locked, and then sends what it has gathered.
func (b *batch) visit(s *pit.Shard, work func()) {
	s.Lock(&b.worker)
	b.Begin()
	work()
	s.Unlock()
	b.Flush()
}

// serveTimers handles the entries that are due, and sets the alarm for the next
// or for latest.
func (f *Forwarder) serveTimers(b *batch, latest time.Duration) {
	f.pit.ResetAlarm(latest)
	for s := range f.pit.Shards() {
		b.visit(s, func() {
			for e := s.NextDue(b.Now); e != nil; e = s.NextDue(b.Now) {
				s.Prune(e, b.Now)
				e.CountTimeouts(b.Now)
				b.keepPending(s, e, minRenewal)
				b.settle(s, e)
			}
		})
	}
}

// sweep ends the entries that nobody waits for, and renews those that have lost
// their upstream. One that found no hop is left alone until routes or faces change.
func (f *Forwarder) sweep(b *batch) {
	version := f.topologyVersion()
	for s := range f.pit.Shards() {
		b.visit(s, func() {
			s.AgeDeadNonces(b.Now)
			for e := range s.Entries() {
				s.Prune(e, b.Now)
				e.CountTimeouts(b.Now)
				if e.Stalled != version && (e.LostUpstream || !e.Covered(b.Now)) {
					b.keepPending(s, e, minRenewal)
				}
				b.settle(s, e)
			}
		})
	}
}
