package traffic

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// Patience returns the least real times after which a consumer gives up and asks
// again. Where the scenario loses nothing a late answer is only in a queue, so
// the defaults are long.
func (s Scale) Patience() (timeout, retransmit time.Duration) {
	timeout, retransmit, least := 10*time.Minute, 3*time.Minute, 2*time.Second
	if len(s.setup.Changes) > 0 || slices.ContainsFunc(s.setup.Links, func(l scenario.Link) bool { return l.Loss > 0 || l.Queue > 0 }) {
		timeout, retransmit, least = time.Minute, s.setup.Scenario.Sim.Resend, 200*time.Millisecond
	}
	// The least time-out outlasts a restart, and ndnd dv's timers, which no scale shortens.
	lab := s.setup.Scenario.Lab
	return cmp.Or(s.Real(lab.Timeout), max(s.Real(timeout), time.Minute)), cmp.Or(s.Real(lab.Retransmit), max(s.Real(retransmit), least))
}

// slowest follows the longest recent delay of the requests that were answered
// without asking again.
//
// Requests come at the workload's pace, whatever the network can carry. Asking
// again for Data that is only in a queue doubles that queue, until nothing gets
// through. A mean would not do to judge by, since most answers are local hits.
type slowest struct {
	delay time.Duration
	at    time.Time
}

const (
	// memory is how many times its own length a delay takes to fade to a third.
	memory = 10
	// A consumer asks again after margin times the slowest delay, and gives up
	// after giveUp times.
	margin, giveUp = 3, 60
)

func (s *slowest) get(now time.Time) time.Duration {
	if s.delay == 0 {
		return 0
	}
	return time.Duration(float64(s.delay) * math.Exp(-float64(now.Sub(s.at))/float64(memory*s.delay)))
}

func (s *slowest) add(now time.Time, delay time.Duration) {
	if delay > s.get(now) {
		s.delay, s.at = delay, now
	}
}
