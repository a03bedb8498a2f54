package bench

import (
	"math"
	"math/bits"
	"time"
)

// fineBits of a duration are kept, so a percentile is right to within 1%.
const fineBits = 6

// histogram counts durations below 2⁴⁰ ns in constant space.
type histogram [(40 - fineBits + 1) << fineBits]uint32

func (h *histogram) observe(d time.Duration) {
	ns := uint64(min(max(d, 0), 1<<40-1))
	shift := max(bits.Len64(ns)-fineBits-1, 0)
	h[shift<<fineBits+int(ns>>shift)]++
}

func (h *histogram) add(other *histogram) {
	for i, n := range other {
		h[i] += n
	}
}

// micros returns a quantile, from 0 to 1, in microseconds.
func (h *histogram) micros(quantile float64) float64 {
	var total, below float64
	for _, n := range h {
		total += float64(n)
	}
	for i, n := range h {
		if below += float64(n); n > 0 && below >= quantile*total {
			shift := max(i>>fineBits-1, 0)
			return math.Ldexp(float64(i-shift<<fineBits)+0.5, shift) / 1e3
		}
	}
	return 0
}
