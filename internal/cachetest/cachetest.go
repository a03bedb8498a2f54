// Package cachetest has the seeded workloads that caching policies are tested on.
// They are sized for a cache of [Capacity] objects.
package cachetest

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Capacity is the number of objects in the cache that the workloads are made for.
const Capacity = 1000

// Workload is a pattern of requests for numbered objects.
type Workload struct {
	Name string
	// start returns a function that gives the object of each request in turn.
	start func(random *rand.Rand) func(request int) int
}

// Requests returns the objects of the first n requests. Different seeds share no
// object.
func (w Workload) Requests(n int, seed uint64) []uint64 {
	next, objects := w.start(rand.New(rand.NewPCG(seed, 0))), make([]uint64, n)
	for i := range objects {
		objects[i] = seed<<40 + uint64(next(i))
	}
	return objects
}

// All lists the workloads in which objects are asked for again.
func All() []Workload { return []Workload{DataSets(), Live(), Shifting(), Scanned(), Loop(), Steady()} }

// DataSets reads sets of 500 objects three times each, and then never again.
func DataSets() Workload { return fixed("datasets", func(i int) int { return i/1500*500 + i%500 }) }

// Live is a stream with five viewers, 100 objects apart.
func Live() Workload { return fixed("live", func(i int) int { return i/5 + (4-i%5)*100 }) }

// Loop goes round 1,300 objects.
func Loop() Workload { return fixed("loop", func(i int) int { return i % 1300 }) }

// Scan never repeats a name.
func Scan() Workload { return fixed("scan", func(i int) int { return i }) }

// Steady is Zipf 0.8 over 100,000 objects.
func Steady() Workload {
	return Workload{"steady", func(random *rand.Rand) func(int) int {
		draw := zipf(random, 0.8, 100_000)
		return func(int) int { return draw() }
	}}
}

// Shifting is Zipf 1 over 20,000 objects, reshuffled every 5,000 requests.
func Shifting() Workload {
	return Workload{"shifting", func(random *rand.Rand) func(int) int {
		draw, ranking := zipf(random, 1, 20_000), []int(nil)
		return func(i int) int {
			if i%5000 == 0 {
				ranking = random.Perm(20_000)
			}
			return ranking[draw()]
		}
	}}
}

// Scanned is Zipf 0.9 over 4,000 objects, with a scan of 2,000 new names after
// every 5,000 requests.
func Scanned() Workload {
	return Workload{"scanned", func(random *rand.Rand) func(int) int {
		draw := zipf(random, 0.9, 4000)
		return func(i int) int {
			if i%7000 >= 5000 {
				return i
			}
			return draw()
		}
	}}
}

func fixed(name string, object func(request int) int) Workload {
	return Workload{name, func(*rand.Rand) func(int) int { return object }}
}

func zipf(random *rand.Rand, exponent float64, objects int) func() int {
	sums, sum := make([]float64, objects), 0.0
	for i := range sums {
		sum += math.Pow(float64(i+1), -exponent)
		sums[i] = sum
	}
	return func() int {
		rank, _ := slices.BinarySearch(sums, random.Float64()*sum)
		return rank
	}
}
