package sim

import (
	"runtime"
	"testing"
)

func BenchmarkGeant(b *testing.B) { benchmark(b, "vip-geant") }

// BenchmarkLarge has 500 nodes, a million objects and half a million requests.
func BenchmarkLarge(b *testing.B) {
	benchmark(b, "vip-regular", "topology.nodes=500", "workload.objects=1000000", "link.rate=40 objects/s")
}

func benchmark(b *testing.B, name string, overrides ...string) {
	for _, policy := range []string{"vip-paper", "vip"} {
		b.Run(policy, func(b *testing.B) {
			var requests float64
			for b.Loop() {
				requests = simulate(b, name, 1, append(overrides, "policy.name="+policy)...).Requests
			}
			// Memory taken from the system is never given back, so this is the process's peak so far.
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.Sys)/(1<<20), "peak-MiB")
			b.ReportMetric(requests, "requests")
		})
	}
}
