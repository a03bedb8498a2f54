package papers

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router/config"
)

// newEdge has room for a few objects in each tier. Once its disk is full, only
// redundancy keeps an object off it.
func newEdge(t *testing.T) *router {
	r := newRouter(t, "policy: {name: hcm, hcm: {omega: 1, popularity: 1}}\nstore: {dram: {size: 10KB}, staging: 4MiB}")
	r.cfg.Store.Disks = []config.Disk{{Path: filepath.Join(t.TempDir(), "disk"), Tier: config.Tier{Size: 16 * units.MiB}, Capacity: 20 * units.KB}}
	return r
}

const batch = 100

// diskWrites fetches a batch of new objects, and counts those written to disk.
// Each pushes one out of DRAM, so the count lags by what DRAM holds.
func (r *router) diskWrites(t *testing.T, prefix string) int {
	before := r.Status().Store.Tiers
	for i := range batch {
		r.fetch(t, fmt.Sprintf("%s/%d", prefix, i))
	}
	after := before
	fwdtest.Eventually(t, "the policy has seen the batch", func() bool {
		after = r.Status().Store.Tiers
		return after[0].Admissions-before[0].Admissions == batch
	})
	return int(after[1].Admissions - before[1].Admissions)
}

func TestHCMKeepsARedundantReplicaOffTheDisk(t *testing.T) {
	chain := []*router{newEdge(t)}
	for i := range 3 {
		chain = append(chain, newRouter(t, "policy: {name: hcm}"))
		chain[i].fetchFrom(chain[i+1], 1)
	}
	start(t, chain...)
	edge := chain[0]
	edge.produce(t, "/near")
	chain[3].produce(t, "/far")

	if n := edge.diskWrites(t, "/near"); n < batch-2 {
		t.Errorf("%d of %d objects with no other copy were written", n, batch)
	}
	// Three routers and the origin have these, so a quarter should be written.
	if n := edge.diskWrites(t, "/far"); n < 5 || n > 55 {
		t.Errorf("%d of %d objects with three copies upstream were written", n, batch)
	}
}

func TestHCMCountsOnlyTheOriginBehindAPlainNeighbour(t *testing.T) {
	edge, top := newEdge(t), newRouter(t, "policy: {name: hcm}")
	plain := newPlainRouter(t, top)
	edge.fetchFrom(plain, 1)
	top.cfg.Neighbors = []config.Neighbor{{URI: plain.uri}}
	start(t, edge, plain, top)
	top.produce(t, "/far")
	if n := edge.diskWrites(t, "/far"); n < batch-2 {
		t.Errorf("%d of %d objects were written", n, batch)
	}
}
