package workload

import (
	"math"
	"math/rand/v2"
	"slices"
)

// sampler draws an index with a chance in proportion to its weight. It holds
// the running sums of the weights.
type sampler []float64

func newSampler(weights []float64) sampler {
	s, sum := make(sampler, len(weights)), 0.0
	for i, w := range weights {
		sum += w
		s[i] = sum
	}
	return s
}

// zipfWeights gives the weight of each rank, the most popular first.
func zipfWeights(ranks int, exponent float64) []float64 {
	weights := make([]float64, ranks)
	for i := range weights {
		weights[i] = math.Pow(float64(i+1), -exponent)
	}
	return weights
}

func (s sampler) total() float64 { return s[len(s)-1] }

func (s sampler) draw(rng *rand.Rand) int {
	// A point in (0, total] never lands on an index of weight 0.
	i, _ := slices.BinarySearch(s, (1-rng.Float64())*s.total())
	return i
}
