package papers

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/router/config"
)

// newWalker is a router of one domain, below the publisher's. A step takes 1ms,
// and no counter drops while a test runs.
func newWalker(t *testing.T, name, searchTime string, publisher *router) *router {
	r := newRouter(t, fmt.Sprintf(`
policy: {name: rc, rc: {decay: 1e-12}}
walk: {router: %s, domain: site, search_time: %s, hop_time: 1ms}
forwarding: {strategies: [{prefix: /far, strategy: random-walk}]}`, name, searchTime))
	r.routeVia(publisher.uri)
	return r
}

func (r *router) addSibling(name, uri string) {
	r.cfg.Neighbors = append(r.cfg.Neighbors, config.Neighbor{URI: uri, Sibling: name})
}

func joinDomain(routers ...*router) {
	for _, r := range routers {
		for _, other := range routers {
			if other != r {
				r.addSibling(other.cfg.Walk.Router, other.uri)
			}
		}
	}
}

func TestAWalkFindsASiblingsCopyOrGoesUp(t *testing.T) {
	publisher := newRouter(t, "policy: {name: none}")
	a, b := newWalker(t, "a", "10ms", publisher), newWalker(t, "b", "10ms", publisher)
	holder := newWalker(t, "holder", "0s", publisher) // it does not search, so it alone sees what it fetches
	joinDomain(a, b, holder)
	start(t, publisher, a, b, holder)
	asked := publisher.produce(t, "/far")

	const objects = 40 // so that both orders of the siblings come up
	for i := range objects {
		holder.fetch(t, fmt.Sprint("/far/", i))
		holder.expectHeld(t, int64(i+1))
		a.fetch(t, fmt.Sprint("/far/", i))
	}
	if asked.Load() != objects {
		t.Errorf("the publisher was asked %d times for %d objects", asked.Load(), objects)
	}
	if a.fetch(t, "/far/nowhere"); asked.Load() != objects+1 {
		t.Errorf("after a search in vain the publisher has been asked %d times", asked.Load())
	}
	// Walks have passed through the others, and changed no counter.
	a.expectHeld(t, objects+1)
	b.expectHeld(t, 0)
	holder.expectHeld(t, objects)
	if b.Status().Store.Misses == 0 {
		t.Error("no walk passed through b")
	}
}

func TestCrossingWalksBothFinish(t *testing.T) {
	publisher := newRouter(t, "policy: {name: none}")
	a, b := newWalker(t, "a", "10ms", publisher), newWalker(t, "b", "10ms", publisher)
	// Neither walk arrives until both have left, so each meets the other's PIT entry.
	var walks atomic.Int32
	crossed := make(chan struct{})
	link := newTap(t, a, b, func(_ *router, f *lp.Frame) {
		if len(f.Walk) == 0 {
			return
		}
		if walks.Add(1) == 2 {
			close(crossed)
		}
		select {
		case <-crossed:
		case <-t.Context().Done():
		}
	})
	a.addSibling("b", link.uris[0])
	b.addSibling("a", link.uris[1])
	start(t, publisher, a, b)
	publisher.produce(t, "/far")

	var fetching sync.WaitGroup
	fetching.Go(func() { a.fetch(t, "/far/same") })
	fetching.Go(func() { b.fetch(t, "/far/same") })
	if fetching.Wait(); walks.Load() != 2 {
		t.Errorf("%d walks crossed the link", walks.Load())
	}
}

func TestAWalkEndsWellAtAPlainSibling(t *testing.T) {
	publisher := newRouter(t, "policy: {name: none}")
	a, plain := newWalker(t, "a", "10ms", publisher), newPlainRouter(t, publisher)
	a.addSibling("plain", plain.uri)
	start(t, publisher, a, plain)
	asked := publisher.produce(t, "/far")
	if a.fetch(t, "/far/a"); asked.Load() != 1 || plain.Status().Store.Misses != 1 {
		t.Errorf("the publisher was asked %d times, and the sibling %d", asked.Load(), plain.Status().Store.Misses)
	}
	a.expectHeld(t, 1)
}
