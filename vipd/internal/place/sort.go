package place

import "slices"

// radixFrom is the length from which a radix sort is the quicker.
const radixFrom = 256

// sortByHighHalf sorts values whose low halves are in ascending order already.
// It returns scratch, which it may have grown.
func sortByHighHalf(values, scratch []uint64) []uint64 {
	if len(values) < radixFrom {
		slices.Sort(values)
		return scratch
	}
	scratch = slices.Grow(scratch[:0], len(values))[:len(values)]
	from, to := values, scratch
	for shift := 32; shift < 64; shift += 8 {
		var next [256]int
		for _, v := range from {
			next[byte(v>>shift)]++
		}
		start := 0
		for digit, n := range next {
			next[digit], start = start, start+n
		}
		for _, v := range from {
			digit := byte(v >> shift)
			to[next[digit]] = v
			next[digit]++
		}
		from, to = to, from
	}
	return scratch
}
