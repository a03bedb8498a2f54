package cs

import (
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// heat is a count that halves every halfLife. It is kept as its logarithm at the
// store's start, plus one, so that heats compare without the time and zero is none.
type heat float64

const halfLife = time.Minute

func (h heat) at(now time.Duration) float64 {
	if h == 0 {
		return 0
	}
	return math.Exp2(float64(h) - 1 - float64(now)/float64(halfLife))
}

// plusOne counts a request.
func (h heat) plusOne(now time.Duration) heat {
	one := 1 + float64(now)/float64(halfLife)
	if h == 0 {
		return heat(one)
	}
	// Exp and Log are several times quicker than Exp2 and Log2.
	return heat(one + math.Log(1+math.Exp((float64(h)-one)*math.Ln2))*math.Log2E)
}

// hottest is the most requested objects of a shard, some perhaps gone since.
type hottest struct {
	// floor is a heat that all the entries have reached.
	floor   heat
	entries [32]struct {
		key  policy.Key
		heat heat
	}
}

// note counts a request for an object.
func (hs *hottest) note(o *object, now time.Duration) {
	o.heat = o.heat.plusOne(now)
	if o.heat <= hs.floor {
		return
	}
	coldest := &hs.entries[0]
	for i := range hs.entries {
		e := &hs.entries[i]
		if e.key == o.key {
			e.heat = o.heat
			return
		}
		if e.heat < coldest.heat {
			coldest = e
		}
	}
	hs.floor = coldest.heat
	if o.heat > coldest.heat {
		coldest.key, coldest.heat = o.key, o.heat
	}
}
