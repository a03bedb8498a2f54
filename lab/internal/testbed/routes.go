package testbed

import (
	"context"
	"slices"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/ndn"
)

// Route leads from a node towards a producer.
type Route struct {
	producer, port int
	cost           uint64
}

func (r Route) prefix() ndn.Name { return scenario.AppendPrefix(nil, r.producer) }

// ShortestPaths returns, by node, a route over each port that lies on a shortest
// path to a producer, using only the links for which usable is true.
func ShortestPaths(setup *scenario.Setup, usable func(link int) bool) [][]Route {
	return routesOf(setup.Rerouted(setup.Links, usable))
}

func routesOf(setup *scenario.Setup) [][]Route {
	routes := make([][]Route, len(setup.Nodes))
	for _, producer := range setup.Producers {
		for n := range setup.Nodes {
			for _, port := range setup.NextHops(nil, n, producer) {
				routes[n] = append(routes[n], Route{producer, port, uint64(setup.Distance(n, producer))})
			}
		}
	}
	return routes
}

// reroute changes a running router's routes, adding before it removes.
func (r *router) reroute(ctx context.Context, routes []Route) error {
	conn, err := r.agent.Connect(ctx)
	if err != nil {
		return err
	}
	command := func(verb string, route Route, cost *uint64) error {
		_, err := conn.Command(ctx, verb, &nfd.Parameters{
			Name: new(route.prefix()), FaceID: &r.faces[route.port], Origin: new(nfd.OriginStatic), Cost: cost,
		})
		return err
	}
	for _, route := range routes {
		if !slices.Contains(r.routes, route) {
			if err := command("rib/register", route, &route.cost); err != nil {
				return err
			}
		}
	}
	for _, old := range r.routes {
		if !slices.ContainsFunc(routes, func(n Route) bool { return n.producer == old.producer && n.port == old.port }) {
			if err := command("rib/unregister", old, nil); err != nil {
				return err
			}
		}
	}
	r.routes = routes
	return nil
}
