package policy

import "github.com/tierfwd/tierfwd/cs/policy/internal/order"

// sieve is Zhang et al., "SIEVE is Simpler than LRU". A hand moves from the oldest
// object to the newest, and evicts the first that has had no hit since it last
// passed.
type sieve struct {
	// The queue is cut at the hand into two lists. The values mark hits.
	lists *order.Lists[Key, bool]
	// ahead is the list that the hand has yet to pass.
	ahead int
}

func newSieve() *sieve { return &sieve{lists: order.NewLists[Key, bool](2)} }

func (p *sieve) hit(o Object) {
	visited, _ := p.lists.Find(o.Key)
	*visited = true
}

func (p *sieve) miss(Object) bool        { return false }
func (p *sieve) insert(o Object, _ bool) { p.lists.Push(p.ahead, o.Key, 0) }

func (p *sieve) evict(int64) Key {
	for {
		k, visited := p.lists.Oldest(p.ahead)
		if !*visited {
			p.remove(k)
			return k
		}
		*p.lists.Push(1-p.ahead, k, 0) = false
		p.wrap()
	}
}

func (p *sieve) remove(k Key) {
	p.lists.Remove(k)
	p.wrap()
}

// wrap takes a hand that has passed the newest object back to the oldest.
func (p *sieve) wrap() {
	if p.lists.Len(p.ahead) == 0 {
		p.ahead = 1 - p.ahead
	}
}

func (p *sieve) memory() int64 { return p.lists.Bytes() }

func (p *sieve) describe(k Key) (Explanation, bool) {
	switch visited, _ := p.lists.Find(k); {
	case visited == nil:
		return Explanation{}, false
	case *visited:
		return Explanation{Score: 1, Reason: "has had a hit, so the hand will pass it once"}, true
	}
	return Explanation{Reason: "leaves when the hand reaches it, unless it has a hit first"}, true
}
