package fw

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/ndn"
)

// mute adds a face that discards what it is sent.
func (r *rig) mute(spec face.Spec, o FaceOptions) *Face {
	return must(r.addFace(spec, o, transport.Func(func([]byte) {})))
}

// flood sends day-long Interests from new faces, until one gets none in. Each
// name has padding bytes more, and is asked for by every face if shared.
func (r *rig) flood(spec face.Spec, o FaceOptions, padding int, shared bool) {
	prefix := ndn.MustParseName("/p").Append(ndn.Generic(strings.Repeat("x", padding)))
	for accepted := true; accepted; {
		from, refused := r.mute(spec, o), r.drops(drop.PITFull)
		for n := uint64(0); r.drops(drop.PITFull) < refused+64; n++ {
			if !shared {
				n = r.random()
			}
			i := ndn.Interest{Name: prefix.Append(ndn.Number(ndn.TypeSequence, n), ndn.Generic("z")), Lifetime: 24 * time.Hour, Nonce: uint32(r.random())}
			from.Inject(i.Append(nil))
		}
		accepted = from.inner().PITCharge().Load() > 0
	}
}

func TestEachClassOfFloodLeavesRoomForThoseAboveIt(t *testing.T) {
	onFakeClock(t, Config{MaxPITEntries: 1000}, func(r *rig) {
		up, manager := r.app().serving("/q", 0), r.app().serving("/localhost/nfd", 0)
		must(0, r.AddNextHop(ndn.MustParseName("/p"), NextHop{Face: face.NullID}))
		r.flood(face.Spec{}, FaceOptions{Persistency: OnDemand}, 0, false)
		r.remote().ask("/q/neighbour")
		r.flood(face.Spec{}, FaceOptions{}, 0, false)
		r.app().ask("/q/application")
		r.flood(face.Spec{Local: true}, FaceOptions{}, 0, false)
		operator := r.app()
		operator.ask("/q/late")
		operator.ask("/localhost/nfd/status/general")
		operator.want("Nack /q/late, congestion")
		up.want("Interest /q/neighbour", "Interest /q/application")
		manager.want("Interest /localhost/nfd/status/general")
	})
}

func TestNewHopsDoNotGrowAFloodPastItsShare(t *testing.T) {
	onFakeClock(t, Config{MaxPITEntries: 1000}, func(r *rig) {
		r.useStrategy("multicast")
		r.flood(face.Spec{}, FaceOptions{Persistency: OnDemand}, 0, false)
		for range 8 {
			r.remote().serving("/p", 0)
		}
		up := r.app().serving("/q", 0)
		r.app().ask("/q/1")
		up.want("Interest /q/1")
	})
}

func TestLongPrefixesFillTheTablesSooner(t *testing.T) {
	onFakeClock(t, Config{MaxFIBEntries: 100}, func(r *rig) {
		multicast := must(StrategyName("multicast"))
		long := func(n int) ndn.Name { return ndn.MustParseName(fmt.Sprintf("/%04000d", n)) }
		routes, choices := 0, 0
		for r.AddNextHop(long(routes), NextHop{Face: face.NullID}) == nil {
			routes++
		}
		var err error
		for ; err == nil; choices++ {
			_, err = r.SetStrategy(long(choices), multicast)
		}
		if routes != 7 || choices > 2100 || !errors.Is(err, ErrLimit) {
			r.t.Errorf("%d routes and %d choices: %v", routes, choices, err)
		}
		r.RemoveNextHop(long(0), face.NullID)
		must(0, r.UnsetStrategy(long(0)))
		must(0, r.AddNextHop(long(routes), NextHop{Face: face.NullID}))
		must(r.SetStrategy(long(choices), multicast))
	})
}

func liveHeap() float64 {
	runtime.GC()
	runtime.GC() // the first only ages the pools
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

// BenchmarkFullPIT fills the PIT in the ways that take the most memory. It fails if
// a unit of the limit takes more than the docs allow.
func BenchmarkFullPIT(b *testing.B) {
	const limit = 16_000
	for _, c := range []struct {
		name          string
		padding, hops int
		shared        bool
	}{
		{"short names", 0, 1, false}, {"one unit", 215, 1, false}, {"two units", 470, 1, false}, {"long names", 8000, 1, false},
		{"many downstreams", 215, 1, true}, {"2 upstreams", 215, 2, false}, {"3 upstreams", 215, 3, false}, {"7 upstreams", 215, 7, false}, {"65 upstreams", 215, 65, false},
	} {
		b.Run(c.name, func(b *testing.B) {
			var perUnit float64
			for b.Loop() {
				r := newRig(b, Config{MaxPITEntries: limit})
				r.useStrategy("multicast")
				for range c.hops {
					must(0, r.AddNextHop(nil, NextHop{Face: r.mute(face.Spec{}, FaceOptions{}).ID()}))
				}
				before := liveHeap()
				r.flood(face.Spec{Local: true}, FaceOptions{}, c.padding, c.shared)
				perUnit = (liveHeap() - before) / limit
				r.Close()
			}
			b.ReportMetric(perUnit, "B/unit")
			if perUnit > pit.UnitMemory {
				b.Errorf("a unit takes %.0f bytes, above %d", perUnit, pit.UnitMemory)
			}
		})
	}
}
