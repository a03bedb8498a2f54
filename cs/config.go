package cs

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

// Config describes a store. Zero fields take the defaults given here.
type Config struct {
	// Tiers are listed fastest first, and the first is in memory.
	Tiers []Tier
	// Policy builds the policy on the store's ledger. If the policy is an
	// io.Closer, the store closes it.
	Policy func(*policy.Cache) (policy.Policy, error)
	// Tick is the period of the policy's timers: one second.
	Tick time.Duration

	// SegmentsPerObject is the run of segments that makes one object: 256, and
	// at most 4,096. Neighbours must agree on it.
	SegmentsPerObject int
	// ObjectSize is the typical object, to which costs per object refer: 1 MiB.
	ObjectSize int64

	// Staging is the memory for recently passed Data, beside the tiers. By
	// default it is a sixteenth of the first tier instead, and taken out of it.
	Staging int64
	// Borrow is the memory that may be added while objects arrive, are read
	// ahead or wait for a slow tier: 64 MiB. A store with no slow tier takes no
	// more than a quarter of its memory tiers, or 16 MiB.
	Borrow int64
	// ReadTimeout bounds the wait of an Interest for a tier: two seconds.
	ReadTimeout time.Duration

	// Logger is told when a tier cannot be used in full. By default nothing is logged.
	Logger *slog.Logger

	// OnRequest is told of each request that enters the network here, off the
	// packet path and before the policy is. name is valid during the call only,
	// and size is 0 unless the store has the object.
	OnRequest func(key policy.Key, name ndn.Name, size int64)
	// ResponseTime is how long the network would take to answer, or 0 if it is
	// not known to answer at all. The packet path calls it for a
	// [policy.Diverter] while a tier has a queue.
	ResponseTime func(ndn.Name) time.Duration
}

// Tier configures one level of the store.
type Tier struct {
	// Tier is what the policy is told. A Capacity of 0 on a slow tier means all
	// that it offers. A ReadRate of 0 means EmulateReadRate if that is set, and
	// otherwise a measurement.
	policy.Tier
	// Slow holds the bytes, and is nil for memory. Once New has succeeded, the
	// store recovers and closes it.
	Slow tiers.Slow
	// MaxIndex bounds the memory that indexes a slow tier: 512 MiB, or 0.2% of
	// its capacity if that is more.
	MaxIndex int64
	// EmulateReadRate and EmulateWriteRate, in bytes a second, slow the tier
	// down for experiments. Reads and writes wait in one queue.
	EmulateReadRate, EmulateWriteRate float64
}

const (
	maxSegmentsPerObject = 4096
	maxTiers             = math.MaxInt8
	// maxCapacity keeps sums of capacities from overflowing.
	maxCapacity = 1 << 55
)

func (c Config) withDefaults() Config {
	c.Tick = cmp.Or(c.Tick, time.Second)
	c.SegmentsPerObject = cmp.Or(c.SegmentsPerObject, 256)
	c.ObjectSize = cmp.Or(c.ObjectSize, 1<<20)
	c.Borrow = cmp.Or(c.Borrow, 64<<20)
	c.ReadTimeout = cmp.Or(c.ReadTimeout, 2*time.Second)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	return c
}

func (c Config) check() error {
	switch {
	case len(c.Tiers) == 0 || c.Tiers[0].Slow != nil:
		return errors.New("the first tier must be in memory")
	case len(c.Tiers) > maxTiers:
		return fmt.Errorf("%d tiers: the limit is %d", len(c.Tiers), maxTiers)
	case c.Policy == nil:
		return errors.New("no policy given")
	case c.SegmentsPerObject < 1 || c.SegmentsPerObject > maxSegmentsPerObject:
		return fmt.Errorf("%d segments per object: choose 1 to %d", c.SegmentsPerObject, maxSegmentsPerObject)
	case min(c.Tick, c.ReadTimeout) < 0:
		return errors.New("the tick and the read time-out must not be negative")
	case min(c.ObjectSize, c.Staging, c.Borrow) < 0 || max(c.Staging, c.Borrow) > maxCapacity:
		return errors.New("the object size, staging and borrow must be between 0 and 32 PiB")
	}
	for _, t := range c.Tiers {
		if err := checkCapacity(t.Name, t.Capacity); err != nil {
			return err
		}
		if t.MaxIndex < 0 || !(min(t.ReadRate, t.EmulateReadRate, t.EmulateWriteRate) >= 0) {
			return fmt.Errorf("tier %s: rates and the index limit must not be negative", t.Name)
		}
	}
	return nil
}

func checkCapacity(tier string, bytes int64) error {
	if bytes < 0 || bytes > maxCapacity {
		return fmt.Errorf("tier %s: a capacity of %d bytes is not between 0 and 32 PiB", tier, bytes)
	}
	return nil
}
