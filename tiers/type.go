package tiers

import (
	"log/slog"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// Type is a slow tier of your own, which users choose by name in place of the
// built-in disk. Make it with [Define].
type Type struct {
	name      string
	configure func(Settings) (Opener, error)
}

// Settings holds the keys of a [Type] as the user wrote them, until the type
// reads them into its own struct.
type Settings map[string]string

// Options are the settings that every slow tier has.
type Options struct {
	// Path is absolute, or empty if the user gave none.
	Path string
	// Size is in bytes. WriteBudget is in bytes a day, and 0 sets no limit.
	Size, WriteBudget int64
	Logger            *slog.Logger
}

// Opener opens a tier. The store recovers it, and later closes it.
type Opener func(Options) (Slow, error)

// Define names a tier. S is a struct with yaml tags: its values start from
// defaults and are overridden by the tier's settings key. If S has a method
// Validate() error, a config is refused when that fails.
func Define[S any](name string, defaults S, open func(S, Options) (Slow, error)) Type {
	return Type{name, func(given Settings) (Opener, error) {
		settings, err := textfile.Apply(defaults, given)
		return func(o Options) (Slow, error) { return open(settings, o) }, err
	}}
}

// Name is what users choose the tier by.
func (t Type) Name() string { return t.name }

// Configure checks the settings. It opens nothing.
func (t Type) Configure(given Settings) (Opener, error) { return t.configure(given) }
