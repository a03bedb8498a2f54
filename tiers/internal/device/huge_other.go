//go:build !linux

package device

// NewHugePage returns nil: only Linux has them.
func NewHugePage[T any](*T) []byte { return nil }
