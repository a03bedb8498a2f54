//go:build interop

package interop

import (
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/router/config"
)

// lossyRelay joins two UDP addresses. In each direction it loses the first
// transmission of every tenth frame, so that only the link can repair the loss.
func lossyRelay(t *testing.T, a, b string) (uri string, lost *atomic.Int64) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	t.Cleanup(func() { conn.Close(); running.Wait() })
	ends := [2]netip.AddrPort{netip.MustParseAddrPort(a), netip.MustParseAddrPort(b)}
	other, lost := map[netip.AddrPort]netip.AddrPort{ends[0]: ends[1], ends[1]: ends[0]}, new(atomic.Int64)
	running.Go(func() {
		seen := map[string]bool{}
		for buf := make([]byte, 1<<16); ; {
			n, from, err := conn.ReadFromUDPAddrPort(buf)
			if err != nil {
				return
			}
			var f lp.Frame
			if f.Decode(buf[:n]) == nil && f.HasSequence && f.Sequence%10 == 0 {
				if key := fmt.Sprintf("%v %d %x", from, f.Sequence, f.Fragment); !seen[key] {
					seen[key] = true
					lost.Add(1)
					continue
				}
			}
			_, _ = conn.WriteToUDPAddrPort(buf[:n], other[from]) // an end may be restarting
		}
	})
	return "udp4://" + conn.LocalAddr().String(), lost
}

func TestLinkReliabilityWithNFD(t *testing.T) {
	need(t, "nfd", "nfdc", "ndnping", "ndnpingserver")
	t.Parallel()
	ours, theirs := newHost(t), newHost(t)
	uri, lost := lossyRelay(t, ours.addr, theirs.addr)
	// Each answer is 3,000 bytes, and so three fragments.
	serve := func(h *host, prefix string) (stop func()) {
		stop = h.start("ndnpingserver --size 3000 "+prefix, nil)
		h.awaitRoute(prefix + "/ping")
		return stop
	}
	runOurs := func() (stop func()) {
		stopRouter := ours.runFwd(func(c *config.Config) {
			c.Policy.Name = "lru"
			c.Neighbors = []config.Neighbor{{URI: uri, Reliability: true, MTU: 1450}}
			c.Routes = []config.Route{{Prefix: "/theirs", Via: uri}}
		})
		stopServer := serve(ours, "/ours")
		return func() { stopServer(); stopRouter() }
	}
	runTheirs := func() (stop func()) {
		stopRouter := theirs.runNFD()
		theirs.run("nfdc face create " + uri + " persistency permanent reliability on mtu 1450")
		theirs.run("nfdc route add /ours " + uri)
		stopServer := serve(theirs, "/theirs")
		return func() { stopServer(); stopRouter() }
	}
	// ndnping never asks twice, so a frame that the link loses is a lost ping.
	pingBothWays := func() {
		t.Helper()
		before := lost.Load()
		ours.run("ndnping -c 40 -i 5 -o 20000 /theirs", "40 received")
		theirs.run("ndnping -c 40 -i 5 -o 20000 /ours", "40 received")
		if n := lost.Load() - before; n < 20 {
			t.Errorf("only %d frames were lost", n)
		}
	}
	stopOurs, stopTheirs := runOurs(), runTheirs()
	pingBothWays()
	stopTheirs()
	runTheirs()
	pingBothWays()
	stopOurs()
	runOurs()
	pingBothWays()
}
