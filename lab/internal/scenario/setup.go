package scenario

import (
	"errors"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
	"github.com/tierfwd/tierfwd/ndn"
)

// maxSteps bounds the steps of results over time.
const maxSteps = 10_000

// Setup is one run: a scenario resolved for a seed. Nodes, links and objects
// are named by index. Sizes are in bytes, and rates in bytes a second. What the
// seed decides does not depend on the policy, so policies meet the same requests.
type Setup struct {
	Scenario *Scenario
	Seed     uint64
	Graph    *topology.Graph
	Nodes    []Node
	Links    []Link
	// Consumers and Producers list the nodes in those roles.
	Consumers, Producers []int
	Workload             workload.Workload
	// Unit is the size of a typical object.
	Unit int64
	// Changes holds the events on links and nodes, in order of time.
	Changes []Change

	origins []int32 // by object
	routes  routes
}

// Setup resolves the scenario, whose policy is Policy.Name.
func (s *Scenario) Setup(seed uint64) (*Setup, error) {
	u := &Setup{Scenario: s, Seed: seed, Unit: int64(s.Workload.Size)}
	var err error
	if u.Graph, err = s.Topology.Build(u.Rand(0)); err != nil {
		return nil, s.place("topology", err)
	}
	for _, step := range []func() error{
		u.assignRoles, u.keepLargestPart, u.resolveNodes, u.resolveLinks, u.resolveEvents, u.makeWorkload, u.resolveStores,
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return u.Rerouted(u.Links, func(int) bool { return true }), nil
}

// place is fault for an error that may already name a place in another file.
func (s *Scenario) place(key string, err error) error {
	if _, placed := errors.AsType[*textfile.Error](err); placed {
		return err
	}
	return s.fault(key, err)
}

// Rand returns a fresh random source. Streams with different numbers are
// independent; those from 2 are free for an engine.
func (u *Setup) Rand(stream uint64) *rand.Rand {
	return workload.Env{Seed: u.Seed}.Rand(1<<32 + stream)
}

func (u *Setup) makeWorkload() error {
	s := u.Scenario
	env := workload.Env{Seed: u.Seed}
	for _, c := range u.Consumers {
		if demand := u.Nodes[c].Demand; demand > 0 {
			env.Consumers, env.Demand = append(env.Consumers, c), append(env.Demand, demand)
		}
	}
	if len(env.Consumers) == 0 {
		return s.fault("demand", errors.New("is 0 at every consumer"))
	}
	for _, e := range s.eventsInOrder() {
		if s.Events[e].Action == Shift {
			env.Shifts = append(env.Shifts, s.Events[e].At)
		}
	}
	if s.Workload.Trace.File == "" { // Before a large catalogue is made.
		if err := s.checkDuration(s.Workload.Duration); err != nil {
			return err
		}
	}
	var err error
	if u.Workload, err = s.Workload.New(env); err != nil {
		return s.place("workload", err)
	}
	if err := s.checkDuration(u.Workload.Duration()); err != nil {
		return err
	}
	rng := u.Rand(1)
	u.origins = make([]int32, u.Workload.Objects())
	for object := range u.origins {
		u.origins[object] = int32(u.Producers[rng.IntN(len(u.Producers))])
	}
	return nil
}

func (s *Scenario) checkDuration(duration time.Duration) error {
	return s.fault(firstFault(
		require("workload.warmup", s.Workload.Warmup < duration, "must be shorter than the run, which takes "+duration.String()),
		require("interval", s.Interval == 0 || duration/s.Interval <= maxSteps, "must give at most "+strconv.Itoa(maxSteps)+" steps"),
	))
}

// Interval is the step of results over time.
func (u *Setup) Interval() time.Duration {
	if u.Scenario.Interval > 0 {
		return u.Scenario.Interval
	}
	// Rounding up to a whole unit, of at most 1% of the step, keeps the times in files short.
	step, unit := max((u.Workload.Duration()+49)/50, 1), time.Nanosecond
	for unit < time.Second && unit*1000 <= step {
		unit *= 10
	}
	return (step + unit - 1) / unit * unit
}

// Origin returns the node that produces an object.
func (u *Setup) Origin(object int) int { return int(u.origins[object]) }

// AppendPrefix appends the prefix that a producer serves: /lab/NODE, by index.
func AppendPrefix(dst ndn.Name, producer int) ndn.Name {
	return appendNumber(append(dst, "\x08\x03lab"...), producer)
}

// AppendName appends an object's name: /lab/NODE/OBJECT.
func (u *Setup) AppendName(dst ndn.Name, object int) ndn.Name {
	return appendNumber(AppendPrefix(dst, u.Origin(object)), object)
}

// appendNumber appends a generic component that spells n.
func appendNumber(dst ndn.Name, n int) ndn.Name {
	start := len(dst) + 2
	dst = strconv.AppendInt(append(dst, 8, 0), int64(n), 10)
	dst[start-1] = byte(len(dst) - start)
	return dst
}
