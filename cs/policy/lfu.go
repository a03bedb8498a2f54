package policy

import "time"

// lfu is the cost-aware LFU of Mutlu and Yeh: the cache benefit, with an object's
// count of requests for its score. It is perfect LFU while all the objects asked
// for fit in its history.
type lfu struct {
	benefit
	counts tally
}

func newLFU(cfg Config, c *Cache) *lfu {
	p := &lfu{counts: newTally(cfg.History)}
	p.benefit = newBenefit(cfg, c, p)
	return p
}

func (p *lfu) rank(k Key) float64 {
	count, _ := p.counts.get(k)
	return count
}

func (*lfu) worth(count float64) float64      { return count }
func (*lfu) bar(count float64, _ int) float64 { return count }
func (p *lfu) moved(k Key, held bool)         { p.counts.set(k, p.rank(k), held) }

func (p *lfu) Request(_ time.Duration, r Request) Trail {
	_, tier := p.cache.Find(r.Key)
	p.counts.set(r.Key, p.rank(r.Key)+1, tier != Nowhere)
	p.rerank(r.Key)
	return Trail{}
}

func (p *lfu) Adopt(_ time.Duration, o Object, _ int) {
	p.counts.set(o.Key, max(p.rank(o.Key), 1), true)
	p.rerank(o.Key)
}

func (*lfu) Tick(time.Duration) {}

func (p *lfu) Explain(_ time.Duration, o Object) Explanation {
	return p.explain(o, "requests", p.worth)
}
