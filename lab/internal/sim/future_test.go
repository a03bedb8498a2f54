package sim

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"testing"
)

// mostHits tries every choice of what to keep. A set of objects is a mask.
func mostHits(objects []int, capacity int) (most int) {
	hitsWith := map[uint]int{0: 0}
	for _, object := range objects {
		next := map[uint]int{}
		for held, hits := range hitsWith {
			hits += int(held >> object & 1)
			for without := range 9 {
				if kept := (held | 1<<object) &^ (1 << without); bits.OnesCount(kept) <= capacity {
					next[kept] = max(next[kept], hits)
				}
			}
			most = max(most, hits)
		}
		hitsWith = next
	}
	return most
}

func TestBeladyHasTheMostHitsPossible(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 8 {
		var objects []int
		var rows []string
		for i := range 60 {
			objects = append(objects, random.IntN(1+random.IntN(8)))
			rows = append(rows, fmt.Sprint(i, " ", objects[i]))
		}
		run := simulate(t, pair, 1, script(t, rows...), "policy.name=belady",
			"tiers=[{name: dram, capacity: 1 objects}, {name: disk, capacity: 2 objects}]")
		near(t, fmt.Sprint("hits on ", objects), run.HitRatio*60, float64(mostHits(objects, 3)), 0)
	}
}
