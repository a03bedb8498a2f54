package router

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/tierfwd/tierfwd/internal/units"
)

// addSpareProcessors lets Go run more goroutines at once than there are cores. One
// that waits for a disk, or reads a busy face, holds its processor, and with none
// free the other faces go unread. GOMAXPROCS in the environment turns this off.
func addSpareProcessors() {
	const spare = 6
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spare)
	}
}

// governMemory keeps garbage to a share of the DRAM tier, where Go would let it
// equal the live heap. The limit follows what is in use: a fixed one would leave
// the collector running without pause once a large index or PIT had reached it.
// GOMEMLIMIT in the environment turns this off.
func (d *Router) governMemory(ctx context.Context) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	every(ctx, 250*time.Millisecond, func() {
		metrics.Read(samples)
		size := func(i int) units.Size { return units.Size(samples[i].Value.Uint64()) }
		overhead := size(1) - size(2) - size(3) - size(4) // stacks, metadata and fragmentation
		debug.SetMemoryLimit(int64(memoryLimit(size(0), overhead, d.config().Store.DRAM.Size)))
	})
}

// memoryLimit has no term for the packets in DRAM, which are outside Go's heap.
func memoryLimit(live, overhead, dram units.Size) units.Size {
	return live + overhead + max(24*units.MiB, dram/8, live/8)
}
