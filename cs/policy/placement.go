package policy

import (
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/tierfwd/tierfwd/internal/prefixmap"
)

// Planned lists what a router keeps under the placement "planned".
type Planned struct {
	// Node names the router. Left empty, it stands for all.
	Node     string   `yaml:"node" json:"node"`
	Prefixes []string `yaml:"prefixes" json:"prefixes"`
}

// placed lets a policy see only the arrivals that a placement gives to this
// router. A request counts the routers that it passes and elects a keeper among
// them; the verdict returns with the object, from the serving copy or else from
// the last router that asked.
type placed struct {
	Policy
	cfg   Config
	cache *Cache
	rand  *rand.Rand
	plan  prefixmap.Map[bool]
}

func newPlaced(p Policy, cfg Config, env Env) (*placed, error) {
	plan, err := cfg.planned()
	return &placed{Policy: p, cfg: cfg, cache: env.Cache, rand: env.Rand, plan: plan}, err
}

func (c Config) planned() (mine prefixmap.Map[bool], err error) {
	for i, entry := range c.Plan {
		into := &mine
		if entry.Node != "" && entry.Node != c.Node {
			into = new(prefixmap.Map[bool])
		}
		for j, prefix := range entry.Prefixes {
			if err := into.Add(prefix, true); err != nil {
				return mine, fmt.Errorf("plan.%d.prefixes.%d: %w", i, j, err)
			}
		}
	}
	return mine, nil
}

func (p *placed) UsesTrails() bool { return true }

func (p *placed) Request(now time.Duration, r Request) Trail {
	t := p.Policy.Request(now, r)
	t.Keeper = r.Trail.Keeper
	if r.Tier != Nowhere {
		return t
	}
	t.Hops = oneMore(r.Trail.Hops)
	switch p.cfg.Placement {
	case "cl4m":
		t.Centrality = max(r.Trail.Centrality, p.cfg.Centrality)
		if t.Keeper == 0 || p.cfg.Centrality > r.Trail.Centrality {
			t.Keeper = t.Hops
		}
	case "random": // reservoir sampling: each router ends up with the same chance
		if p.rand.Uint32N(t.Hops) == 0 {
			t.Keeper = t.Hops
		}
	case "probcache":
		t.Room = r.Trail.Room + float64(p.cache.share(1))
	case "planned":
		if t.Keeper = 0; p.plan.Match(r.Name, false) {
			t.Keeper = t.Hops
		}
	}
	return t
}

func (p *placed) Offer(now time.Duration, a Arrival) Trail {
	if a.Trail.Keeper == 0 {
		a.Trail.Keeper = a.Asked.Keeper
	}
	t := a.Trail
	t.Cost += a.LinkCost
	if p.keeps(a) {
		t = p.Policy.Offer(now, a)
	}
	t.Hops, t.Keeper = oneMore(a.Trail.Hops), a.Trail.Keeper
	return t
}

func (p *placed) keeps(a Arrival) bool {
	switch p.cfg.Placement {
	case "lcd":
		return a.Trail.Hops == 0
	case "probcache":
		own := float64(p.cache.share(1))
		timesIn := max(a.Asked.Room, own) / (p.cfg.TimeWindow * own)
		travelled := float64(a.Trail.Hops) + 1
		path := float64(a.Trail.Hops) + float64(max(a.Asked.Hops, 1))
		return p.rand.Float64() < timesIn*travelled/path
	case "planned":
		return a.Asked.Keeper != 0
	}
	return a.Asked.Hops == 0 || a.Trail.Keeper == a.Asked.Hops
}

// The rest passes on what the policy can do beyond [Policy].

func (p *placed) Explain(now time.Duration, o Object) (e Explanation) {
	if inner, ok := p.Policy.(Explainer); ok {
		e = inner.Explain(now, o)
	}
	if _, tier := p.cache.Find(o.Key); tier == Nowhere {
		e.Reason = fmt.Sprintf("if the placement %s picks this router: %s", p.cfg.Placement, e.Reason)
	}
	return e
}

func (p *placed) Divert(queue, network time.Duration) bool {
	inner, ok := p.Policy.(Diverter)
	return ok && inner.Divert(queue, network)
}

func (p *placed) spill(now time.Duration) {
	if inner, ok := p.Policy.(spiller); ok {
		inner.spill(now)
	}
}

func (p *placed) Close() error {
	if inner, ok := p.Policy.(io.Closer); ok {
		return inner.Close()
	}
	return nil
}
