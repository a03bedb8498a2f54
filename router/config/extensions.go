package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/tiers"
)

// Extensions are the policies, strategies and tiers that a program adds to the
// built-in ones. Configs and scenarios then choose them by name.
type Extensions struct {
	Policies   []policy.Type
	Strategies []strategy.Type
	Tiers      []tiers.Type
}

// builtInTier is the type of a disk that names none.
const builtInTier = "disk"

var extensionName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`)

// Validate refuses a name that users could not write, or that is taken.
func (e Extensions) Validate() error {
	var faults []error
	check := func(kind string, names []string) {
		for i, name := range names {
			switch {
			case !extensionName.MatchString(name):
				faults = append(faults, fmt.Errorf("%q cannot name a %s: use up to 32 small letters, digits, - and _", name, kind))
			case slices.Index(names, name) < i:
				faults = append(faults, fmt.Errorf("there is already a %s named %q", kind, name))
			}
		}
	}
	check("policy", append(e.PolicyNames(), "oracle", "belady"))
	check("strategy", append(strategy.Names(e.Strategies...), "auto"))
	check("tier", e.tierNames())
	for _, s := range e.Strategies {
		if s.New == nil {
			faults = append(faults, fmt.Errorf("strategy %q has no New function", s.Name))
		}
	}
	return errors.Join(faults...)
}

// PolicyNames lists the policies that a router can run.
func (e Extensions) PolicyNames() []string {
	names := policy.Names()
	for _, t := range e.Policies {
		names = append(names, t.Name())
	}
	return names
}

func (e Extensions) tierNames() []string {
	names := []string{builtInTier}
	for _, t := range e.Tiers {
		names = append(names, t.Name())
	}
	return names
}

// Strategy makes the strategy of a short or full name.
func (e Extensions) Strategy(text string) (strategy.Instance, error) {
	name, err := strategy.ParseName(text)
	if err != nil {
		return strategy.Instance{}, err
	}
	const ownComponent = 3 // after /localhost/nfd/strategy
	known := strategy.Names(e.Strategies...)
	if short := name.At(ownComponent); short.Type != 0 && !slices.Contains(known, short.String()) {
		return strategy.Instance{}, textfile.Unknown("strategy", short.String(), known)
	}
	return strategy.New(name, e.Strategies...)
}

// Tier checks a slow tier's type and settings. The opener is nil for the built-in disk.
func (e Extensions) Tier(name string, settings tiers.Settings) (tiers.Opener, error) {
	switch i := slices.Index(e.tierNames(), name); {
	case i > 0:
		return e.Tiers[i-1].Configure(settings)
	case i < 0 && name != "":
		return nil, textfile.Unknown("type of tier", name, e.tierNames())
	case len(settings) > 0:
		return nil, errors.New("the built-in disk takes no settings key")
	}
	return nil, nil
}
