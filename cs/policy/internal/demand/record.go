package demand

import (
	"math"
	"math/bits"
)

// Record is all that is known of one object, and 0 if nothing is. From the lowest
// bit up it holds:
//
//	40  the time of the latest request
//	11  the count of requests at that time, faded, on a logarithmic scale
//	 5  the gap before that request
//	 5  the weight of a hit, for the object's delay
//	 3  the discount for a copy nearby
type Record uint64

type field struct{ shift, width uint }

func (r Record) get(f field) int { return int(r >> f.shift & (1<<f.width - 1)) }

func (r Record) with(f field, v int) Record {
	mask := Record(1<<f.width-1) << f.shift
	return r&^mask | Record(v)<<f.shift&mask
}

func countField() field    { return field{timeBits, 11} }
func gapField() field      { return field{51, 5} }
func weightField() field   { return field{56, 5} }
func discountField() field { return field{61, 3} }

const (
	// timeBits outlast twelve days at a million requests a second. An object that is
	// idle for longer passes for a younger one.
	timeBits = 40
	timeMask = 1<<timeBits - 1

	// A count is stored in countSteps to a doubling, from a quarter up.
	countSteps = 128
	countOfOne = 2 * countSteps
	// Counts are classed in countBins steps of √2, from a half up.
	countBins = 16
	binSteps  = countSteps / 2
	binOfOne  = (countOfOne - countSteps) / binSteps

	// The gaps that are no gaps. The rest follow in steps of 4.
	gapUnasked = 1
	gapFirst   = 2

	// weightSteps and discountSteps make a doubling. The weight is signed.
	weightSteps   = 8
	discountSteps = 4

	classes = countBins << 5
)

func (r Record) age(now uint64) uint64 { return (now - uint64(r)) & timeMask }

func (r Record) at(now uint64) Record { return r&^timeMask | Record(now&timeMask) }

func (r Record) count() float64 {
	if r == 0 {
		return 0
	}
	return math.Exp2(float64(r.get(countField())-countOfOne) / countSteps)
}

// withCount rounds up with a chance that dither, from 0 to 1, decides. A large
// count thus still grows by one request at a time.
func (r Record) withCount(count, dither float64) Record {
	code := math.Log2(count)*countSteps + countOfOne
	if count < 16 {
		dither = 0.5
	}
	return r.with(countField(), int(min(max(code+dither, 0), 1<<11-1)))
}

func (r Record) countBin() int {
	return min(max(r.get(countField())-countSteps, 0)/binSteps, countBins-1)
}

// class numbers the objects that are expected to behave alike.
func (r Record) class() int { return r.get(gapField())*countBins + r.countBin() }

func gapBin(gap uint64) int { return gapFirst + 1 + bits.Len64(gap)/2 }

// Asked reports whether a request has been seen for the object.
func (r Record) Asked() bool { return r.get(gapField()) >= gapFirst }

// Repeated reports whether more than one has.
func (r Record) Repeated() bool { return r.get(gapField()) > gapFirst }

func (r Record) weightCode() int { return int(int8(r.get(weightField())<<3) >> 3) }

// Weight is log₂ of what the object's score is multiplied by.
func (r Record) Weight() float64 { return float64(r.weightCode()) / weightSteps }

// WithWeight sets the weight, within -2 to 2.
func (r Record) WithWeight(weight float64) Record {
	return r.with(weightField(), int(min(max(math.Round(weight*weightSteps), -16), 15)))
}

// WithDiscount sets a further factor on the score, within 0.3 to 1.
func (r Record) WithDiscount(factor float64) Record {
	code := 0
	if factor < 1 {
		code = int(min(math.Round(-math.Log2(max(factor, 0))*discountSteps), 7))
	}
	return r.with(discountField(), code)
}
