//go:build interop

package interop

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// The timers are the shortest that NLSR allows.
const nlsrConfig = `
general {
  network /ndn
  site /%[1]s
  router /%%C1.Router/gateway
  sync-protocol psync
  state-dir %[2]s
}
neighbors {
  hello-retries 2
  hello-timeout 1
  hello-interval 30
  adj-lsa-build-interval 5
%[3]s}
hyperbolic {
  state off
  radius 1
  angle 1
}
fib {
  max-faces-per-prefix 1
  routing-calc-interval 1
}
advertising {
  /ndn/%[1]s/app 0
}
`

const nlsrNeighbor = `  neighbor {
    name /ndn/%s/%%C1.Router/gateway
    face-uri %s
    link-cost %d
  }
`

// startNLSR certifies a site, its operator and its router, and runs NLSR as that router.
func (m *machine) startNLSR(name, neighbors string, root *identity) {
	keys := newKeyChain(m.t)
	site := keys.generate(root, "/ndn/"+name, "")
	operator := keys.generate(site, site.name+"/%C1.Operator/admin", "")
	router := keys.generate(operator, site.name+"/%C1.Router/gateway", "")
	rules := template(m.t, "nlsr/nlsr.conf.j2", "nlsr-security.conf")
	rules = strings.NewReplacer(
		"/keys/anchors", root.anchorFolder(), "/config/operator.cert", operator.certFile,
		`"/config/router.cert"`, router.certFile+"\n  cert-to-publish "+site.certFile,
	).Replace(regexp.MustCompile(`(?ms)^security\b.*`).FindString(rules))
	m.start("env "+keys.environment()+" nlsr -f "+m.file("router.conf", []byte(fmt.Sprintf(nlsrConfig, name, m.dir, neighbors)+rules)), nil)
}

// In the triangle a, b, c, NFD runs on b, which is on the dearer way from a to c.
func TestNLSRWithSecurityReroutesThroughNFD(t *testing.T) {
	need(t, "ndnsec", "nfd", "nfdc", "nlsr", "ndnping", "ndnpingserver")
	t.Parallel()
	root := newKeyChain(t).generate(nil, "/ndn", "")
	routers := map[string]*machine{"a": newMachine(t), "b": newMachine(t), "c": newMachine(t)}
	links := [][2]string{{"a", "b"}, {"b", "c"}, {"a", "c"}}
	for n, ends := range links {
		join(n, routers[ends[0]], routers[ends[1]])
	}
	for name, program := range map[string]string{"a": "fwd", "b": "nfd", "c": "fwd"} {
		routers[name].startEndHost(program, "", "", "")
	}
	neighbors, faces := map[string]string{}, map[string]string{}
	for n, ends := range links {
		for i, name := range ends {
			uri, other := fmt.Sprintf("udp4://10.0.%d.%d:6363", n, 2-i), ends[1-i]
			created := routers[name].run("nfdc face create " + uri + " persistency permanent mtu 1450 reliability on")
			faces[name+other] = regexp.MustCompile(`id=(\d+)`).FindStringSubmatch(created)[1]
			neighbors[name] += fmt.Sprintf(nlsrNeighbor, other, uri, 10)
		}
	}
	for name, m := range routers {
		m.startNLSR(name, neighbors[name], root)
		m.start("ndnpingserver /ndn/"+name+"/app", nil)
	}
	reaches := func(from, to, via string) {
		t.Helper()
		routers[from].await("nfdc route list", fmt.Sprintf(`prefix=/ndn/%s/app nexthop=%s origin=nlsr`, to, faces[from+via]))
		routers[from].await("ndnping -c 1 -o 1000 /ndn/"+to+"/app", "1 received")
	}
	for _, ends := range links {
		reaches(ends[0], ends[1], ends[1])
		reaches(ends[1], ends[0], ends[0])
	}
	routers["a"].run(routers["a"].inside("ip link set link2 down"))
	reaches("a", "c", "b")
	reaches("c", "a", "b")
}
