package mgmt

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// join links two routers, and routes /localhop/nfd from the host to the hub.
func join(t *testing.T, host, hub *router) (hostEnd, hubEnd *app) {
	hostEnd, hubEnd = host.attach(), hub.attach()
	for _, ends := range [][2]*app{{hostEnd, hubEnd}, {hubEnd, hostEnd}} {
		go func() {
			for {
				select {
				case wire := <-ends[0].frames:
					ends[1].send(wire)
				case <-t.Context().Done():
					return
				}
			}
		}()
	}
	must(t, host.AddRoute(Route{Prefix: *name(nfd.RemotePrefix), Face: hostEnd.face.ID()}))
	return hostEnd, hubEnd
}

func (r *router) wantPrefixes(want ...string) {
	r.t.Helper()
	synctest.Wait()
	var got []string
	routes, _ := r.Routes(100)
	for _, route := range routes {
		if got = append(got, route.Prefix.String()); route.Origin != OriginClient || route.Cost != 15 {
			r.t.Errorf("got the route %+v", route)
		}
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("the hub has %v, want %v", got, want)
	}
}

func TestShortestIdentityIsPropagatedRefreshedAndWithdrawn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		root := newKey(t, nil, "/ndn")
		site := newKey(t, root, "/ndn/site")
		alice := newKey(t, site, "/ndn/site/alice")
		trust := Trust{Remote: security.NewValidator(root.Certificate())}
		hub := startRouter(t, Config{Trust: trust})
		host := startRouter(t, Config{Propagation: Propagation{
			Keys: []*security.Key{newKey(t, alice, "/ndn/site/alice/phone"), alice}, Certificates: []*security.Certificate{site.Certificate()}, Cost: 15,
		}})
		hostEnd, hubEnd := join(t, host, hub)
		a := host.attach()
		a.ok("rib/register", nfd.Parameters{Name: name("/ndn/site/bob")})
		must(t, host.AddRoute(Route{Prefix: *name("/ndn/site/alice/elsewhere"), Face: hostEnd.face.ID()}))
		hub.wantPrefixes()

		a.ok("rib/register", nfd.Parameters{Name: name("/ndn/site/alice/phone/camera")})
		hub.wantPrefixes("/ndn/site/alice")

		hub.RemoveRoute(Route{Prefix: alice.Identity(), Face: hubEnd.face.ID(), Origin: OriginClient})
		must(t, hub.SetTrust(Trust{}))
		time.Sleep(DefaultPropagationRefresh)
		hub.wantPrefixes()
		must(t, hub.SetTrust(trust))
		time.Sleep(minPropagationPause)
		hub.wantPrefixes("/ndn/site/alice")

		hostEnd.face.Close()
		hub = startRouter(t, Config{Trust: trust})
		join(t, host, hub)
		hub.wantPrefixes("/ndn/site/alice")

		a.face.Close()
		hub.wantPrefixes()
	})
}
