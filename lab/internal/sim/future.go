package sim

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
)

// future tells "oracle" and "belady" what will be asked for. It replays the workload
// the first time that it is needed, and keeps the time or position of every request.
type future struct {
	workload  workload.Workload
	times     [][]time.Duration // by object
	positions [][]int           // by object
	// made counts the requests that have entered the network.
	made int
}

// requests counts those for an object, at any node, from one time up to another.
func (f *future) requests(key policy.Key, from, to time.Duration) int {
	if f.times == nil {
		f.times = make([][]time.Duration, f.workload.Objects())
		for r, err := range f.workload.Requests() {
			if err == nil { // The run meets the same error, and reports it.
				f.times[r.Object] = append(f.times[r.Object], r.At)
			}
		}
	}
	times := f.times[objectOf(key)]
	first, _ := slices.BinarySearch(times, from)
	end, _ := slices.BinarySearch(times, to)
	return end - first
}

// next returns the position of the next request for an object, at any node.
func (f *future) next(key policy.Key) (position int, ok bool) {
	if f.positions == nil {
		f.positions = make([][]int, f.workload.Objects())
		count := 0
		for r, err := range f.workload.Requests() {
			if err == nil {
				f.positions[r.Object] = append(f.positions[r.Object], count)
				count++
			}
		}
	}
	positions := f.positions[objectOf(key)]
	if i, _ := slices.BinarySearch(positions, f.made); i < len(positions) {
		return positions[i], true
	}
	return 0, false
}
