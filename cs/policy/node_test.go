package policy

import (
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// testUnit is the size of an object in these tests, unless one says otherwise.
const testUnit = 100

// testNode hosts a policy the way a store does.
type testNode struct {
	cache  *Cache
	policy Policy
	now    time.Duration
	moves  []Move // since the test last cleared them
}

// tiersOf returns tiers that hold the given numbers of objects.
func tiersOf(objects ...int64) (tiers []Tier) {
	for i, n := range objects {
		tiers = append(tiers, Tier{Name: string(rune('a' + i)), Capacity: n * testUnit, ReadRate: 1000 / float64(i+1)})
	}
	return tiers
}

func configFor(name string) Config {
	cfg := DefaultConfig()
	cfg.Name = name
	return cfg
}

type cleaner interface {
	Fatal(...any)
	Cleanup(func())
}

func startNode(t cleaner, cfg Config, tiers []Tier, seed uint64) *testNode {
	cache := NewCache(tiers, testUnit)
	p, err := New(cfg, Env{
		Cache:  cache,
		Rand:   rand.New(rand.NewPCG(seed, 1)),
		Next:   func(k Key) (int, bool) { return int(k % 7), k%11 != 0 },
		Future: func(k Key, from, _ time.Duration) int { return int(k+Key(from/time.Hour)) % 10 },
	})
	if err != nil {
		t.Fatal(err)
	}
	if c, ok := p.(io.Closer); ok {
		t.Cleanup(func() { c.Close() })
	}
	return &testNode{cache: cache, policy: p}
}

func (n *testNode) settle() { n.moves = n.cache.Settle(n.now, n.policy, n.moves) }

func (n *testNode) tier(k Key) int {
	_, tier := n.cache.Find(k)
	return tier
}

func (n *testNode) request(r Request) Trail {
	defer n.settle()
	return n.cache.Request(n.now, n.policy, r)
}

func (n *testNode) offer(a Arrival) Trail {
	defer n.settle()
	return n.cache.Offer(n.now, n.policy, a)
}

func (n *testNode) wait(d time.Duration) {
	n.now += d
	n.policy.Tick(n.now)
	n.settle()
}

// get requests each object, and fetches it from the origin on a miss.
func (n *testNode) get(keys ...Key) {
	for _, k := range keys {
		testPath{n}.get(Request{Key: k}, testUnit)
	}
}

// expect checks the tier of the objects 1, 2, 3...
func (n *testNode) expect(t *testing.T, tiers ...int) {
	t.Helper()
	for i, want := range tiers {
		if got := n.tier(Key(i + 1)); got != want {
			t.Errorf("object %d is in tier %d, want %d", i+1, got, want)
		}
	}
}

// testPath is a line of nodes from the reader to the origin, on links of cost 1.
type testPath []*testNode

func startPath(t cleaner, n int, cfg Config, tiers []Tier) (path testPath) {
	for i := range n {
		path = append(path, startNode(t, cfg, tiers, uint64(i)))
	}
	return path
}

// get returns the trail that reaches the reader.
func (p testPath) get(r Request, size int64) Trail {
	if len(p) == 0 {
		return Trail{}
	}
	hit := p[0].tier(r.Key) != Nowhere
	if r.Trail = p[0].request(r); hit {
		return r.Trail
	}
	return p[0].offer(Arrival{Object: Object{r.Key, size}, Trail: p[1:].get(r, size), Asked: r.Trail, LinkCost: 1})
}

// holders has an x for each node that holds an object, and a dot for the rest.
func (p testPath) holders(k Key) (s string) {
	for _, n := range p {
		if n.tier(k) == Nowhere {
			s += "."
		} else {
			s += "x"
		}
	}
	return s
}

func named(k Key, uri string) Request { return Request{Key: k, Name: ndn.MustParseName(uri)} }

// outcome is the hits of a run, in percent, and its writes below the first tier.
type outcome struct {
	hits   float64
	writes int
}

func scattered(object uint64) Key { return Key((object + 1) * 0x9e3779b97f4a7c15) }

// replay asks for numbered objects, a hundred a second.
func (n *testNode) replay(objects []uint64) (o outcome) {
	for _, object := range objects {
		k := scattered(object)
		if n.now += 10 * time.Millisecond; n.now%time.Second == 0 {
			n.wait(0)
		}
		_, tier := n.cache.Find(k)
		n.policy.Request(n.now, Request{Key: k, Tier: tier})
		if n.settle(); tier == Nowhere {
			n.policy.Offer(n.now, Arrival{Object: Object{k, testUnit}})
			n.settle()
		} else {
			o.hits += 100 / float64(len(objects))
		}
		for _, m := range n.moves {
			if m.To > 0 {
				o.writes++
			}
		}
		n.moves = n.moves[:0]
	}
	return o
}
