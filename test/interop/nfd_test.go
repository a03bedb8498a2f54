//go:build interop

package interop

import (
	"regexp"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

func TestNfdcStatusReport(t *testing.T) {
	need(t, "nfdc")
	t.Parallel()
	h := startFwd(t, manyRoutes(t, 1000))
	h.awaitRoute("/many/routes/0999")
	out := h.run("nfdc status report", "version=tierfwd", "Channels:\n.*tcp4://", `faceid=1 remote=internal://`,
		`/many/routes/0999 nexthops=\{faceid=\d+ \(cost=7\)\}`, "admit=on", "prefix=/ strategy=/localhost/nfd/strategy/")
	if n := strings.Count(out, "origin=static cost=7"); n != 1000 {
		t.Errorf("the report has %d static routes, want 1000", n)
	}
	h.run("nfdc status report xml", "</nfdStatus>")
}

func TestNfdcFace(t *testing.T) {
	need(t, "nfdc")
	t.Parallel()
	h, peer := startFwd(t), startFwd(t)
	uri := peer.udp()
	h.run("nfdc face create "+uri+" mtu 1400", "face-created", "remote="+uri, "persistency=persistent", "mtu=1400")
	h.run("nfdc face create "+uri, "face-exists")
	out := h.run("nfdc face create "+uri+" persistency permanent reliability on congestion-marking off mtu auto",
		"face-updated", "persistency=permanent", "reliability=on", "congestion-marking=off", "mtu=8800")
	id := regexp.MustCompile(`id=(\d+)`).FindStringSubmatch(out)[1]
	h.run("nfdc face show "+id, "remote="+uri, "non-local permanent point-to-point lp-reliability")
	h.run("nfdc face list scheme udp4", "^faceid="+id+" [^\n]*\n$")
	h.run("nfdc face destroy "+uri, "face-destroyed id="+id)
	h.refuse("nfdc face show "+id, "not found")

	h.run("nfdc face create tcp4://"+peer.addr, "face-created")
	h.refuse("nfdc face create tcp4://"+fwdtest.FreeAddr(t), "Error 504")
	h.refuse("nfdc face create remote ether://[02:00:00:00:00:01] local dev://absent0", "Error 406")
	h.run("nfdc channel list", h.udp(), "unix://"+h.socket())
}

func TestNfdcRoute(t *testing.T) {
	need(t, "nfdc")
	t.Parallel()
	h := startFwd(t)
	uri := "udp4://" + fwdtest.FreeAddr(t)
	h.run("nfdc route add /a "+uri+" cost 5", "route-add-accepted prefix=/a nexthop=\\d+ origin=static cost=5 flags=child-inherit expires=never")
	h.run("nfdc route add /a/b 255 origin nlsr no-inherit expires 600000", "origin=nlsr cost=0 flags=none expires=600000ms")
	h.run("nfdc route show /a/b", `nexthop=255 origin=nlsr .* expires=\d+s`)
	h.run("nfdc fib list", `/a/b nexthops=\{faceid=255 \(cost=0\), faceid=\d+ \(cost=5\)\}`)
	h.run("nfdc route list nexthop "+uri, "^prefix=/a [^\n]*\n$")
	h.run("nfdc route remove /a "+uri, "route-removed")
	h.refuse("nfdc route show /a", "not found")
	h.run("nfdc fib list", `/a/b nexthops=\{faceid=255 \(cost=0\)\}`)
}

func TestNfdcStrategy(t *testing.T) {
	need(t, "nfdc")
	t.Parallel()
	h := startFwd(t)
	const strategies = "/localhost/nfd/strategy/"
	for _, name := range []string{"best-route", "multicast", "asf", "vip"} {
		h.run("nfdc strategy set /a "+strategies+name, "strategy-set prefix=/a strategy="+strategies+name+`/v=\d`)
		h.run("nfdc strategy show /a/b", "prefix=/a\n", name)
	}
	h.run("nfdc strategy set /a "+strategies+"asf/v=5/probing-interval~30000", "probing-interval~30000")
	h.refuse("nfdc strategy set /a "+strategies+"absent", "Unknown strategy")
	h.run("nfdc strategy list", "prefix=/a strategy="+strategies+"asf")
	h.run("nfdc strategy unset /a", "strategy-unset")
	h.run("nfdc strategy show /a/b", "prefix=/\n")
}

func TestNfdcContentStore(t *testing.T) {
	need(t, "nfdc")
	t.Parallel()
	h := startFwd(t)
	const segments = 300 // more than one cs/erase takes
	content := h.publish("fwd put", "/file", segments*8000)
	h.fetch("fwd get /file", content)
	h.fetch("fwd get /file", content)
	h.run("nfdc cs info", `nEntries=30\d\n`, `nHits=30\d\n`)
	h.run("nfdc cs erase /file count 10", "count=10\n")
	h.run("nfdc cs erase /file", `count=29\d\n`)
	h.run("nfdc cs config capacity 1000 serve off", "cs-config-updated capacity=1000 admit=on serve=off")
	h.run("nfdc cs info", "capacity=1000\n", "serve=off", "nEntries=0\n")
}

func TestNdnping(t *testing.T) {
	need(t, "ndnping", "ndnpingserver")
	t.Parallel()
	h := startFwd(t)
	h.start("ndnpingserver /host", nil)
	h.awaitRoute("/host/ping")
	h.run("ndnping -c 3 -i 20 /host", "3 packets transmitted, 3 received")
	h.run("fwd ping -c 1 /host")
	h.refuse("ndnping -c 1 /nowhere", "NoRoute")
}

func TestNdnserveAndNdnget(t *testing.T) {
	need(t, "ndnserve", "ndnget")
	t.Parallel()
	h := startFwd(t)
	h.fetch("fwd get /theirs", h.publish("ndnserve", "/theirs", 3_000_000))
	// On a busy host the default pipeline asks twice, and ndnget may not exit when Data follows its last.
	h.fetch("ndnget --pipeline-type fixed /ours", h.publish("fwd put", "/ours", 3_000_000))
}

func TestOurCommandsManageNFD(t *testing.T) {
	need(t, "nfd", "nfdc")
	t.Parallel()
	h := startNFD(t)
	uri := "udp://" + fwdtest.FreeAddr(t)
	h.run("fwd status", "(?i)uptime")
	h.run("fwd face create " + uri + " --mtu 1400")
	h.run("fwd route add /a " + uri + " --cost 5")
	h.run("fwd strategy set /a multicast")
	h.run("fwd cs config --capacity 77")
	h.await("nfdc status report", `(?s)mtu=1400.*/a routes=\{nexthop=\d+ origin=static cost=5.*capacity=77.*prefix=/a strategy=\S+multicast`)
	h.run("fwd cs erase /")
	h.run("fwd face destroy " + uri)
	h.awaitOutput("nfdc route list", func(out string) bool { return !strings.Contains(out, "prefix=/a ") })
}

// nfd-autoreg reads faces/events with the same library code as NLSR.
func TestAutoregFollowsFaceEvents(t *testing.T) {
	need(t, "nfd-autoreg")
	t.Parallel()
	h := startFwd(t)
	h.start("nfd-autoreg --prefix /auto", nil)
	// The second face, at least, is too late for its first list of faces.
	for _, routes := range []int{1, 2} {
		peer := startFwd(t)
		peer.run("fwd route add / " + h.udp())
		peer.refuse("fwd get --timeout 1s /absent", "/absent")
		h.awaitOutput("fwd route list /auto", func(out string) bool { return strings.Count(out, "autoreg") == routes })
	}
}
