package policy

import (
	"fmt"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
	"github.com/tierfwd/tierfwd/internal/prefixmap"
)

// RCConfig holds the settings of "rc".
type RCConfig struct {
	// Threshold is the count that an object must exceed to be stored.
	Threshold int `yaml:"threshold" json:"threshold"`
	// Decay is how many times a second a counter drops by one (μ).
	Decay float64 `yaml:"decay" json:"decay"`
	// Limit caps a counter, so that an object once popular leaves in the end.
	Limit int `yaml:"limit" json:"limit"`
	// Contents overrides Decay by longest prefix.
	Contents []RCContent `yaml:"contents" json:"contents,omitempty"`
}

// RCContent is the decay rate of the objects under a prefix.
type RCContent struct {
	Prefix string  `yaml:"prefix" json:"prefix"`
	Decay  float64 `yaml:"decay" json:"decay"`
	// Never keeps these objects out of the store, like an infinite Decay.
	Never bool `yaml:"never" json:"never,omitempty"`
}

// reinforced is reinforced counters ("rc"). Each request that is not a walk
// adds one to the object's counter, and a timer takes one off every 1/μ. The
// object is stored when the counter exceeds the threshold, and leaves at zero,
// or earlier if the store is full and its counter will run out first.
type reinforced struct {
	ranking  // by counter.zeroAt
	cfg      RCConfig
	history  int
	periods  prefixmap.Map[float64] // 1/μ, or 0 for never
	counters *order.Lists[Key, counter]
}

// counter needs no timer of its own: its value follows from when it runs out.
// Times are in seconds.
type counter struct {
	zeroAt, period float64
	wanted         bool // it has exceeded the threshold since it was last zero
}

func (c *counter) at(now float64) int {
	if c.zeroAt <= now {
		return 0
	}
	const rounding = 1e-6
	return max(1, int(math.Ceil((c.zeroAt-now)/c.period-rounding)))
}

func newReinforced(cfg Config, c *Cache) (*reinforced, error) {
	p := &reinforced{cfg: cfg.RC, history: cfg.History, counters: order.NewLists[Key, counter](2)}
	p.ranking = newRanking(c, noFloor, func(k Key) { p.remember(k) })
	var err error
	p.periods, err = cfg.RC.periods()
	return p, err
}

func (c RCConfig) periods() (m prefixmap.Map[float64], err error) {
	for i, content := range c.Contents {
		period := 0.0
		if !content.Never {
			if err := within(fmt.Sprintf("rc.contents.%d.decay", i), content.Decay, minDecay, maxDecay); err != nil {
				return m, err
			}
			period = 1 / content.Decay
		}
		if err := m.Add(content.Prefix, period); err != nil {
			return m, fmt.Errorf("rc.contents.%d.prefix: %w", i, err)
		}
	}
	return m, nil
}

const minDecay, maxDecay = 1e-12, 1e12

func (p *reinforced) remember(k Key) *counter {
	c := p.counters.Push(notHeld, k, 0)
	p.counters.Trim(notHeld, p.history, math.MaxInt64)
	return c
}

func (p *reinforced) Request(now time.Duration, r Request) Trail {
	if r.Walk {
		return Trail{}
	}
	period := p.periods.Match(r.Name, 1/p.cfg.Decay)
	if period == 0 {
		return Trail{}
	}
	c, list := p.counters.Find(r.Key)
	if list != held {
		c = p.remember(r.Key)
	}
	t := now.Seconds()
	if c.zeroAt <= t {
		*c = counter{zeroAt: t}
	}
	c.period, c.zeroAt = period, min(c.zeroAt+period, t+float64(p.cfg.Limit)*period)
	c.wanted = c.wanted || c.at(t) > p.cfg.Threshold
	if _, tier := p.cache.Find(r.Key); tier != Nowhere {
		p.heaps[tier].Set(r.Key, c.zeroAt)
	}
	return Trail{}
}

func (p *reinforced) Offer(now time.Duration, a Arrival) Trail {
	c, list := p.counters.Find(a.Key)
	if list != notHeld || !c.wanted || c.zeroAt <= now.Seconds() {
		return Trail{}
	}
	if !p.admit(a.Object, p.counters.Push(held, a.Key, 0).zeroAt, 0) {
		p.remember(a.Key)
	}
	return Trail{}
}

func (p *reinforced) Adopt(now time.Duration, o Object, tier int) {
	c := p.counters.Push(held, o.Key, 0)
	period := 1 / p.cfg.Decay
	*c = counter{zeroAt: now.Seconds() + period, period: period, wanted: true}
	p.heaps[tier].Set(o.Key, c.zeroAt)
}

func (p *reinforced) Tick(now time.Duration) {
	for tier := range p.heaps {
		heap := &p.heaps[tier]
		for k, zeroAt, ok := heap.Min(); ok && zeroAt <= now.Seconds(); k, zeroAt, ok = heap.Min() {
			heap.Remove(k)
			p.counters.Remove(k)
			p.cache.Evict(k)
		}
	}
}

func (p *reinforced) Explain(now time.Duration, o Object) Explanation {
	t := now.Seconds()
	c, _ := p.counters.Find(o.Key)
	if c == nil || c.at(t) == 0 {
		return Explanation{Reason: fmt.Sprintf("its counter is 0; it is stored above %d", p.cfg.Threshold)}
	}
	return Explanation{
		Score:  float64(c.at(t)),
		Reason: fmt.Sprintf("its counter is %d and runs out in %.3g s; it is stored above %d and leaves at 0", c.at(t), c.zeroAt-t, p.cfg.Threshold),
	}
}
