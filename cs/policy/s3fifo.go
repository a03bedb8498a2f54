package policy

import (
	"fmt"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// The queues of S3-FIFO.
const (
	s3Small = iota
	s3Main
	s3Ghost
	s3Queues
)

const (
	// s3MainShare is the share of the capacity for the main queue. The ghost queue
	// remembers as much.
	s3MainShare = 0.9
	// s3HitsToStay take an object from the small queue to the main one.
	s3HitsToStay = 2
	s3MaxHits    = 3
)

// s3fifo is Yang et al., "FIFO Queues are All You Need for Cache Eviction".
type s3fifo struct {
	cache   *Cache
	history int
	queues  *order.Lists[Key, s3Entry]
}

type s3Entry struct {
	size int64
	hits uint8
}

func newS3FIFO(cfg Config, c *Cache) *s3fifo {
	return &s3fifo{cache: c, history: cfg.History, queues: order.NewLists[Key, s3Entry](s3Queues)}
}

func (p *s3fifo) push(queue int, k Key, e s3Entry) { *p.queues.Push(queue, k, e.size) = e }

func (p *s3fifo) hit(o Object) {
	e, _ := p.queues.Find(o.Key)
	e.size, e.hits = o.Size, min(e.hits+1, s3MaxHits)
}

func (p *s3fifo) miss(o Object) bool {
	_, queue := p.queues.Find(o.Key)
	p.queues.Remove(o.Key)
	return queue == s3Ghost
}

func (p *s3fifo) evict(int64) Key {
	mainSize := p.cache.share(s3MainShare)
	if p.queues.Weight(s3Main) <= mainSize {
		for p.queues.Len(s3Small) > 0 {
			k, e := p.queues.Oldest(s3Small)
			if e.hits < s3HitsToStay {
				p.push(s3Ghost, k, *e)
				p.queues.Trim(s3Ghost, p.history, mainSize)
				return k
			}
			p.push(s3Main, k, s3Entry{size: e.size})
		}
	}
	for {
		k, e := p.queues.Oldest(s3Main)
		if e.hits == 0 {
			p.queues.Remove(k)
			return k
		}
		p.push(s3Main, k, s3Entry{e.size, e.hits - 1})
	}
}

func (p *s3fifo) insert(o Object, returning bool) {
	queue := s3Small
	if returning {
		queue = s3Main
	}
	p.push(queue, o.Key, s3Entry{size: o.Size})
}

func (p *s3fifo) remove(k Key) { p.queues.Remove(k) }

func (p *s3fifo) memory() int64 { return p.queues.Bytes() }

func (p *s3fifo) describe(k Key) (Explanation, bool) {
	switch e, queue := p.queues.Find(k); queue {
	case s3Small:
		return Explanation{float64(e.hits), fmt.Sprintf("in the small queue, with %d of the %d hits that it needs to stay", e.hits, s3HitsToStay)}, true
	case s3Main:
		return Explanation{float64(e.hits), fmt.Sprintf("in the main queue, where its hits earn it %d more rounds", e.hits)}, true
	case s3Ghost:
		return Explanation{Reason: "in the ghost queue: its next arrival enters the main queue"}, true
	}
	return Explanation{}, false
}
