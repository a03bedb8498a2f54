package mgmt

import (
	"math"
	"path/filepath"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers/disk"
)

// producer serves the segments of /file.
type producer struct {
	*app
	consumer *app
	asked    int
}

func (r *router) startProducer() *producer {
	p := &producer{app: r.attach(), consumer: r.attach()}
	must(r.t, r.fw.AddNextHop(*name("/file"), fw.NextHop{Face: p.face.ID()}))
	return p
}

func (p *producer) fetch(segments uint64) {
	for n := range segments {
		segment := name("/file").Append(ndn.Number(ndn.TypeSegment, n))
		p.consumer.express(ndn.Interest{Name: segment, Lifetime: time.Hour}) // it must outlast a stall of the machine
		select {
		case <-p.frames:
			p.asked++
			p.send((&ndn.Data{Name: segment, Content: make([]byte, 8000), FinalBlock: ndn.Number(ndn.TypeSegment, segments-1)}).Append(nil))
			p.consumer.data()
		case <-p.consumer.frames:
		case <-time.After(2 * time.Minute):
			p.t.Fatalf("%v was neither forwarded nor answered", segment)
		}
	}
}

func (a *app) storeInfo() nfd.StoreInfo { return list[nfd.StoreInfo](a, "cs/info")[0] }

func TestSecondFetchShowsAsHitsUnlessTheStoreIsOff(t *testing.T) {
	for flags, hits := range map[uint64]int{nfd.StoreAdmit | nfd.StoreServe: 20, nfd.StoreAdmit: 0, nfd.StoreServe: 0} {
		onFakeClock(t, Config{}, func(t *testing.T, r *router, a *app) {
			a.ok("cs/config", params{Flags: &flags, Mask: number(3)})
			p := r.startProducer()
			p.fetch(20)
			p.fetch(20)
			if info := a.storeInfo(); int(info.Hits) != hits || int(info.Misses) != 40-hits || p.asked != 40-hits || info.Flags != flags {
				t.Errorf("flags %d: %+v, and the producer saw %d Interests", flags, info, p.asked)
			}
		})
	}
}

func TestCapacityShrinksTheStoreAndGrowsOnlyBack(t *testing.T) {
	onFakeClock(t, Config{}, func(t *testing.T, r *router, a *app) {
		resize := func(packets, want uint64) nfd.StoreInfo {
			t.Helper()
			got, info := *a.ok("cs/config", params{Capacity: &packets}).Capacity, a.storeInfo()
			if got != want || info.Capacity != want || info.Entries > want {
				t.Errorf("asked for %d: got %d and %+v, want %d", packets, got, info, want)
			}
			return info
		}
		p := r.startProducer()
		p.fetch(768)
		if resize(400, 400).Entries == 0 {
			t.Error("shrinking emptied the store")
		}
		resize(0, 0)
		p.fetch(10)
		p.asked = 0
		if p.fetch(10); p.asked != 10 {
			t.Errorf("a store of capacity 0 answered %d Interests", 10-p.asked)
		}
		resize(math.MaxUint64, dramPackets)
		must(t, r.store.SetCapacity(0, 2*dramPackets*packetBytes)) // as a reload does
		resize(math.MaxUint64, 2*dramPackets)
	})
}

func TestInfoAndEraseCoverEveryTier(t *testing.T) {
	slow, err := disk.Open(disk.Config{Path: filepath.Join(t.TempDir(), "tier"), Size: 32 << 20})
	must(t, err)
	r := startRouter(t, Config{}, cs.Tier{Tier: policy.Tier{Name: "disk", ReadRate: 1e9}, Slow: slow})
	a, p := r.attach(), r.startProducer()
	fwdtest.Eventually(t, "the disk is in use", func() bool { return a.storeInfo().Capacity > dramPackets })
	const segments = 6 * 256
	p.fetch(segments)
	fwdtest.Eventually(t, "the disk has objects", func() bool {
		tier := r.store.Stats().Tiers[1]
		return tier.Objects > 0 && tier.WriteBacklog == 0
	})
	p.fetch(segments)
	if info := a.storeInfo(); info.Hits != segments || info.Entries != segments || p.asked != segments || r.store.Stats().Tiers[1].Hits == 0 {
		t.Errorf("%+v, and the producer saw %d Interests", info, p.asked)
	}

	file := name("/file")
	equal(t, a.ok("cs/erase", params{Name: file, Count: number(6)}), &params{Name: file, Count: number(6)})
	for range 5 {
		equal(t, a.ok("cs/erase", params{Name: file}), &params{Name: file, Capacity: number(256), Count: number(256)})
	}
	equal(t, a.ok("cs/erase", params{Name: file}), &params{Name: file, Count: number(250)})
	if p.fetch(segments); p.asked != 2*segments {
		t.Errorf("%d erased segments were still served", 2*segments-p.asked)
	}
}
