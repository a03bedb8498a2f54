// Package vip tests the virtual plane between real daemons on loopback.
package vip

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

const (
	slot = 100 * time.Millisecond
	// silentSlots is long enough that a loaded machine does not pass for a death.
	silentSlots = 8
	wide        = units.Rate(1e9)
	narrow      = units.Rate(100)
)

// diamond is a consumer's router, two in the middle, and a producer's.
type diamond struct {
	entry    *routertest.Router
	middle   [2]*routertest.Router
	configs  [2]config.Config
	consumer *appconn.Conn
	serial   int
}

// startDiamond gives the entry's two links those capacities, in name only.
func startDiamond(t *testing.T, capacities [2]units.Rate) *diamond {
	connect := func(down, up *config.Config, capacity units.Rate) {
		uri := "udp://" + up.Faces.UDP.Listen
		down.Neighbors = append(down.Neighbors, config.Neighbor{URI: uri, Capacity: capacity})
		down.Routes = append(down.Routes, config.Route{Prefix: "/files", Via: uri})
		up.Neighbors = append(up.Neighbors, config.Neighbor{URI: "udp://" + down.Faces.UDP.Listen})
	}
	d, entry, origin := &diamond{}, quickConfig(t), quickConfig(t)
	for i := range d.middle {
		d.configs[i] = quickConfig(t)
		connect(&entry, &d.configs[i], capacities[i])
		connect(&d.configs[i], &origin, 0)
		d.middle[i] = routertest.Start(t, d.configs[i])
	}
	producer, prefix := routertest.Start(t, origin).Dial(t), ndn.MustParseName("/files")
	producer.Serve(prefix, func(r *appconn.Request) {
		_ = r.Reply(&ndn.Data{Name: r.Name, Content: make([]byte, 1000)}) // the consumer notices a failure
	})
	if err := producer.Register(t.Context(), prefix, nfd.OriginApp); err != nil {
		t.Fatal(err)
	}
	d.entry = routertest.Start(t, entry)
	d.consumer = d.entry.Dial(t)
	fwdtest.Eventually(t, "both paths are alive", func() bool { return d.entry.Status().VIP.Alive == 2 })
	return d
}

func (d *diamond) neighbor(path int) status.Neighbor {
	for _, n := range d.entry.Status().Neighbors {
		if strings.HasSuffix(n.URI, d.configs[path].Faces.UDP.Listen) {
			return n
		}
	}
	return status.Neighbor{}
}

// fetch asks for ten objects in each of some slots, and returns how many came by
// each path. The Data is never fresh, so no store answers.
func (d *diamond) fetch(t *testing.T, slots int, repeat bool) (by [2]uint64) {
	t.Helper()
	for path := range by {
		by[path] -= d.neighbor(path).Traffic.InData
	}
	for range slots {
		for range 10 {
			d.serial++
			name := fmt.Sprint("/files/new/", d.serial)
			if repeat {
				name = fmt.Sprint("/files/old/", d.serial%10)
			}
			interest := ndn.Interest{Name: ndn.MustParseName(name), MustBeFresh: true, Lifetime: 30 * time.Second}
			if _, err := d.consumer.Express(t.Context(), interest); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
		}
		next := d.entry.Status().VIP.Slots + 1
		fwdtest.Eventually(t, "a slot ends", func() bool { return d.entry.Status().VIP.Slots >= next })
	}
	for path := range by {
		by[path] += d.neighbor(path).Traffic.InData
	}
	return by
}

func TestInterestsAvoidThePathOfLowVIPCapacity(t *testing.T) {
	for path, capacities := range [][2]units.Rate{{narrow, wide}, {wide, narrow}} {
		t.Run(fmt.Sprint("narrow path ", path), func(t *testing.T) {
			t.Parallel()
			d := startDiamond(t, capacities)
			d.fetch(t, 15, true)
			for _, repeat := range []bool{true, false} {
				if by := d.fetch(t, 5, repeat); by[path] > 5 || by[1-path] < 45 {
					t.Errorf("of 50 objects (asked for before: %v), %v came by the two paths", repeat, by)
				}
			}
		})
	}
}

func TestTrafficLeavesADeadNeighborAndReturns(t *testing.T) {
	t.Parallel()
	d := startDiamond(t, [2]units.Rate{wide, narrow})
	d.fetch(t, 10, true)
	if by := d.fetch(t, 2, true); by[0] < 18 {
		t.Fatalf("before the death, %v objects came by the two paths", by)
	}

	if err := d.middle[0].Stop(); err != nil {
		t.Fatal(err)
	}
	// Nothing is asked meanwhile, so only the missing messages can tell. Each
	// reading of the status is of one slot, however late this test runs.
	died := d.entry.Status().VIP.Slots
	fwdtest.Eventually(t, "the neighbour is given up", func() bool {
		s := d.entry.Status().VIP
		if s.Alive == 2 && s.Slots > died+2*silentSlots {
			t.Fatalf("still alive after %d slots", s.Slots-died)
		}
		return s.Alive < 2
	})
	// An Interest sent the dead way would outlast the test's patience.
	if by := d.fetch(t, 2, true); by != [2]uint64{0, 20} {
		t.Errorf("after the death, %v objects came by the two paths", by)
	}

	routertest.Start(t, d.configs[0])
	fwdtest.Eventually(t, "traffic returns", func() bool { return d.fetch(t, 1, true)[0] >= 9 })
}
