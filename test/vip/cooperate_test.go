package vip

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

func quickConfig(t *testing.T) config.Config {
	cfg := routertest.Config(t)
	cfg.Store.Disks, cfg.Faces.UDP.Listen = nil, fwdtest.FreeAddr(t)
	cfg.VIP.Slot, cfg.VIP.SilentSlots = slot, silentSlots
	return cfg
}

func TestANeighborOffTheRouteServesWhatItHolds(t *testing.T) {
	t.Parallel()
	origin, configs := quickConfig(t), [2]config.Config{quickConfig(t), quickConfig(t)}
	origin.Policy.Name = "none"
	producer, prefix := routertest.Start(t, origin).Dial(t), ndn.MustParseName("/files")
	var produced atomic.Int64
	producer.Serve(prefix, func(r *appconn.Request) {
		produced.Add(1)
		time.Sleep(50 * time.Millisecond)
		_ = r.Reply(&ndn.Data{Name: r.Name, FinalBlock: r.Name.At(-1)}) // the consumer notices a failure
	})
	if err := producer.Register(t.Context(), prefix, nfd.OriginApp); err != nil {
		t.Fatal(err)
	}
	for i := range configs {
		configs[i].Neighbors = []config.Neighbor{{URI: "udp://" + configs[1-i].Faces.UDP.Listen}}
		configs[i].Routes = []config.Route{{Prefix: "/files", Via: "udp://" + origin.Faces.UDP.Listen}}
	}
	holder, asker := routertest.Start(t, configs[0]), routertest.Start(t, configs[1])
	first, second := holder.Dial(t), asker.Dial(t)

	// On a loaded machine a detour may miss its deadline, so there are several tries.
	serial, text := 0, new(strings.Builder)
	fwdtest.Eventually(t, "the neighbour answers in place of the producer", func() bool {
		serial++
		file := ndn.MustParseName(fmt.Sprint("/files/a/v=", serial))
		interest := ndn.Interest{Name: file.Append(ndn.Number(ndn.TypeSegment, 0)), Lifetime: 30 * time.Second}
		if _, err := first.Express(t.Context(), interest); err != nil {
			t.Fatal(err)
		}
		var e status.Explanation
		fwdtest.Eventually(t, "the summary arrives", func() bool {
			e = asker.Router.Explain(file)
			return slices.ContainsFunc(e.Hops, func(h status.Hop) bool { return h.Holds && h.OffRoute })
		})
		text.Reset()
		before := produced.Load()
		if _, err := second.Express(t.Context(), interest); err != nil {
			t.Fatal(err)
		}
		return produced.Load() == before && e.Print(text) == nil && strings.Contains(text.String(), "chosen, holds it")
	})
	if n := asker.Status().Neighbors[0]; !n.Summaries || n.Detours == n.WrongGuesses || !strings.Contains(text.String(), "its store is asked") {
		t.Errorf("the status has %+v, and the explanation is\n%s", n, text)
	}
}

func TestNeighborsAreFoundOnARoutingDaemonsFaces(t *testing.T) {
	t.Parallel()
	var routers [2]*routertest.Router
	for i := range routers {
		cfg := quickConfig(t)
		cfg.VIP.Discover = true
		routers[i] = routertest.Start(t, cfg)
	}
	var withdraw func()
	for i, r := range routers {
		daemon := r.Dial(t)
		command := func(verb string, p *nfd.Parameters) nfd.Response {
			response, err := daemon.Command(t.Context(), verb, p)
			if err != nil {
				t.Fatal(err)
			}
			return response
		}
		face := command("faces/create", &nfd.Parameters{URI: "udp4://" + routers[1-i].UDP}).Body.FaceID
		route := &nfd.Parameters{Name: new(ndn.MustParseName("/site")), FaceID: face, Origin: new(nfd.OriginNLSR)}
		command("rib/register", route)
		withdraw = func() { command("rib/unregister", route) }
	}
	for _, r := range routers {
		fwdtest.Eventually(t, "the neighbour is found", func() bool {
			n := r.Status().Neighbors
			return len(n) == 1 && n[0].Discovered && n[0].State == "alive" && n[0].Summaries
		})
	}
	withdraw()
	fwdtest.Eventually(t, "it goes with its routes", func() bool { return len(routers[1].Status().Neighbors) == 0 })
}
