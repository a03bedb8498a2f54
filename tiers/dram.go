package tiers

import (
	"fmt"
	"math"
	"runtime"
	"sync/atomic"

	"github.com/dgraph-io/ristretto/v2"
)

// Generation is the key of one stay of one object in a [DRAM] tier. None is
// zero, and none is used twice: ristretto applies writes late, and would let
// the deletion of an old entry remove a new one with the same key.
type Generation uint64

// DRAM holds one value per object in ristretto. It never evicts, because the
// store's policy does. Close must run alone; the rest may run concurrently.
type DRAM[V any] struct {
	cache *ristretto.Cache[uint64, V]
	last  atomic.Uint64
}

// NewDRAM returns an empty tier.
func NewDRAM[V any]() (*DRAM[V], error) {
	// ristretto has 256 maps, and picks one by a hash's low byte. The fewer are in use,
	// the likelier their headers are in the processor's cache.
	maps := uint64(min(4*runtime.NumCPU(), 256))
	cache, err := ristretto.NewCache(&ristretto.Config[uint64, V]{
		NumCounters:            64, // frequencies are never consulted
		MaxCost:                math.MaxInt64,
		BufferItems:            4096,
		IgnoreInternalCost:     true,
		TtlTickerDurationInSec: 24 * 3600,
		KeyToHash:              func(g uint64) (uint64, uint64) { return g<<8 | g%maps, 0 },
	})
	if err != nil {
		return nil, fmt.Errorf("DRAM tier: %w", err)
	}
	return &DRAM[V]{cache: cache}, nil
}

// Put adds a value of size bytes, which Get finds after the next Wait.
func (d *DRAM[V]) Put(v V, size int64) Generation {
	g := d.last.Add(1)
	for !d.cache.Set(g, v, size) {
		d.cache.Wait() // the write queue was full
	}
	return Generation(g)
}

// Wait returns once every earlier Put and Delete has taken effect.
func (d *DRAM[V]) Wait() { d.cache.Wait() }

// Get returns a value. It never waits.
func (d *DRAM[V]) Get(g Generation) (V, bool) { return d.cache.Get(uint64(g)) }

// Delete removes a value.
func (d *DRAM[V]) Delete(g Generation) { d.cache.Del(uint64(g)) }

// Close stops ristretto's goroutines. Only Get may be called afterwards.
func (d *DRAM[V]) Close() { d.cache.Close() }
