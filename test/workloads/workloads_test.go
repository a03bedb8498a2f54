//go:build workloads

// Package workloads feeds the caching workloads to a real router as packets, and
// holds its hits to the simulator's.
package workloads

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/cachetest"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/test/routertest"
)

var (
	requests = flag.Int("requests", 20_000, "requests in each workload")
	segments = flag.Int("segments", 1, "packets in each object")
)

const packetSize = 8000

// rig is a router with a producer and a consumer.
type rig struct {
	*routertest.Process
	consumer *appconn.Conn
	produced atomic.Int64
}

// start gives the router room for about cachetest.Capacity objects, a tenth in DRAM.
func start(t *testing.T, policy string) *rig {
	cfg, object := routertest.Config(t), units.Size(*segments*(packetSize+232)+820)
	cfg.Policy.Name = policy
	cfg.Store.DRAM.Size = object * cachetest.Capacity / 10
	cfg.Store.Disks[0].Size = object * cachetest.Capacity / 10 * 13 // a small disk offers about 70% of its size
	r := &rig{Process: routertest.Spawn(t, cfg)}
	r.consumer = r.Dial(t)
	producer, prefix, content := r.Dial(t), ndn.MustParseName("/p"), make([]byte, packetSize)
	producer.Serve(prefix, func(request *appconn.Request) {
		r.produced.Add(1)
		// The consumer notices a failure.
		_ = request.Reply(&ndn.Data{Name: request.Name, Content: content, FinalBlock: ndn.Number(ndn.TypeSegment, uint64(*segments-1))})
	})
	if err := producer.Register(t.Context(), prefix, nfd.OriginApp); err != nil {
		t.Fatal(err)
	}
	return r
}

// feed returns the percentage of the packets that the router answered itself.
func (r *rig) feed(t *testing.T, objects []uint64) float64 {
	before := r.produced.Load()
	for _, object := range objects {
		for segment := range uint64(*segments) {
			name := ndn.MustParseName(fmt.Sprintf("/p/%014d", object)).Append(ndn.Number(ndn.TypeSegment, segment))
			if _, err := r.consumer.Express(t.Context(), ndn.Interest{Name: name}); err != nil {
				t.Fatal(err)
			}
		}
	}
	return 100 - 100*float64(r.produced.Load()-before)/float64(len(objects)**segments)
}

// simulate returns the percentage of hits with tiers that hold as many objects as
// the router's do.
func simulate(t *testing.T, objects []uint64, tiers []status.Tier) float64 {
	trace, text := filepath.Join(t.TempDir(), "trace.txt"), []byte(nil)
	for _, object := range objects {
		text = fmt.Appendln(text, object)
	}
	if err := os.WriteFile(trace, text, 0o600); err != nil {
		t.Fatal(err)
	}
	size := tiers[0].Bytes / tiers[0].Objects
	out, err := exec.Command(fwdtest.Binary(t), "sim", "trace", "--policy", "vip", "--json", "--set", "workload.trace.file="+trace, "--set",
		fmt.Sprintf("tiers=[{name: dram, capacity: %d objects}, {name: disk, capacity: %d objects}]", tiers[0].Objects, tiers[1].Capacity/size)).Output()
	var results []struct {
		HitRatio float64 `json:"hit_ratio"`
	}
	if err != nil || json.Unmarshal(out, &results) != nil || len(results) != 1 {
		t.Fatalf("fwd sim: %v: %s", err, out)
	}
	return 100 * results[0].HitRatio
}

func TestARouterHitsAsTheSimulatorDoes(t *testing.T) {
	for _, w := range cachetest.All() {
		t.Run(w.Name, func(t *testing.T) {
			r, objects := start(t, "vip"), w.Requests(*requests, 1)
			hits := r.feed(t, objects)
			store := r.Status(t).Store
			simulated := simulate(t, objects, store.Tiers)
			t.Logf("router %.1f%%, simulator %.1f%%; %d requests counted, %d + %d objects held",
				hits, simulated, store.Requests, store.Tiers[0].Objects, store.Tiers[1].Objects)
			if math.Abs(hits-simulated) > 3 {
				t.Errorf("they differ by more than 3 points; drops %v", store.Drops)
			}
		})
	}
}

func TestAFullDiskIsWrittenFarLessThanUnderLRU(t *testing.T) {
	for limit, w := range map[float64]cachetest.Workload{5: cachetest.Scan(), 25: cachetest.Steady()} {
		t.Run(w.Name, func(t *testing.T) {
			written := func(policy string) float64 {
				r, objects := start(t, policy), w.Requests(*requests, 1)
				r.feed(t, objects[:2*cachetest.Capacity])
				before := r.Status(t).Store.Tiers[1].Disk.WrittenBytes
				r.feed(t, objects[2*cachetest.Capacity:])
				return float64(r.Status(t).Store.Tiers[1].Disk.WrittenBytes - before)
			}
			share := 100 * written("vip") / written("lru")
			if t.Logf("vip writes %.1f%% of what lru does", share); !(share < limit) {
				t.Errorf("the limit is %v%%", limit)
			}
		})
	}
}
