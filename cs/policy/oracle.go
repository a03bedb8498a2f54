package policy

import (
	"fmt"
	"time"
)

// OracleConfig holds the settings of "oracle".
type OracleConfig struct {
	// Period is the stretch of time whose requests the oracle knows in advance.
	Period time.Duration `yaml:"period" json:"period"`
	// Independent makes each router choose alone, whatever those nearer the reader keep.
	Independent bool `yaml:"independent" json:"independent"`
}

// oracle is the baseline of the MC3 paper: it keeps the objects with the most
// requests per byte in the current period, counting those still to come. A
// router leaves out what one nearer the reader is going to keep, unless it is independent.
type oracle struct {
	ranking
	future        func(k Key, from, to time.Duration) int
	period, start time.Duration
	independent   bool
}

func newOracle(cfg OracleConfig, env Env) *oracle {
	return &oracle{ranking: newRanking(env.Cache, noFloor, func(Key) {}), future: env.Future, period: cfg.Period, independent: cfg.Independent}
}

func (p *oracle) UsesTrails() bool { return true }

func (p *oracle) value(o Object) float64 {
	return float64(p.future(o.Key, p.start, p.start+p.period)) * float64(p.cache.unit) / float64(max(o.Size, 1))
}

func (p *oracle) Request(now time.Duration, r Request) Trail {
	p.Tick(now)
	if p.independent {
		return Trail{}
	}
	if _, tier := p.cache.Find(r.Key); tier != Nowhere {
		if r.Trail.Keeper != 0 {
			p.heaps[tier].Set(r.Key, 0)
		}
		return Trail{}
	}
	onward := Trail{Hops: oneMore(r.Trail.Hops), Keeper: r.Trail.Keeper}
	if o := (Object{r.Key, p.cache.unit}); onward.Keeper == 0 && p.choose(o, p.value(o), 0) != Nowhere {
		onward.Keeper = onward.Hops
	}
	return onward
}

func (p *oracle) Offer(_ time.Duration, a Arrival) Trail {
	keptBelow := a.Asked.Keeper != 0 && a.Asked.Keeper < a.Asked.Hops
	if _, tier := p.cache.Find(a.Key); tier == Nowhere && !keptBelow {
		p.admit(a.Object, p.value(a.Object), 0)
	}
	return Trail{}
}

func (p *oracle) Adopt(_ time.Duration, o Object, tier int) { p.heaps[tier].Set(o.Key, p.value(o)) }

// Tick ranks every resident anew when a period begins.
func (p *oracle) Tick(now time.Duration) {
	if now-p.start < p.period {
		return
	}
	p.start = now.Truncate(p.period)
	for tier := range p.heaps {
		for _, k := range p.heaps[tier].Keys(nil) {
			o, _ := p.cache.Find(k)
			p.heaps[tier].Set(k, p.value(o))
		}
	}
}

func (p *oracle) Explain(_ time.Duration, o Object) Explanation {
	requests := p.future(o.Key, p.start, p.start+p.period)
	return Explanation{Score: p.value(o), Reason: fmt.Sprintf("has %d requests in this period; the most requested per byte are kept", requests)}
}
