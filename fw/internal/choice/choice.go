// Package choice is the strategy choice table. Readers take no lock.
package choice

import (
	"cmp"
	"fmt"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/fw/internal/prefix"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/ndn"
)

// maxChoices bounds the prefixes that have a strategy of their own, and
// maxNameBytes the size of those prefixes and of the strategies' names.
const (
	maxChoices   = 65536
	maxNameBytes = 8 << 20
)

// Choice is the strategy of a prefix. Its traits have their defaults filled in.
type Choice struct {
	Prefix ndn.Name
	strategy.Instance
	strategy.Traits
	// Prober and Learner are nil unless the strategy is one.
	Prober  strategy.Prober
	Learner strategy.Learner
}

func (c *Choice) nameBytes() int {
	if c == nil {
		return 0
	}
	return len(c.Prefix) + len(c.Name)
}

// NextSuppression is the interval that follows one of last, or the first after 0.
func (c *Choice) NextSuppression(last time.Duration) time.Duration {
	s := &c.Suppression
	return max(s.Initial, time.Duration(min(float64(last)*s.Multiplier, float64(s.Max))))
}

// Probe returns the index of the hop to probe.
func (c *Choice) Probe(r *strategy.Request, others []strategy.Hop) int {
	return min(max(c.Prober.Probe(r, others), 0), len(others)-1)
}

// Table gives every name a strategy.
type Table struct {
	extra      []strategy.Type
	table      *prefix.Table[Choice]
	mu         sync.Mutex // held by writers
	nameBytes  int
	anyLearner atomic.Bool
}

// NewTable starts with the choices of NFD's sample configuration. extra can be
// chosen beside the built-in strategies.
func NewTable(extra []strategy.Type) *Table {
	t := &Table{extra: extra, table: prefix.New[Choice]()}
	for uri, short := range map[string]string{"/": "best-route", "/localhost": "multicast", "/localhost/nfd": "best-route", "/ndn/broadcast": "multicast"} {
		name, _ := strategy.ParseName(short) // these are valid
		_, _ = t.Set(ndn.MustParseName(uri), name)
	}
	return t
}

// Of returns the choice that governs a name.
func (t *Table) Of(name ndn.Name) *Choice { return t.table.Longest(name) }

// AnyLearner is false until a Learner has been chosen, which spares Data a lookup.
func (t *Table) AnyLearner() bool { return t.anyLearner.Load() }

// All visits the choices in no particular order.
func (t *Table) All() iter.Seq[*Choice] { return t.table.All() }

// Set chooses a strategy by its full name, and returns that name with its version.
func (t *Table) Set(under, name ndn.Name) (ndn.Name, error) {
	if under.Len() > prefix.MaxDepth {
		return nil, prefix.ErrTooLong
	}
	instance, err := strategy.New(name, t.extra...)
	if err != nil {
		return nil, err
	}
	c := &Choice{Prefix: under.Clone(), Instance: instance, Traits: instance.Strategy.Traits()}
	c.Prober, _ = instance.Strategy.(strategy.Prober)
	c.Learner, _ = instance.Strategy.(strategy.Learner)
	c.NoNacks = c.NoNacks || c.Multicast
	c.MeasurementLifetime = cmp.Or(c.MeasurementLifetime, fib.MeasurementLifetime)
	c.FailureLifetime = cmp.Or(c.FailureLifetime, fib.FailureLifetime)
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.table.Get(under)
	nameBytes := t.nameBytes + c.nameBytes() - old.nameBytes()
	switch {
	case old == nil && t.table.Len() >= maxChoices:
		return nil, fmt.Errorf("%w: %d strategy choices", face.ErrLimit, maxChoices)
	case nameBytes > maxNameBytes:
		return nil, fmt.Errorf("%w: %d bytes of names in the strategy choices", face.ErrLimit, maxNameBytes)
	}
	t.nameBytes = nameBytes
	if c.Learner != nil {
		t.anyLearner.Store(true)
	}
	t.table.Set(under, c)
	return c.Name, nil
}

// Unset leaves a prefix, which is not the root, to the strategy of its parent.
func (t *Table) Unset(under ndn.Name) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if old := t.table.Get(under); old != nil {
		t.nameBytes -= old.nameBytes()
		t.table.Set(under, nil)
	}
}
