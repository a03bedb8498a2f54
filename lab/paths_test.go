package lab

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/link"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// BenchmarkTwoPaths fetches new Data through real routers, over emulated links of
// 100 and 200 Mbit/s whose capacity the routers are not told. A link that fails does
// so after two seconds, without a sign.
func BenchmarkTwoPaths(b *testing.B) {
	const size, none = 200e6, -1
	rates := [2]float64{100e6 / 8, 200e6 / 8}
	for _, c := range []struct {
		name  string
		plane bool
		costs [2]uint64
		fails int
	}{
		{"no-plane/1+1", false, [2]uint64{1, 1}, none},
		{"no-plane/1+2", false, [2]uint64{1, 2}, none},
		{"plane/1+1", true, [2]uint64{1, 1}, none},
		{"plane/1+2", true, [2]uint64{1, 2}, none},
		{"plane/2+1", true, [2]uint64{2, 1}, none},
		{"slow-fails/1+2", true, [2]uint64{1, 2}, 0},
		{"fast-fails/1+2", true, [2]uint64{1, 2}, 1},
	} {
		b.Run(c.name, func(b *testing.B) {
			entry, origin, links := startTwoPaths(b, rates, c.costs, c.plane)
			producer, consumer := origin.Dial(b), entry.Dial(b)
			for serial := 0; b.Loop(); serial++ {
				b.StopTimer()
				file := routertest.Publish(b, producer, fmt.Sprint("/files/", serial), size)
				if c.fails != none && serial == 0 {
					failure := time.AfterFunc(2*time.Second, func() { _ = links[c.fails].Reshape(link.Shape{Down: true}) }) // only the kernel refuses
					b.Cleanup(func() { failure.Stop() })
				}
				b.StartTimer()
				file.Fetch(b, consumer)
			}
			rate := size * float64(b.N) / b.Elapsed().Seconds()
			b.ReportMetric(rate*8/1e6, "Mbit/s")
			b.ReportMetric(rate/(rates[0]+rates[1]), "of-both-links")
		})
	}
}

// startTwoPaths joins two routers through two others. The entry's links are shaped.
func startTwoPaths(b *testing.B, rates [2]float64, costs [2]uint64, plane bool) (entry, origin *routertest.Process, links [2]*link.Link) {
	newConfig := func() config.Config {
		cfg := routertest.Config(b)
		cfg.Store.Disks, cfg.Faces.UDP.Listen, cfg.Policy.VIP.Plane = nil, fwdtest.FreeAddr(b), plane
		return cfg
	}
	connect := func(down, up *config.Config, toUp, toDown string, cost uint64) {
		down.Neighbors = append(down.Neighbors, config.Neighbor{URI: "udp://" + toUp})
		down.Routes = append(down.Routes, config.Route{Prefix: "/files", Via: "udp://" + toUp, Cost: cost})
		up.Neighbors = append(up.Neighbors, config.Neighbor{URI: "udp://" + toDown})
	}
	first, last := newConfig(), newConfig()
	for i := range links {
		l, err := link.Loopback(1)
		if err != nil {
			b.Fatal(err)
		}
		b.Cleanup(l.Close)
		if err := l.Reshape(link.Shape{Rate: rates[i], Delay: 2 * time.Millisecond}); err != nil {
			b.Fatal(err)
		}
		middle := newConfig()
		l.Attach(0, netip.MustParseAddrPort(first.Faces.UDP.Listen).Port())
		l.Attach(1, netip.MustParseAddrPort(middle.Faces.UDP.Listen).Port())
		connect(&first, &middle, l.Remote(0).String(), l.Remote(1).String(), costs[i])
		connect(&middle, &last, last.Faces.UDP.Listen, middle.Faces.UDP.Listen, 1)
		routertest.Spawn(b, middle)
		links[i] = l
	}
	origin, entry = routertest.Spawn(b, last), routertest.Spawn(b, first)
	fwdtest.Eventually(b, "both paths are alive", func() bool { return entry.Status(b).VIP.Alive == 2 && origin.Status(b).VIP.Alive == 2 })
	return entry, origin, links
}
