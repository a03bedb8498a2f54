package policy

import (
	"runtime"
	"testing"
)

func TestTinyLFUTakesMemoryAsItsTiersFill(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	n := startNode(t, configFor("tinylfu"), tiersOf(1e11, 1e11), 1)
	runtime.ReadMemStats(&after)
	if used := (after.TotalAlloc - before.TotalAlloc) >> 20; used > 8 {
		t.Errorf("two empty tiers of 10 TB took %d MiB", used)
	}
	n.get(1)
	n.expect(t, 0)
}
