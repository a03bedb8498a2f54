package fw

import (
	"errors"
	"slices"

	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/ndn"
)

// Errors of SetStrategy and UnsetStrategy.
var (
	ErrUnknownStrategy    = strategy.ErrUnknown
	ErrStrategyParameters = strategy.ErrParameters
	ErrRootStrategy       = errors.New("the root prefix must have a strategy")
)

// Strategies lists the short names of the built-in strategies.
func Strategies() []string { return strategy.Names() }

// StrategyName reads a strategy's short name, such as "multicast" or
// "asf/probing-interval~30000", or its full name under /localhost/nfd/strategy.
func StrategyName(text string) (ndn.Name, error) { return strategy.ParseName(text) }

// CheckStrategy reports why SetStrategy would refuse the full name of a built-in
// strategy.
func CheckStrategy(name ndn.Name) error {
	_, err := strategy.New(name)
	return err
}

// SetStrategy chooses the strategy under a prefix by its full name, and returns
// that name with its version.
func (f *Forwarder) SetStrategy(prefix, strategy ndn.Name) (ndn.Name, error) {
	return f.choices.Set(prefix, strategy)
}

// UnsetStrategy leaves a prefix to the strategy of its parent.
func (f *Forwarder) UnsetStrategy(name ndn.Name) error {
	if len(name) == 0 {
		return ErrRootStrategy
	}
	f.choices.Unset(name)
	return nil
}

// StrategyChoice is a prefix and the full name of its strategy.
type StrategyChoice struct{ Prefix, Strategy ndn.Name }

// StrategyChoices lists the choices in canonical order. The caller must not
// change their names.
func (f *Forwarder) StrategyChoices() (list []StrategyChoice) {
	for c := range f.choices.All() {
		list = append(list, StrategyChoice{c.Prefix, c.Name})
	}
	slices.SortFunc(list, func(a, b StrategyChoice) int { return a.Prefix.Compare(b.Prefix) })
	return list
}
