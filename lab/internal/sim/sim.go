// Package sim is a deterministic discrete-event simulator of a network of
// routers, at the level of whole objects. It hosts the daemon's own policies,
// strategies and virtual plane, and models only what lies around them: links
// and tiers as first-come queues, and the table of pending requests.
package sim

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/cooperate"
	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/ndn"
)

// Limits on a run.
const (
	maxTicks   = 1e9       // summed over the nodes
	maxPending = 4_000_000 // requests under way, counted at each hop
	horizon    = 100 * 365 * 24 * time.Hour
)

// simulation is one run. It is used by one goroutine.
type simulation struct {
	*scenario.Setup
	ctx      context.Context
	progress func(done float64)

	nodes []node
	wires [][2]*port // the two directions of each link
	// These are apart from the policies' sources, so that one
	// kind of chance does not disturb another.
	linkRand, walkRand, strategyRand *rand.Rand
	tick                             time.Duration

	future *future
	// popularity counts the requests that reach each object's origin.
	popularity map[policy.Key]uint32

	// lastRequest and nextRequest are the workload's, on either side of now.
	lastRequest, nextRequest time.Duration

	now     time.Duration
	agenda  agenda
	steps   int
	pending int
	spare   []*request
	tally   tally
	err     error

	// Scratch space.
	name        ndn.Name
	choices     []int
	hops        []strategy.Hop
	question    strategy.Request
	moves       []policy.Move
	cooperation cooperate.Question
	holders     []uint64
	update      []byte
}

// Run simulates a setup until every request has been answered or has failed. progress may be nil.
func Run(ctx context.Context, setup *scenario.Setup, progress func(done float64)) (report.Run, error) {
	s := &simulation{Setup: setup, ctx: ctx, progress: progress, linkRand: setup.Rand(2), walkRand: setup.Rand(3), strategyRand: setup.Rand(1 << 40)}
	defer s.closePolicies()
	if err := s.build(); err != nil {
		return report.Run{}, err
	}
	end := s.Workload.Duration()
	if err := s.checkTicks(); err != nil {
		return report.Run{}, err
	}
	s.startTimers()
	for r, err := range s.Workload.Requests() {
		s.nextRequest = r.At
		if s.runUntil(r.At); err != nil || s.err != nil {
			return report.Run{}, errors.Join(err, s.err)
		}
		s.enter(r)
	}
	s.nextRequest = end
	s.runUntil(end)
	for s.pending > 0 && s.err == nil {
		s.runUntil(s.agenda[0].at)
	}
	if s.err != nil {
		return report.Run{}, s.err
	}
	return s.results(), nil
}

// runUntil carries out the events up to and including a time.
func (s *simulation) runUntil(limit time.Duration) {
	for s.watch(); len(s.agenda) > 0 && s.agenda[0].at <= limit && s.err == nil; s.watch() {
		e := s.agenda.pop()
		s.now = e.at
		e.do(s, e.request)
	}
	s.now = limit
}

// watch reports progress and notices cancellation, now and then.
func (s *simulation) watch() {
	if s.steps++; s.steps%4096 == 0 {
		s.checkIn()
	}
}

func (s *simulation) checkIn() {
	if err := s.ctx.Err(); err != nil {
		s.err = err
	}
	if s.progress != nil {
		s.progress(min(float64(s.now)/float64(s.Workload.Duration()), 0.99))
	}
}

// schedule runs do at a time, or at once if that time has come.
func (s *simulation) schedule(at time.Duration, do action, r *request) {
	switch {
	case at <= s.now:
		do(s, r)
	case at > horizon:
		s.err = errors.New("a queue has grown to more than 100 years; check the rates and sizes")
	default:
		s.steps++
		s.agenda.push(event{at: at, order: s.steps, do: do, request: r})
	}
}

// later schedules something that concerns no request.
func (s *simulation) later(at time.Duration, do func()) {
	s.schedule(at, func(*simulation, *request) { do() }, nil)
}

func (s *simulation) startTimers() {
	s.later(s.Scenario.Workload.Warmup, s.endWarmup)
	s.sample()
	s.later(s.tick, s.onTick)
	for _, c := range s.Changes {
		s.later(c.At, func() { s.apply(c) })
	}
}

// onTick ends a slot of the virtual plane, begins the next, and runs the
// policies' timers. All nodes keep the same time.
func (s *simulation) onTick() {
	s.stepPlanes()
	for i := range s.nodes {
		s.nodes[i].policy.Tick(s.now)
		s.settle(&s.nodes[i], 0)
	}
	if len(s.nodes) > 100 {
		s.checkIn()
	}
	// A network that takes this long to drain has nothing more to learn.
	if s.now/20 < s.Workload.Duration() && s.now+s.tick < horizon {
		s.later(s.nextTick(), s.onTick)
	}
}

// keyOf scatters object numbers as the daemon's hash scatters names, so that
// no tie is broken by popularity. objectOf undoes it.
func keyOf(object int) policy.Key { return policy.Key(uint64(object+1) * 0x9e3779b97f4a7c15) }

func objectOf(key policy.Key) int { return int(uint64(key)*0xf1de83e19937733d) - 1 }
