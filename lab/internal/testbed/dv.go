package testbed

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
)

const dvBinary = "ndnd"

func (r *run) usesDV() bool { return r.setup.Scenario.Lab.Routing == "dv" }

// startDV runs ndnd's distance-vector routing beside the router. Its timers are
// its defaults over the time scale, down to the least that it accepts.
func (r *router) startDV(neighbors []config.Neighbor) (err error) {
	advertise := max(r.run.scale.Real(5*time.Second), time.Second)
	dead := max(r.run.scale.Real(30*time.Second), 3*advertise)
	text := fmt.Appendf(nil, "dv:\n  network: /dv\n  router: /dv/%d\n  keychain: insecure\n  advertise_interval: %d\n  router_dead_interval: %d\n  neighbors:\n",
		r.index, advertise.Milliseconds(), dead.Milliseconds())
	for _, n := range neighbors {
		text = fmt.Appendf(text, "    - uri: %s\n", n.URI)
	}
	if err := os.WriteFile(r.file(".dv.yaml"), text, 0o644); err != nil {
		return err
	}
	r.routing, err = r.spawn("routing daemon", exec.Command(dvBinary, "dv", "run", r.file(".dv.yaml")), ".dv.log")
	return err
}

// dvTable is where dv fetches the prefixes of the route's producer from.
func dvTable(to Route) ndn.Name {
	return ndn.MustParseName(fmt.Sprint("/dv/32=DV/32=PFS/dv/", to.producer))
}

// converge waits until each node has routes to the producers that it can reach.
// They are advertised only once the routing daemons have found each other, since
// dv repeats an advertisement that nobody heard only every 30 s.
func (r *run) converge(ctx context.Context, reachable [][]Route) error {
	err := r.each(ctx, func(ctx context.Context, node *router) error {
		return node.awaitRoutes(ctx, reachable[node.index], dvTable)
	})
	for _, p := range r.setup.Producers {
		if err == nil {
			err = r.agents[p].Advertise(ctx)
		}
	}
	if err != nil {
		return err
	}
	return r.each(ctx, func(ctx context.Context, node *router) error {
		return node.awaitRoutes(ctx, reachable[node.index], Route.prefix)
	})
}

// awaitRoutes waits until the FIB has an entry for the prefix of each route.
func (r *router) awaitRoutes(ctx context.Context, want []Route, prefix func(Route) ndn.Name) error {
	return poll(ctx, func() error {
		conn, err := r.agent.Connect(ctx)
		if err != nil {
			return err
		}
		wire, err := conn.Dataset(ctx, nfd.Name(nfd.LocalPrefix, "fib/list"))
		if err != nil {
			return err
		}
		fib, err := nfd.DecodeList[nfd.FIBEntry](wire)
		if err != nil {
			return err
		}
		for _, route := range want {
			if !slices.ContainsFunc(fib, func(e nfd.FIBEntry) bool { return e.Prefix.Equal(prefix(route)) }) {
				return fmt.Errorf("node %q has learned no route to node %q in %v", r.Name, r.run.setup.Nodes[route.producer].Name, startTimeout)
			}
		}
		return nil
	})
}
