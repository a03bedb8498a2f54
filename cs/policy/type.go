package policy

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// Type is a policy of your own, which users choose by name like a built-in one.
// Make it with [Define].
type Type struct {
	name      string
	configure func(Settings) (func(Env) (Policy, error), error)
}

// Settings holds the keys of a [Type] as the user wrote them, until the type
// reads them into its own struct.
type Settings map[string]string

// Define names a policy. S is a struct with yaml tags: its values start from
// defaults and are overridden under policy.custom.NAME. If S has a method
// Validate() error, a config is refused when that fails. build runs once for each
// router or simulated node.
func Define[S any](name string, defaults S, build func(S, Env) (Policy, error)) Type {
	return Type{name, func(given Settings) (func(Env) (Policy, error), error) {
		settings, err := textfile.Apply(defaults, given)
		return func(env Env) (Policy, error) { return build(settings, env) }, err
	}}
}

// Name is what users choose the policy by.
func (t Type) Name() string { return t.name }

func typeNames(types []Type) (names []string) {
	for _, t := range types {
		names = append(names, t.name)
	}
	return names
}

// custom returns the builder of the named type, or nil if there is no such type.
func (c Config) custom(name string, types []Type) (func(Env) (Policy, error), error) {
	i := slices.Index(typeNames(types), name)
	if i < 0 {
		return nil, nil
	}
	build, err := types[i].configure(c.Custom[name])
	if err != nil {
		return nil, fmt.Errorf("custom.%s: %w", name, err)
	}
	return build, nil
}

func (c Config) checkCustom(types []Type) error {
	for _, name := range slices.Sorted(maps.Keys(c.Custom)) {
		if !slices.Contains(typeNames(types), name) {
			return fmt.Errorf("custom.%s: this fwd was built with no such policy", name)
		}
	}
	for _, t := range types {
		if _, err := c.custom(t.name, types); err != nil {
			return err
		}
	}
	return nil
}
