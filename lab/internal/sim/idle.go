package sim

import (
	"fmt"
	"math"
	"time"
)

// A trace may fall silent for months. After idleTicks without a request, the
// plane and the policies have little left to forget, and each tick is made a
// 1/stretch part of the silence so far.
const idleTicks, stretch = 4096, 1024

// nextTick is a whole number of ticks away, and does not skip the next request.
func (s *simulation) nextTick() time.Duration {
	idle := s.now - s.lastRequest
	if s.pending > 0 || idle/s.tick < idleTicks {
		return s.now + s.tick
	}
	return s.now + max(min(idle/stretch, s.nextRequest-s.now).Truncate(s.tick), s.tick)
}

// checkTicks refuses a run that would spend its time on timers.
func (s *simulation) checkTicks() error {
	ticks, silences := float64(s.Workload.Duration()/s.tick), s.Workload.Summary().Requests+1
	ticks = min(ticks, silences*(idleTicks+2*stretch*math.Log1p(ticks/silences/idleTicks)))
	if ticks *= float64(len(s.nodes)); ticks > maxTicks {
		return fmt.Errorf("the nodes would tick %.3g times, and the limit is %.0g; lengthen sim.tick and vipd.slot", ticks, maxTicks)
	}
	return nil
}
