package policy

import "github.com/tierfwd/tierfwd/cs/policy/internal/order"

// The lists of ARC: T1, T2, B1 and B2.
const (
	arcRecent = iota
	arcFrequent
	arcRecentGhosts
	arcFrequentGhosts
	arcLists
)

// arc is Megiddo and Modha's "ARC: A Self-Tuning, Low Overhead Replacement Cache",
// with lists measured in bytes.
type arc struct {
	cache   *Cache
	history int
	// The values are sizes.
	lists *order.Lists[Key, int64]
	// target is the size that the recent list should have (p).
	target float64
	// foundIn is the list of the arrival that room is being made for.
	foundIn int
}

func newARC(cfg Config, c *Cache) *arc {
	return &arc{cache: c, history: cfg.History, lists: order.NewLists[Key, int64](arcLists), foundIn: order.Absent}
}

func (p *arc) push(list int, o Object) { *p.lists.Push(list, o.Key, o.Size) = o.Size }

func (p *arc) hit(o Object) { p.push(arcFrequent, o) }

func (p *arc) miss(o Object) bool {
	recent, frequent := float64(max(p.lists.Weight(arcRecentGhosts), 1)), float64(max(p.lists.Weight(arcFrequentGhosts), 1))
	switch _, p.foundIn = p.lists.Find(o.Key); p.foundIn {
	case arcRecentGhosts:
		p.target = min(p.target+float64(o.Size)*max(frequent/recent, 1), float64(p.cache.share(1)))
	case arcFrequentGhosts:
		p.target = max(p.target-float64(o.Size)*max(recent/frequent, 1), 0)
	default:
		return false
	}
	p.lists.Remove(o.Key)
	return true
}

func (p *arc) evict(arrival int64) Key {
	weight, capacity := p.lists.Weight, p.cache.share(1)
	switch {
	case p.foundIn != order.Absent:
	case weight(arcRecent)+weight(arcRecentGhosts)+arrival <= capacity:
		if weight(arcRecent)+weight(arcFrequent)+weight(arcRecentGhosts)+weight(arcFrequentGhosts) >= p.cache.share(2) {
			p.dropOldest(arcFrequentGhosts)
		}
	case p.lists.Len(arcRecentGhosts) > 0:
		p.dropOldest(arcRecentGhosts)
	case p.lists.Len(arcRecent) > 0:
		return p.dropOldest(arcRecent)
	}
	from, to, recent := arcFrequent, arcFrequentGhosts, float64(weight(arcRecent))
	if p.lists.Len(arcFrequent) == 0 || recent > p.target || recent > 0 && recent == p.target && p.foundIn == arcFrequentGhosts {
		from, to = arcRecent, arcRecentGhosts
	}
	k, size := p.lists.Oldest(from)
	p.push(to, Object{k, *size})
	p.lists.Trim(to, p.history, p.cache.share(2))
	return k
}

func (p *arc) dropOldest(list int) Key {
	k, size := p.lists.Oldest(list)
	if size != nil {
		p.lists.Remove(k)
	}
	return k
}

func (p *arc) insert(o Object, returning bool) {
	p.foundIn = order.Absent
	if returning {
		p.push(arcFrequent, o)
	} else {
		p.push(arcRecent, o)
	}
}

func (p *arc) remove(k Key) { p.lists.Remove(k) }

func (p *arc) memory() int64 { return p.lists.Bytes() }

func (p *arc) describe(k Key) (Explanation, bool) {
	switch _, list := p.lists.Find(k); list {
	case arcRecent:
		return Explanation{Score: 1, Reason: "asked for once: in the recent list"}, true
	case arcFrequent:
		return Explanation{Score: 2, Reason: "asked for more than once: in the frequent list"}, true
	case order.Absent:
		return Explanation{}, false
	}
	return Explanation{Reason: "evicted lately: its next arrival enters the frequent list"}, true
}
