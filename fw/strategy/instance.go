package strategy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// Errors of New.
var (
	ErrUnknown    = errors.New("unknown strategy")
	ErrParameters = errors.New("invalid strategy parameters")
)

// Type is a strategy that can be chosen by name.
type Type struct {
	// Name is the short name, such as "best-route".
	Name string
	// Version follows the name in management. The default is 1.
	Version uint64
	// New makes the strategy for one prefix. It also runs to check a config.
	New func(*Parameters) (Strategy, error)
}

// nfdVersion is the version that NFD gives to best-route, multicast and asf.
const nfdVersion = 5

func types(extra []Type) []Type {
	return append([]Type{
		{"best-route", nfdVersion, plain[bestRoute]},
		{"multicast", nfdVersion, plain[multicast]},
		{"asf", nfdVersion, newASF},
		{"least-response-time", 1, plain[leastResponseTime]},
		{"vip", 1, plain[vip]},
		{"random-walk", 1, plain[randomWalk]},
		{"access", 1, newAccess},
		{"random", 1, plain[random]},
	}, extra...)
}

// plain makes a strategy that has neither parameters nor state.
func plain[S Strategy](*Parameters) (Strategy, error) { return *new(S), nil }

// Names lists the short names of the built-in strategies, and then of extra.
func Names(extra ...Type) (names []string) {
	for _, t := range types(extra) {
		names = append(names, t.Name)
	}
	return names
}

const namePrefix = "\x08\x09localhost\x08\x03nfd\x08\x08strategy"

// ParseName reads a short name with its parameters, such as
// "asf/probing-interval~30000", or a full name under /localhost/nfd/strategy.
// It returns the full name.
func ParseName(text string) (ndn.Name, error) {
	name, err := ndn.ParseName(text)
	if err != nil && strings.Contains(text, "=") {
		return nil, fmt.Errorf("%w in %.80q: a parameter reads key~value, not key=value", ErrParameters, text)
	}
	if err != nil || name.HasPrefix(ndn.Name(namePrefix)) {
		return name, err
	}
	return append(ndn.Name(namePrefix), name...), nil
}

// Instance is a strategy with its parameters applied.
type Instance struct {
	Strategy Strategy
	// Short is the type's name. Name is the full name, with version and parameters.
	Short string
	Name  ndn.Name
	// A pending Interest is not sent again for an interval that starts at Initial
	// and grows by Multiplier up to Max.
	Suppression struct {
		Initial, Max time.Duration
		Multiplier   float64
	}
}

// New makes the strategy of a full name, from the built-in types or extra.
func New(name ndn.Name, extra ...Type) (Instance, error) {
	var parts []ndn.Component
	known, index := types(extra), -1
	if name.HasPrefix(ndn.Name(namePrefix)) && len(name) > len(namePrefix) {
		parts = slices.Collect(name[len(namePrefix):].Components())
		index = slices.IndexFunc(known, func(t Type) bool { return t.Name == parts[0].String() })
	}
	if index < 0 {
		return Instance{}, fmt.Errorf("%w %s: choose one of %s", ErrUnknown, name, strings.Join(Names(extra...), ", "))
	}
	t, parameters := known[index], parts[1:]
	version := cmp.Or(t.Version, 1)
	if len(parameters) > 0 {
		if v, ok := versionIn(parameters[0]); ok {
			parameters = parameters[1:]
			switch {
			case v > version:
				return Instance{}, fmt.Errorf("%w %s: the newest version is %d", ErrUnknown, name, version)
			case v != version && v != 1: // ndnd's tools ask for 1
				return Instance{}, fmt.Errorf("%w: version %d of %s is gone", ErrParameters, v, t.Name)
			}
		}
	}
	i := Instance{Short: t.Name, Name: ndn.Name(namePrefix).Append(parts[0], ndn.Number(ndn.TypeVersion, version)).Append(parameters...)}
	if err := i.build(t, newParameters(parameters)); err != nil {
		return Instance{}, fmt.Errorf("%w: %w", ErrParameters, err)
	}
	return i, nil
}

// versionIn also reads the older form of a version, %FD%05, which NFD takes and
// its users' config files still have.
func versionIn(c ndn.Component) (version uint64, ok bool) {
	const marker = 0xFD
	if c.Type == ndn.TypeGeneric && len(c.Value) > 0 && c.Value[0] == marker {
		c = ndn.Component{Type: ndn.TypeVersion, Value: c.Value[1:]}
	}
	return c.Number(ndn.TypeVersion)
}

func (i *Instance) build(t Type, p *Parameters) (err error) {
	i.Strategy, err = t.New(p)
	if err != nil {
		return cmp.Or(p.err, err)
	}
	s := &i.Suppression
	if traits := i.Strategy.Traits(); traits.ForwardEach || traits.FixedSuppression > 0 {
		s.Initial, s.Max, s.Multiplier = traits.FixedSuppression, traits.FixedSuppression, 1
	} else {
		s.Initial = p.Duration("retx-suppression-initial", 10*time.Millisecond)
		s.Max = p.Duration("retx-suppression-max", 250*time.Millisecond)
		s.Multiplier = p.Number("retx-suppression-multiplier", 2, 1, maxNumber)
	}
	if err = cmp.Or(p.err, p.unread()); err == nil && s.Max < s.Initial {
		err = errors.New("retx-suppression-max is below retx-suppression-initial")
	}
	return err
}

// Choose asks the strategy, and takes an index out of range as the nearest hop.
func (i *Instance) Choose(r *Request, hops []Hop) int {
	return min(max(i.Strategy.Choose(r, hops), 0), len(hops)-1)
}

// Explain says why a hop was chosen.
func (i *Instance) Explain(hops []Hop, chosen int) string {
	explainer, explains := i.Strategy.(Explainer)
	switch traits := i.Strategy.Traits(); {
	case traits.Multicast:
		return "multicast sends to every next hop"
	case traits.Walk:
		return "a walk visits the siblings first, then goes up by the cheapest next hop"
	case !slices.ContainsFunc(hops, func(h Hop) bool { return !h.Down }):
		return "every next hop is down or failing, so the cheapest is tried"
	case len(hops) == 1:
		return "it is the only next hop"
	case explains && !hops[chosen].Down:
		return explainer.Explain(hops, chosen)
	}
	return "the strategy chose it"
}
