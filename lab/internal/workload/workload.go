// Package workload makes the streams of requests that experiments replay.
package workload

import (
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
)

// Limits on a workload.
const (
	MaxObjects  = 20_000_000
	MaxRequests = 1_000_000_000
	MaxDuration = 10 * 365 * 24 * time.Hour
	MaxSize     = units.TiB
)

// Request is one consumer asking for one whole object.
type Request struct {
	// At counts from the start of the run.
	At time.Duration
	// Node is one of Env.Consumers.
	Node int
	// Object is from 0 to below Workload.Objects.
	Object int
}

// Workload is a catalogue and the requests for it.
type Workload interface {
	// Objects is the size of the catalogue.
	Objects() int
	// Size is an object's size in bytes.
	Size(object int) int64
	// Duration is the time by which every request has been made.
	Duration() time.Duration
	// Requests streams the requests in order of time, and ends after an error.
	// Every call gives the same stream.
	Requests() iter.Seq2[Request, error]
	Summary() Summary
}

// Summary describes a workload to its user.
type Summary struct {
	// Format names that of a trace, and is empty for generated requests.
	Format string
	// Requests is exact for a trace, and otherwise the number to expect.
	Requests float64
	// Notes says what was left out of a trace, or assumed.
	Notes []string
}

// Bytes is the size of the whole catalogue.
func Bytes(w Workload) (total float64) {
	for object := range w.Objects() {
		total += float64(w.Size(object))
	}
	return total
}

// Env is what the rest of a scenario tells a workload.
type Env struct {
	Seed uint64
	// Consumers lists the nodes that make requests. Demand weighs each of them,
	// and is 1 unless the scenario says otherwise.
	Consumers []int
	Demand    []float64
	// Shifts lists, in order, the times at which events shift popularity.
	Shifts []time.Duration
}

// Rand returns a fresh random source. Streams with different numbers are
// independent; those from 1<<32 are the scenario's.
func (e Env) Rand(stream uint64) *rand.Rand {
	return rand.New(rand.NewPCG(mix(e.Seed), mix(stream+1)))
}

// mix is SplitMix64's finaliser: near numbers give unrelated results.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Config chooses a workload.
type Config struct {
	// Kind is "zipf", "mix" or "video", unless a trace file is named.
	Kind string `yaml:"kind"`
	// Duration is the time in which requests are made. A trace has its own.
	Duration time.Duration `yaml:"duration"`
	// Warmup is the first part of the run, which results leave out.
	Warmup time.Duration `yaml:"warmup"`
	// Rate is in requests a second at each consumer.
	Rate    float64 `yaml:"rate"`
	Objects int     `yaml:"objects"`
	// Size is the size of a typical object: what "objects" means in a capacity or a rate.
	Size units.Size `yaml:"size"`
	// SizeSpread makes sizes log-normal with this σ, and a mean of Size.
	SizeSpread float64 `yaml:"size_spread"`
	// Zipf is the exponent of popularity.
	Zipf  float64 `yaml:"zipf"`
	Shift Shift   `yaml:"shift"`
	Trace Trace   `yaml:"trace"`
	Mix   Mix     `yaml:"mix"`
	Video Video   `yaml:"video"`
}

// DefaultConfig returns the settings that a scenario starts from.
func DefaultConfig() Config {
	return Config{
		Kind: "zipf", Duration: 100 * time.Second, Rate: 10, Objects: 1000, Size: 64 * units.KB, Zipf: 0.75,
		Shift: Shift{Fraction: 1},
		Mix:   Mix{Group: "B", Locality: 0.5, Window: 1000}, Video: Video{Day: 24 * time.Hour, Movies: 0.2},
	}
}

// Check returns the first bad setting and its key.
func (c Config) Check() (key string, err error) {
	switch {
	case c.Duration <= 0 || c.Duration > MaxDuration:
		return "duration", errors.New("must be above 0 and at most 3650d")
	case c.Warmup < 0:
		return "warmup", errors.New("must not be negative")
	case c.Rate < 1e-9 || c.Rate > 1e9:
		return "rate", errors.New("must be above 0 and at most 1e9")
	case c.Objects < 1 || c.Objects > MaxObjects:
		return "objects", fmt.Errorf("must be from 1 to %d", MaxObjects)
	case c.Size < 1 || c.Size > MaxSize:
		return "size", fmt.Errorf("must be from 1B to %s", MaxSize)
	case c.SizeSpread < 0 || c.SizeSpread > 3:
		return "size_spread", errors.New("must be from 0 to 3")
	case c.Zipf < 0 || c.Zipf > 10:
		return "zipf", errors.New("must be from 0 to 10")
	case c.Shift.Every < 0 || c.Shift.Every > 0 && c.Duration/c.Shift.Every > maxShifts:
		return "shift.every", fmt.Errorf("must give at most %d shifts in the run", maxShifts)
	case c.Shift.Fraction < 0 || c.Shift.Fraction > 1:
		return "shift.fraction", errors.New("must be from 0 to 1")
	}
	if key, err := c.Trace.check(); err != nil {
		return key, err
	}
	if key, err := c.Mix.check(); err != nil {
		return key, err
	}
	return c.Video.check()
}

// New builds the workload. The settings must have passed Check.
func (c Config) New(env Env) (Workload, error) {
	if c.Trace.File != "" {
		return openTrace(c, env)
	}
	switch c.Kind {
	case "zipf":
		return newZipf(c, env)
	case "mix":
		return newMixed(c, env)
	case "video":
		return newLibrary(c, env)
	case "trace":
		return nil, errors.New("a trace needs workload.trace.file")
	}
	return nil, textfile.Unknown("kind", c.Kind, []string{"zipf", "mix", "video", "trace"})
}
