package policy

import "time"

// lfu is the cost-aware LFU of Mutlu and Yeh: the cache benefit, with an object's
// count of requests for its score. It is perfect LFU while all the objects asked
// for fit in its history.
type lfu struct {
	benefit
	counts tally[float64]
}

func newLFU(cfg Config, c *Cache) *lfu {
	p := &lfu{counts: newTally[float64](cfg.History)}
	p.benefit = newBenefit(cfg, c, p)
	return p
}

func (p *lfu) rank(k Key) float64 {
	if count := p.counts.find(k); count != nil {
		return *count
	}
	return 0
}

func (*lfu) worth(count float64) float64      { return count }
func (*lfu) bar(count float64) float64        { return count }
func (*lfu) toll(int) float64                 { return 0 }
func (*lfu) worthWriting(Key, int, bool) bool { return true }
func (p *lfu) moved(o Object, _, to int)      { p.counts.touch(o.Key, to != Nowhere) }

func (p *lfu) Request(_ time.Duration, r Request) Trail {
	_, tier := p.cache.Find(r.Key)
	*p.counts.touch(r.Key, tier != Nowhere)++
	p.rerank(r.Key)
	return Trail{}
}

func (p *lfu) Adopt(_ time.Duration, o Object, _ int) {
	count := p.counts.touch(o.Key, true)
	*count = max(*count, 1)
	p.rerank(o.Key)
}

func (p *lfu) memory() int64 { return p.benefit.memory() + p.counts.lists.Bytes() }

func (*lfu) Tick(time.Duration) {}

func (p *lfu) Explain(_ time.Duration, o Object) Explanation {
	return p.explain(o, "requests", p.worth)
}
