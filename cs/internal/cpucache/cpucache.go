// Package cpucache asks the processor to fetch memory before it is needed.
//
// A lookup in a large index is a chain of cache misses, each of which waits for the
// one before. Those of different lookups can overlap, which makes them ten times
// cheaper or more. So the store takes a batch through such a chain a link at a time.
//
// A prefetch reads nothing, so it needs no lock and its address need not be valid.
package cpucache

import "unsafe"

// Prefetch starts to fetch all of *p.
func Prefetch[T any](p *T) { prefetch(unsafe.Pointer(p), unsafe.Sizeof(*p)) }

// PrefetchBytes starts to fetch size bytes from p on.
func PrefetchBytes[T any](p *T, size int) { prefetch(unsafe.Pointer(p), uintptr(size)) }
