// Package papers shows HCM, MC3 and random walks at work between real routers
// on loopback sockets.
package papers

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// router is configured first and started later, so that others can name it.
type router struct {
	*routertest.Router
	cfg config.Config
	uri string
	app *appconn.Conn
}

// newRouter takes settings as in a config file. The router has no disk.
func newRouter(t *testing.T, settings string) *router {
	r := &router{cfg: routertest.Config(t)}
	r.cfg.Faces.UDP.Listen, r.cfg.Store.Disks = fwdtest.FreeAddr(t), nil
	r.uri = "udp://" + r.cfg.Faces.UDP.Listen
	_, err := textfile.DecodeYAML("settings", []byte(settings), &r.cfg)
	check(t, err)
	return r
}

// newPlainRouter has no neighbours, so like NFD it ignores the hop-by-hop fields
// that it gets, and sends none.
func newPlainRouter(t *testing.T, upstream *router) *router {
	r := newRouter(t, "policy: {name: none}")
	r.routeVia(upstream.uri)
	return r
}

func (r *router) routeVia(uri string) {
	r.cfg.Routes = append(r.cfg.Routes, config.Route{Prefix: "/far", Via: uri})
}

// fetchFrom makes two routers neighbours, and routes /far to the upstream one.
func (r *router) fetchFrom(upstream *router, cost float64) {
	r.cfg.Neighbors = append(r.cfg.Neighbors, config.Neighbor{URI: upstream.uri, TransportCost: cost})
	r.routeVia(upstream.uri)
	if upstream.cfg.Policy.Name != "none" {
		upstream.cfg.Neighbors = append(upstream.cfg.Neighbors, config.Neighbor{URI: r.uri})
	}
}

func start(t *testing.T, routers ...*router) {
	for _, r := range routers {
		r.Router = routertest.Start(t, r.cfg)
		r.app = r.Dial(t)
	}
}

func contentOf(name ndn.Name) string { return fmt.Sprintf("%-4000s", name) }

// produce serves a prefix, and returns the count of the Interests that came.
func (r *router) produce(t *testing.T, prefix string) *atomic.Int64 {
	conn, name, asked := r.Dial(t), ndn.MustParseName(prefix), new(atomic.Int64)
	conn.Serve(name, func(req *appconn.Request) {
		asked.Add(1)
		_ = req.Reply(&ndn.Data{Name: req.Name, Content: []byte(contentOf(req.Name))}) // the consumer would notice
	})
	check(t, conn.Register(t.Context(), name, nfd.OriginApp))
	return asked
}

// fetch sends one Interest and never a second, so nothing is put right by a retry.
func (r *router) fetch(t *testing.T, uri string) {
	t.Helper()
	name := ndn.MustParseName(uri)
	data, err := r.app.Express(t.Context(), ndn.Interest{Name: name, Lifetime: 30 * time.Second})
	if err != nil || string(data.Content) != contentOf(name) {
		t.Errorf("fetching %s: %v", uri, err)
	}
}

// tap is a link between two routers that shows each frame to the test.
type tap struct {
	// uris[i] is where router i sends to reach the other.
	uris [2]string
}

// newTap calls watch before it passes a frame on, on one goroutine per direction.
func newTap(t *testing.T, a, b *router, watch func(from *router, f *lp.Frame)) (link tap) {
	ends := [2]*router{a, b}
	var conns [2]net.PacketConn
	for i := range conns {
		var err error
		conns[i], err = net.ListenPacket("udp", "127.0.0.1:0")
		check(t, err)
		link.uris[i] = "udp://" + conns[i].LocalAddr().String()
	}
	var running sync.WaitGroup
	for i, in := range conns {
		to, err := net.ResolveUDPAddr("udp", ends[1-i].cfg.Faces.UDP.Listen)
		check(t, err)
		running.Go(func() {
			buf := make([]byte, 2*ndn.MaxPacketSize)
			for {
				n, _, err := in.ReadFrom(buf)
				if errors.Is(err, net.ErrClosed) {
					return
				}
				var frame lp.Frame
				if err == nil && frame.Decode(buf[:n]) == nil {
					watch(ends[i], &frame)
					_, _ = conns[1-i].WriteTo(buf[:n], to) // the consumer would notice
				}
			}
		})
	}
	t.Cleanup(func() {
		conns[0].Close()
		conns[1].Close()
		running.Wait()
	})
	return link
}

// expectHeld waits until the policy has placed that many objects in DRAM.
func (r *router) expectHeld(t *testing.T, objects int64) {
	t.Helper()
	fwdtest.Eventually(t, fmt.Sprintf("%s holds %d objects", r.uri, objects), func() bool {
		return r.Status().Store.Tiers[0].Objects == objects
	})
}
