package textfile

import (
	"maps"
	"slices"
)

// Apply sets the keys of a struct from their YAML values, and then calls its
// Validate method, if it has one.
func Apply[S any](defaults S, values map[string]string) (S, error) {
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if err := Set(&defaults, key, values[key]); err != nil {
			return defaults, err
		}
	}
	if checked, ok := any(&defaults).(interface{ Validate() error }); ok {
		return defaults, checked.Validate()
	}
	return defaults, nil
}
