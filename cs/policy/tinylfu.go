package policy

import (
	"errors"
	"fmt"
	"time"

	"github.com/dgraph-io/ristretto/v2"
)

// tinyLFU leaves admission and eviction to ristretto: one instance per tier,
// holding keys and sizes. What one tier refuses or evicts is offered to the
// next. It is the one policy with goroutines and randomness of its own, so its
// host must Close it, and its runs do not repeat exactly.
type tinyLFU struct {
	cache *Cache
	tiers []*sketchTier
}

type sketchTier struct {
	keys     *ristretto.Cache[uint64, Key]
	counters int64
	// ristretto's goroutine writes these between a Set and the end of its Wait.
	evicted []Key
	refused bool
}

const (
	countersPerObject = 10 // ristretto's advice
	minCounters       = 1 << 8
	maxCounters       = 1 << 24
	// firstObjects bounds a new sketch, which grows as its tier fills. A large
	// tier that stays empty then costs little.
	firstObjects = 1 << 14
)

func newTinyLFU(c *Cache) (*tinyLFU, error) {
	p := &tinyLFU{cache: c}
	for _, t := range c.tiers {
		s, err := newSketchTier(min(t.Capacity/max(c.unit, 1), firstObjects))
		if err != nil {
			return nil, errors.Join(err, p.Close())
		}
		p.tiers = append(p.tiers, s)
	}
	return p, nil
}

func newSketchTier(objects int64) (*sketchTier, error) {
	s := &sketchTier{counters: max(countersPerObject*min(objects, maxCounters/countersPerObject), minCounters)}
	var err error
	s.keys, err = ristretto.NewCache(&ristretto.Config[uint64, Key]{
		NumCounters:            s.counters,
		MaxCost:                1 << 62,
		BufferItems:            16,
		IgnoreInternalCost:     true,
		TtlTickerDurationInSec: 3600,
		OnEvict:                func(i *ristretto.Item[Key]) { s.evicted = append(s.evicted, Key(i.Key)) },
		OnReject:               func(*ristretto.Item[Key]) { s.refused = true },
	})
	if err != nil {
		return nil, fmt.Errorf("tinylfu: %w", err)
	}
	return s, nil
}

// offer has ristretto decide on an object as if free bytes were left. The
// room is set each time because the host corrects sizes without telling us.
func (s *sketchTier) offer(o Object, free int64) bool {
	used := s.keys.MaxCost() - s.keys.RemainingCost()
	s.keys.UpdateMaxCost(max(used+free, 1))
	s.evicted, s.refused = s.evicted[:0], false
	queued := s.keys.Set(uint64(o.Key), o.Key, o.Size)
	s.keys.Wait()
	return queued && !s.refused
}

func (p *tinyLFU) Request(_ time.Duration, r Request) Trail {
	for _, s := range p.tiers {
		s.keys.Get(uint64(r.Key))
	}
	return Trail{}
}

func (p *tinyLFU) Offer(_ time.Duration, a Arrival) Trail {
	if _, tier := p.cache.Find(a.Key); tier == Nowhere {
		p.enter(a.Object, 0)
	}
	return Trail{}
}

// enter offers an object to each tier in turn, from the given one down.
func (p *tinyLFU) enter(o Object, from int) {
	for tier := p.cache.tierFor(o, from); tier != Nowhere; tier = p.cache.tierFor(o, tier+1) {
		s := p.tiers[tier]
		admitted := s.offer(o, p.cache.Free(tier))
		for _, k := range s.evicted {
			// ristretto may name a victim twice.
			if victim, at := p.cache.Find(k); at == tier {
				p.enter(victim, tier+1)
			}
		}
		if admitted {
			p.cache.Place(o, tier)
			return
		}
	}
	p.cache.Evict(o.Key)
}

func (p *tinyLFU) spill(now time.Duration) {
	for tier := range p.tiers {
		for p.cache.overfull(tier) {
			k, ok := p.Victim(now, tier)
			if !ok {
				break
			}
			o, _ := p.cache.Find(k)
			p.Forget(k, tier)
			p.enter(o, tier+1)
		}
	}
}

// Victim is arbitrary, since ristretto names victims only for a newcomer.
func (p *tinyLFU) Victim(_ time.Duration, tier int) (victim Key, ok bool) {
	p.tiers[tier].keys.IterValues(func(k Key) bool {
		victim, ok = k, true
		return true
	})
	return victim, ok
}

func (p *tinyLFU) Adopt(_ time.Duration, o Object, tier int) { p.tiers[tier].offer(o, o.Size) }
func (p *tinyLFU) Forget(k Key, tier int)                    { p.tiers[tier].keys.Del(uint64(k)) }

// Tick gives a tier a larger sketch when it holds twice the objects that its
// sketch was made for. The counts start again.
func (p *tinyLFU) Tick(now time.Duration) {
	for tier, old := range p.tiers {
		objects := int64(p.cache.Len(tier))
		if objects*countersPerObject < 2*old.counters || 2*old.counters > maxCounters {
			continue
		}
		s, err := newSketchTier(2 * objects)
		if err != nil {
			continue
		}
		old.keys.IterValues(func(k Key) bool {
			o, _ := p.cache.Find(k)
			for !s.keys.Set(uint64(k), k, o.Size) {
				s.keys.Wait()
			}
			return false
		})
		s.keys.Wait()
		old.keys.Close()
		p.tiers[tier] = s
	}
}

// Close stops ristretto's goroutines.
func (p *tinyLFU) Close() error {
	for _, s := range p.tiers {
		s.keys.Close()
	}
	return nil
}

func (p *tinyLFU) Explain(time.Duration, Object) Explanation {
	return Explanation{Reason: "a full tier takes an arrival that ristretto counts as no rarer than the rarest of five objects it samples"}
}
