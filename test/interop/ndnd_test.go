//go:build interop

package interop

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

func TestNdndPutAndCat(t *testing.T) {
	need(t, "ndnd")
	t.Parallel()
	h := startFwd(t)
	theirs := h.publish("ndnd put", "/theirs", 3_000_000)
	h.fetch("ndnd cat /theirs", theirs)
	h.fetch("fwd get /theirs", theirs)
	h.fetch("ndnd cat /ours", h.publish("fwd put", "/ours", 3_000_000))
}

func TestNdndControlCommands(t *testing.T) {
	need(t, "ndnd")
	t.Parallel()
	h := startFwd(t)
	uri := "udp://" + fwdtest.FreeAddr(t)
	h.run("ndnd fw route-add prefix=/a face="+uri+" cost=5", "Status=200")
	h.run("ndnd fw route-list", "prefix=/a .*cost=5")
	h.run("ndnd fw fib-list", "/a ")
	h.run("ndnd fw face-list", "remote=udp4://127.0.0.1")
	h.run("ndnd fw strategy-set prefix=/a strategy=/localhost/nfd/strategy/multicast/v=1", "Status=200")
	h.run("ndnd fw strategy-list", "prefix=/a .*multicast")
	h.run("ndnd fw cs-info", "capacity=")
	h.run("ndnd fw status", "tierfwd")
}

func TestChainThroughNFDAndNdnd(t *testing.T) {
	need(t, "nfd", "ndnd")
	t.Parallel()
	chain := []*host{startFwd(t), startNFD(t), startNdnd(t), startFwd(t)}
	for i, right := range chain[1:] {
		left := chain[i]
		left.run("fwd route add /right " + right.udp())
		right.run("fwd route add /left " + left.udp())
	}
	left, right := chain[0], chain[3]
	left.fetch("fwd get /right/file", right.publish("fwd put", "/right/file", 1_000_000))
	right.fetch("fwd get /left/file", left.publish("fwd put", "/left/file", 1_000_000))
}

// cable is a UDP link that a test can cut. What one router sends to its end
// reaches the other router from the other end.
type cable [2]*net.UDPConn

func connect(t *testing.T, a, b *host) (c cable) {
	for i := range c {
		var err error
		if c[i], err = net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}); err != nil {
			t.Fatal(err)
		}
	}
	t.Cleanup(c.cut)
	for i, to := range []*host{b, a} {
		go func() {
			buf, addr := make([]byte, 9000), netip.MustParseAddrPort(to.addr)
			for n, err := c[i].Read(buf); err == nil; n, err = c[i].Read(buf) {
				_, _ = c[1-i].WriteToUDPAddrPort(buf[:n], addr) // a link may lose packets
			}
		}()
	}
	return c
}

func (c cable) end(i int) string { return "udp4://" + c[i].LocalAddr().String() }

func (c cable) cut() {
	c[0].Close()
	c[1].Close()
}

const dvConfig = `
dv:
  network: /net
  router: /net/%s
  keychain: insecure
  neighbors: [{uri: %q}, {uri: %q}]
  advertise_interval: 1000
  router_dead_interval: 3000
`

func TestDistanceVectorLearnsAndReroutes(t *testing.T) {
	need(t, "ndnd")
	t.Parallel()
	a, b, c := startFwd(t), startFwd(t), startFwd(t)
	ab, bc, ca := connect(t, a, b), connect(t, b, c), connect(t, c, a)
	route := func(h *host, name string, next, previous cable) {
		h.start("ndnd dv run "+h.file("dv.yaml", fmt.Appendf(nil, dvConfig, name, next.end(0), previous.end(1))), nil)
	}

	// One prefix is there before the routing daemon, and the others come after it.
	early := c.publish("ndnd put --expose", "/early", 100_000)
	route(a, "a", ab, ca)
	route(b, "b", bc, ab)
	route(c, "c", ca, bc)
	c.awaitRoute("/localhost/nlsr")
	c.publish("ndnd put", "/private", 1)
	late := c.publish("ndnd put --expose", "/late", 100_000)
	withdraw := c.start("ndnd put --expose /brief", []byte("x"))

	direct, detour := "fwd route list --face "+ca.end(1), "fwd route list --face "+ab.end(0)
	a.await(direct, `(?s)/late +\d+ +nlsr +1 .*/brief.*/early`)
	a.fetch("fwd get /early", early)
	if out := a.run("fwd route list"); strings.Contains(out, "/private") {
		t.Errorf("a route of origin app was readvertised:\n%s", out)
	}
	withdraw()
	a.awaitOutput("fwd route list", func(out string) bool { return !strings.Contains(out, "/brief") })

	ca.cut()
	a.awaitOutput(direct, func(out string) bool { return !strings.Contains(out, "/late") })
	a.await(detour, `/late +\d+ +nlsr +2 `)
	b.awaitRoute("/late")
	a.fetch("fwd get /late", late)
}
