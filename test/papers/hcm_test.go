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

// diskWrites fetches a batch of new objects, and counts those written to disk
// once there are at least so many. Each pushes one out of DRAM, so the count lags
// by what DRAM holds. The tiers' counters are not read at one instant.
func (r *router) diskWrites(t *testing.T, prefix string, least uint64) uint64 {
	before := r.Status().Store.Tiers
	for i := range batch {
		r.fetch(t, fmt.Sprintf("%s/%d", prefix, i))
	}
	after := before
	fwdtest.Eventually(t, fmt.Sprintf("the policy has seen %s, and written %d to disk", prefix, least), func() bool {
		after = r.Status().Store.Tiers
		return after[0].Admissions-before[0].Admissions >= batch && after[1].Admissions-before[1].Admissions >= least
	})
	return after[1].Admissions - before[1].Admissions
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

	edge.diskWrites(t, "/near", batch-2) // These have no other copy.
	// Three routers and the origin have these, so a quarter should be written. The
	// chance of a count outside these bounds is below 1e-10.
	if n := edge.diskWrites(t, "/far", 2); n > 65 {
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
	edge.diskWrites(t, "/far", batch-2)
}
