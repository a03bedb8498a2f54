//go:build !linux

package slab

// Huge returns HugeSize bytes that last as long as the arena, or nil if there is
// no memory.
func (a *Arena) Huge() []byte { return a.mapBlock(HugeSize) }
