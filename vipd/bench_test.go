package vipd

import (
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// BenchmarkSlot times the work at a slot's boundary. A million objects all have
// a backlog and eight next hops, whose neighbours report long queues. They
// compete for two tiers at ω > 0, and a tenth of them is asked for in each slot.
// The links are of 10 Gbit/s, and carry a summary of four million objects, of which
// 100,000 are replaced in each slot.
func BenchmarkSlot(b *testing.B) {
	const objects, neighbors, held, size, capacity = 1_000_000, 8, 4_000_000, 1 << 16, 10e9 / 8
	const backlog = 50_000 // so long that the links empty few queues
	s := DefaultSettings()
	s.MaxObjects = 2 * objects
	capacities := map[uint64]float64{}
	for face := range uint64(neighbors) {
		capacities[face] = capacity
	}
	cfg := Config{
		Settings: s,
		Rules:    Rules{Omega: 1, SharedRate: true, SharedLinks: true, Cooperate: true},
		Key:      []byte("secret"),
		Tiers:    []Tier{{10_000 * size, 10e9, 4, 2}, {500_000 * size, 1e9, 2, 1}},
		NextHops: func(_ ndn.Name, dst []uint64) []uint64 { return append(dst, 0, 1, 2, 3, 4, 5, 6, 7) },
		Send:     func(uint64, []byte) {},
	}
	x := newExchange(cfg)
	x.configure(cfg, capacities)
	random, name := rand.New(rand.NewPCG(1, 2)), ndn.MustParseName("/bench/some/object/v=1")
	for key := range uint64(objects) {
		x.plane.Receive(key, name, size, backlog*(1+random.Float64()))
	}
	for _, n := range x.neighbors {
		n.revised, n.wantsSummaries = true, true
		x.setState(n, Alive)
		for range 128 {
			n.counts[random.Uint64N(objects)] = 2 * backlog
		}
	}
	next, oldest := uint64(0), uint64(0)
	for key := range uint64(held) {
		x.plane.Hold(key, true)
	}
	ask := func() {
		for range objects / 10 {
			next = (next + 618_033) % objects
			x.plane.Demand(next, name, size)
			x.plane.Hold(oldest, false)
			x.plane.Hold(oldest+held, true)
			oldest++
		}
		x.plane.Tables().Changes(func(uint64, float64) {})
	}
	var now time.Time
	for range 15 { // until the windows are full
		ask()
		x.step(now)
	}

	var worst time.Duration
	sentBefore := x.neighbors[0].BytesSent
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		ask()
		b.StartTimer()
		start := time.Now()
		x.step(now)
		worst = max(worst, time.Since(start))
	}
	if tracked := x.plane.Totals().Objects; tracked < objects*0.999 {
		b.Fatalf("%d objects are tracked", tracked)
	}
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.HeapAlloc)/(1<<20), "MiB-of-heap")
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/s.Slot.Seconds(), "of-slot")
	b.ReportMetric(100*float64(x.neighbors[0].BytesSent-sentBefore)/float64(b.N)/capacity, "%-of-link")
	b.ReportMetric(worst.Seconds()/s.Slot.Seconds(), "worst-of-slot")
}
