package papers

import (
	"testing"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
)

const (
	cheapStorage = "policy: {name: mc3}\nstore: {dram: {storage_cost: 0.0001}}"
	dearStorage  = "policy: {name: mc3}\nstore: {dram: {storage_cost: 1000000}}"
)

// newReader puts a router below edge. fetch returns the E that crossed the link.
func newReader(t *testing.T, edge *router) (reader *router, fetch func(uri string) float64) {
	reader = newRouter(t, "policy: {name: none}")
	costs := make(chan float64, 16)
	link := newTap(t, reader, edge, func(_ *router, f *lp.Frame) {
		var d ndn.Data
		if d.Decode(f.Fragment) == nil && d.Name.HasPrefix(ndn.MustParseName("/far")) {
			costs <- policy.ParseTrail(f.Trail).Cost
		}
	})
	reader.routeVia(link.uris[0])
	edge.cfg.Neighbors = append(edge.cfg.Neighbors, config.Neighbor{URI: link.uris[1]})
	return reader, func(uri string) float64 {
		if reader.fetch(t, uri); t.Failed() {
			t.FailNow()
		}
		return <-costs
	}
}

func TestMC3CostAddsUpAndIsResetAtACopy(t *testing.T) {
	edge, middle, top := newRouter(t, dearStorage), newRouter(t, cheapStorage), newRouter(t, dearStorage)
	edge.fetchFrom(middle, 3)
	middle.fetchFrom(top, 5)
	reader, fetch := newReader(t, edge)
	start(t, reader, edge, middle, top)
	asked := top.produce(t, "/far")

	if e := fetch("/far/once"); e != 1+5+3 {
		t.Errorf("E = %v from the producer, over links of cost 1, 5 and 3", e)
	}
	middle.fetch(t, "/far/twice")
	// The second request that the middle router sees makes it keep a copy.
	if e := fetch("/far/twice"); e != 3 || asked.Load() != 2 {
		t.Errorf("E = %v from the middle router, and the producer was asked %d times", e, asked.Load())
	}
	middle.expectHeld(t, 1)
	reader.fetch(t, "/far/twice")
	edge.expectHeld(t, 0)
	middle.expectHeld(t, 1)
	top.expectHeld(t, 0)
}

func TestMC3CostStartsAgainAtAPlainNeighbour(t *testing.T) {
	edge, top := newRouter(t, dearStorage), newRouter(t, dearStorage)
	plain := newPlainRouter(t, top)
	edge.fetchFrom(plain, 3)
	top.cfg.Neighbors = []config.Neighbor{{URI: plain.uri}}
	reader, fetch := newReader(t, edge)
	start(t, reader, edge, plain, top)
	top.produce(t, "/far")
	if e := fetch("/far/a"); e != 3 {
		t.Errorf("E = %v, want the cost of the last link", e)
	}
}
