package demand

import "math"

// Ages are cut into bins at 0, 2, 4, 8, 12, 20, 28, 44...: two to a doubling. The
// bin is the exponent and first bit of age+4 as a floating-point number.
const (
	ageOffset    = 4
	fractionBits = 22
	firstBin     = (127 + 2) << (23 - fractionBits)
	maxAges      = (timeBits + 1) << (23 - fractionBits)
)

// binOf returns an age's bin, and how far into the bin it lies, from 0 to 1.
func binOf(age uint64) (bin int, fraction float32) {
	b := math.Float32bits(float32(int64(age + ageOffset)))
	return int(b>>fractionBits) - firstBin, float32(b&(1<<fractionBits-1)) / (1 << fractionBits)
}

// binStart is the least age in a bin.
func binStart(bin int) float64 {
	return float64(math.Float32frombits(uint32(bin+firstBin)<<fractionBits)) - ageOffset
}

func binWidth(bin int) float64 { return binStart(bin+1) - binStart(bin) }
