package workload

import (
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

const maxShifts = 10_000

// Shift changes which objects are popular while the distribution stays.
type Shift struct {
	// Every is the time between shifts; 0 leaves them to events.
	Every time.Duration `yaml:"every"`
	// Fraction is the chance that a shift gives a rank to another object.
	Fraction float64 `yaml:"fraction"`
}

// zipf is Poisson arrivals at each consumer, for objects drawn independently.
type zipf struct {
	cfg       Config
	env       Env
	ranks     sampler
	consumers sampler
	shifts    []time.Duration
	sizes     []int64 // nil when they are equal
}

func newZipf(cfg Config, env Env) (*zipf, error) {
	z := &zipf{cfg: cfg, env: env, consumers: newSampler(env.Demand), shifts: slices.Clone(env.Shifts)}
	if expected := cfg.Rate * z.consumers.total() * cfg.Duration.Seconds(); expected > MaxRequests {
		return nil, fmt.Errorf("would make %.3g requests, and the limit is %d; lower the rate or the duration", expected, MaxRequests)
	}
	z.ranks = newSampler(zipfWeights(cfg.Objects, cfg.Zipf))
	for at := cfg.Shift.Every; at > 0 && at < cfg.Duration; at += cfg.Shift.Every {
		z.shifts = append(z.shifts, at)
	}
	slices.Sort(z.shifts)
	if sigma := cfg.SizeSpread; sigma > 0 {
		rng := env.Rand(1)
		z.sizes = make([]int64, cfg.Objects)
		for i := range z.sizes {
			size := float64(cfg.Size) * math.Exp(sigma*rng.NormFloat64()-sigma*sigma/2)
			z.sizes[i] = int64(min(max(size, 1), float64(MaxSize)))
		}
	}
	return z, nil
}

func (z *zipf) Objects() int            { return z.cfg.Objects }
func (z *zipf) Duration() time.Duration { return z.cfg.Duration }

func (z *zipf) Summary() Summary {
	return Summary{Requests: z.cfg.Rate * z.consumers.total() * z.cfg.Duration.Seconds()}
}

func (z *zipf) Size(object int) int64 {
	if z.sizes == nil {
		return int64(z.cfg.Size)
	}
	return z.sizes[object]
}

func (z *zipf) Requests() iter.Seq2[Request, error] {
	return func(yield func(Request, error) bool) {
		rng, shuffler := z.env.Rand(0), z.env.Rand(2)
		rate, end := z.cfg.Rate*z.consumers.total(), z.cfg.Duration.Seconds()
		shifts := z.shifts
		var objectAt []int32 // by rank; nil until the first shift
		for t := rng.ExpFloat64() / rate; t < end; t += rng.ExpFloat64() / rate {
			r := Request{At: time.Duration(t * 1e9), Node: z.env.Consumers[z.consumers.draw(rng)], Object: z.ranks.draw(rng)}
			for ; len(shifts) > 0 && shifts[0] <= r.At; shifts = shifts[1:] {
				objectAt = z.shift(objectAt, shuffler)
			}
			if objectAt != nil {
				r.Object = int(objectAt[r.Object])
			}
			if !yield(r, nil) {
				return
			}
		}
	}
}

// shift shuffles the objects of a random share of the ranks among those ranks.
func (z *zipf) shift(objectAt []int32, rng *rand.Rand) []int32 {
	var chosen []int
	for rank := range z.cfg.Objects {
		if len(objectAt) == rank {
			objectAt = append(objectAt, int32(rank))
		}
		if rng.Float64() < z.cfg.Shift.Fraction {
			chosen = append(chosen, rank)
		}
	}
	rng.Shuffle(len(chosen), func(i, j int) {
		objectAt[chosen[i]], objectAt[chosen[j]] = objectAt[chosen[j]], objectAt[chosen[i]]
	})
	return objectAt
}
