//go:build interop

package interop

import (
	"testing"

	"github.com/tierfwd/tierfwd/router/config"
)

// Both of our routers take the peer between them for a neighbour. So it gets
// trails on Interests and Data, and walks, and knows none of them.
func TestHopByHopFieldsDoNotUpsetAPeer(t *testing.T) {
	for peer, startPeer := range map[string]func(*testing.T) *host{"nfd": startNFD, "ndnd": startNdnd} {
		for _, name := range []string{"hcm", "mc3", "rc"} {
			t.Run(peer+"/"+name, func(t *testing.T) {
				need(t, peer)
				middle := startPeer(t)
				settings := func(c *config.Config) {
					c.Policy.Name, c.Policy.Placement = name, "probcache"
					c.Neighbors = []config.Neighbor{{URI: middle.udp()}}
				}
				top := startFwd(t, settings)
				edge := startFwd(t, settings, func(c *config.Config) {
					if name != "rc" {
						c.Routes = []config.Route{{Prefix: "/far", Via: middle.udp()}}
						return
					}
					// With no route, only a walk can reach the peer.
					c.Walk.Router, c.Walk.Domain, c.Neighbors[0].Sibling = "edge", "site", "peer"
					c.Forwarding.Strategies = []config.Strategy{{Prefix: "/far", Strategy: "random-walk"}}
				})
				middle.run("fwd face create " + edge.udp())
				middle.run("fwd route add /far " + top.udp())
				edge.fetch("fwd get /far/file", top.publish("fwd put", "/far/file", 300_000))
			})
		}
	}
}
