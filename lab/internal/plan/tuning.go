package plan

import (
	"math"
	"sort"
)

// The functions in this file share a buffer among contents: they return each
// content's π, adding up to at most the buffer. Rates are positive and sorted,
// highest first. As in the paper there is one level, of very many routers.
// hop is 1/γ, and publisher is C.

// mostPopular is optimal without search.
func mostPopular(rates []float64, buffer float64) []float64 {
	held := make([]float64, len(rates))
	for i := range held {
		held[i] = clamp(buffer - float64(i))
	}
	return held
}

// squareRoot is optimal for unbounded search: π ∝ √λ, capped at 1.
func squareRoot(rates []float64, buffer float64) []float64 {
	return newRoots(rates).allocate(len(rates), buffer)
}

// quadraticKnapsack is optimal for a search time T with γT small, where the delay
// is (1−π)(T + C − CγTπ). Contents held in part all gain the same from more.
func quadraticKnapsack(rates []float64, buffer, searchTime, hop, publisher float64) []float64 {
	curve := publisher * searchTime / hop
	if curve == 0 {
		return mostPopular(rates, buffer)
	}
	slope := searchTime + publisher + curve // the gain at π = 0
	held := make([]float64, len(rates))
	fill := func(gain float64) (total float64) {
		for i, rate := range rates {
			held[i] = clamp((slope - gain/rate) / (2 * curve))
			total += held[i]
		}
		return total
	}
	low, high := min(0, rates[0]*(slope-2*curve)), rates[0]*slope
	for range 100 {
		if mid := (low + high) / 2; fill(mid) > buffer {
			low = mid
		} else {
			high = mid
		}
	}
	fill(high)
	return held
}

// worthSearching is the optimal search for a given π: unbounded, or none.
func worthSearching(held, hop, publisher float64) bool { return held*publisher > hop }

// joint is optimal when each content also gets its best search time, so that its
// delay is (1−π)·min(C, 1/γπ). That is linear up to 1/Cγ and convex above, so the
// optimum searches for the k most popular, which share by square roots, and gives
// the rest of the buffer to the next one. It tries every k.
func joint(rates []float64, buffer, hop, publisher float64) []float64 {
	if buffer >= float64(len(rates)) || !worthSearching(1, hop, publisher) {
		return mostPopular(rates, buffer)
	}
	r := newRoots(rates)
	bestK, bestSpare, least := 0, 0.0, math.Inf(1)
	for k := range len(rates) + 1 {
		spare, delay := 0.0, 0.0
		if k < len(rates) {
			// The k take more until they gain no more from it than the next one.
			spare = clamp(buffer - r.filled(k, math.Sqrt(hop/(rates[k]*publisher))))
			delay = publisher * (r.rateSum[len(rates)] - r.rateSum[k] - spare*rates[k])
		}
		if k > 0 {
			delay += hop * r.steps(k, buffer-spare)
		}
		if delay < least {
			bestK, bestSpare, least = k, spare, delay
		}
	}
	held := r.allocate(bestK, buffer-bestSpare)
	if bestK < len(held) {
		held[bestK] = bestSpare
	}
	return held
}

// roots answers questions about π = min(1, scale·√λ) over the first k contents.
type roots struct {
	root             []float64
	rootSum, rateSum []float64 // of the contents before each index
}

func newRoots(rates []float64) roots {
	r := roots{rootSum: []float64{0}, rateSum: []float64{0}}
	for i, rate := range rates {
		r.root = append(r.root, math.Sqrt(rate))
		r.rootSum, r.rateSum = append(r.rootSum, r.rootSum[i]+r.root[i]), append(r.rateSum, r.rateSum[i]+rate)
	}
	return r
}

// filled is the buffer that a scale takes.
func (r roots) filled(k int, scale float64) float64 {
	capped := sort.Search(k, func(i int) bool { return scale*r.root[i] < 1 })
	return float64(capped) + scale*(r.rootSum[k]-r.rootSum[capped])
}

// fit finds the scale that fills a buffer, and how many contents it caps.
func (r roots) fit(k int, buffer float64) (scale float64, capped int) {
	scaleFor := func(capped int) float64 { return (buffer - float64(capped)) / (r.rootSum[k] - r.rootSum[capped]) }
	capped = sort.Search(k, func(i int) bool { return scaleFor(i)*r.root[i] <= 1 })
	return scaleFor(capped), capped
}

// steps is Σ λ(1−π)/π: the steps that unbounded walks take each second.
func (r roots) steps(k int, buffer float64) float64 {
	scale, capped := r.fit(k, buffer)
	if capped == k {
		return 0
	}
	return (r.rootSum[k]-r.rootSum[capped])/scale - (r.rateSum[k] - r.rateSum[capped])
}

func (r roots) allocate(k int, buffer float64) []float64 {
	held := make([]float64, len(r.root))
	scale, capped := r.fit(k, buffer)
	for i := range k {
		if held[i] = 1; i >= capped {
			held[i] = clamp(scale * r.root[i])
		}
	}
	return held
}

func clamp(p float64) float64 { return min(max(p, 0), 1) }
