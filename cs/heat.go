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

// hottest is the most requested objects of a shard, some perhaps gone since.
type hottest [32]struct {
	key  policy.Key
	heat heat
}

// note counts a request for an object.
func (hs *hottest) note(o *object, now time.Duration) {
	o.heat = heat(math.Log2(o.heat.at(now)+1) + 1 + float64(now)/float64(halfLife))
	coldest := &hs[0]
	for i := range hs {
		if hs[i].key == o.key {
			hs[i].heat = o.heat
			return
		}
		if hs[i].heat < coldest.heat {
			coldest = &hs[i]
		}
	}
	if o.heat > coldest.heat {
		coldest.key, coldest.heat = o.key, o.heat
	}
}
