package fw

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/prefix"
	"github.com/tierfwd/tierfwd/ndn"
)

// Errors of SetStrategy and UnsetStrategy.
var (
	ErrUnknownStrategy    = errors.New("unknown strategy")
	ErrStrategyParameters = errors.New("invalid strategy parameters")
	ErrRootStrategy       = errors.New("the root prefix must have a strategy")
)

// maxChoices bounds the prefixes that have a strategy of their own.
const maxChoices = 65536

type strategyKind uint8

const (
	bestRoute strategyKind = iota
	multicast
	asf
	leastResponseTime
	vip
	randomWalk
)

// Strategies lists the short names of the strategies.
func Strategies() []string {
	return []string{
		bestRoute: "best-route", multicast: "multicast", asf: "asf",
		leastResponseTime: "least-response-time", vip: "vip", randomWalk: "random-walk",
	}
}

// version is NFD's for the strategies that it has too.
func (k strategyKind) version() uint64 {
	if k <= asf {
		return 5
	}
	return 1
}

const strategyPrefix = management + "\x08\x08strategy"

// StrategyName reads a strategy's short name, such as "multicast" or
// "asf/probing-interval~30000", or its full name under /localhost/nfd/strategy.
func StrategyName(text string) (ndn.Name, error) {
	name, err := ndn.ParseName(text)
	if err != nil || under(name, strategyPrefix) {
		return name, err
	}
	return append(ndn.Name(strategyPrefix), name...), nil
}

// choice is the strategy of a prefix, with its parameters.
type choice struct {
	prefix, name ndn.Name
	kind         strategyKind
	// A pending Interest is not sent again for an interval that starts at
	// initialSuppression and grows by multiplier up to maxSuppression.
	initialSuppression, maxSuppression time.Duration
	multiplier                         float64
	// These are for asf.
	probingInterval, measurementLifetime time.Duration
	maxTimeouts                          int32
}

func parseChoice(name ndn.Name) (*choice, error) {
	var parts []ndn.Component
	kind := -1
	if under(name, strategyPrefix) && len(name) > len(strategyPrefix) {
		parts = slices.Collect(name[len(strategyPrefix):].Components())
		kind = slices.Index(Strategies(), parts[0].String())
	}
	if kind < 0 {
		return nil, fmt.Errorf("%w %s: choose one of %s", ErrUnknownStrategy, name, strings.Join(Strategies(), ", "))
	}
	c := &choice{
		kind: strategyKind(kind), initialSuppression: 10 * time.Millisecond, maxSuppression: 250 * time.Millisecond, multiplier: 2,
		probingInterval: time.Minute, measurementLifetime: 5 * time.Minute, maxTimeouts: maxFailures,
	}
	parameters := parts[1:]
	if len(parameters) > 0 {
		if v, ok := parameters[0].Number(ndn.TypeVersion); ok {
			switch parameters = parameters[1:]; {
			case v > c.kind.version():
				return nil, fmt.Errorf("%w %s: the newest version is %d", ErrUnknownStrategy, name, c.kind.version())
			case v != c.kind.version() && v != 1: // ndnd's tools ask for 1
				return nil, fmt.Errorf("%w: version %d of %s is gone", ErrStrategyParameters, v, parts[0])
			}
		}
	}
	for _, p := range parameters {
		if err := c.setParameter(p.String()); err != nil {
			return nil, fmt.Errorf("%w: %s: %w", ErrStrategyParameters, p, err)
		}
	}
	if c.maxSuppression < c.initialSuppression {
		return nil, fmt.Errorf("%w: retx-suppression-max is below retx-suppression-initial", ErrStrategyParameters)
	}
	c.name = ndn.Name(strategyPrefix).Append(parts[0], ndn.Number(ndn.TypeVersion, c.kind.version())).Append(parameters...)
	return c, nil
}

func (c *choice) setParameter(text string) error {
	key, number, _ := strings.Cut(text, "~")
	value, err := strconv.ParseFloat(number, 64)
	if err != nil || !(value >= 1 && value <= 1e9) {
		return errors.New("a parameter reads key~number, from 1 to 1000000000")
	}
	millis := time.Duration(value * float64(time.Millisecond))
	switch {
	case key == "retx-suppression-initial":
		c.initialSuppression = millis
	case key == "retx-suppression-max":
		c.maxSuppression = millis
	case key == "retx-suppression-multiplier":
		c.multiplier = value
	case key == "probing-interval" && c.kind == asf:
		c.probingInterval = millis
	case key == "measurements-lifetime" && c.kind == asf:
		c.measurementLifetime = millis
	case key == "max-timeouts" && c.kind == asf:
		c.maxTimeouts = int32(value)
	default:
		return errors.New("this strategy has no such parameter")
	}
	return nil
}

// nextSuppression is the interval that follows one of last, or the first after 0.
func (c *choice) nextSuppression(last time.Duration) time.Duration {
	return max(c.initialSuppression, time.Duration(min(float64(last)*c.multiplier, float64(c.maxSuppression))))
}

type choices struct {
	table *prefix.Table[choice]
	mu    sync.Mutex // held by writers
}

// init makes the choices of NFD's sample configuration.
func (t *choices) init() {
	t.table = prefix.New[choice]()
	for uri, kind := range map[string]strategyKind{"/": bestRoute, "/localhost": multicast, "/localhost/nfd": bestRoute, "/ndn/broadcast": multicast} {
		_, _ = t.set(ndn.MustParseName(uri), ndn.Name(strategyPrefix).Append(ndn.Generic(Strategies()[kind]))) // these are valid
	}
}

func (t *choices) of(name ndn.Name) *choice { return t.table.Longest(name) }

func (t *choices) set(name, strategy ndn.Name) (ndn.Name, error) {
	if name.Len() > prefix.MaxDepth {
		return nil, ErrPrefixTooLong
	}
	c, err := parseChoice(strategy)
	if err != nil {
		return nil, err
	}
	c.prefix = name.Clone()
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.table.Len() >= maxChoices && t.table.Get(name) == nil {
		return nil, fmt.Errorf("%w: %d strategy choices", ErrLimit, maxChoices)
	}
	t.table.Set(name, c)
	return c.name, nil
}

// CheckStrategy reports why SetStrategy would refuse a strategy's full name.
func CheckStrategy(strategy ndn.Name) error {
	_, err := parseChoice(strategy)
	return err
}

// SetStrategy chooses the strategy under a prefix by its full name, and returns
// that name with its version.
func (f *Forwarder) SetStrategy(prefix, strategy ndn.Name) (ndn.Name, error) {
	return f.choices.set(prefix, strategy)
}

// UnsetStrategy leaves a prefix to the strategy of its parent.
func (f *Forwarder) UnsetStrategy(name ndn.Name) error {
	if len(name) == 0 {
		return ErrRootStrategy
	}
	f.choices.mu.Lock()
	defer f.choices.mu.Unlock()
	if f.choices.table.Get(name) != nil {
		f.choices.table.Set(name, nil)
	}
	return nil
}

// StrategyChoice is a prefix and the full name of its strategy.
type StrategyChoice struct{ Prefix, Strategy ndn.Name }

// StrategyChoices lists the choices in canonical order. The caller must not
// change their names.
func (f *Forwarder) StrategyChoices() (list []StrategyChoice) {
	for c := range f.choices.table.All() {
		list = append(list, StrategyChoice{c.prefix, c.name})
	}
	slices.SortFunc(list, func(a, b StrategyChoice) int { return a.Prefix.Compare(b.Prefix) })
	return list
}
