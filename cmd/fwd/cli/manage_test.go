package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// operator runs management commands against one router.
type operator struct {
	t      *testing.T
	socket string
}

func (o operator) run(line string) (string, error) {
	var out strings.Builder
	root := newRoot(Extensions{})
	root.SetArgs(append(strings.Split(line, " "), "--socket", o.socket))
	root.SetOut(&out)
	err := root.ExecuteContext(o.t.Context())
	return out.String(), err
}

// sees requires output that matches, with each run of white space as one space.
func (o operator) sees(line, pattern string) {
	o.t.Helper()
	out, err := o.run(line)
	if err != nil || !regexp.MustCompile(pattern).MatchString(strings.Join(strings.Fields(out), " ")) {
		o.t.Errorf("fwd %s: %v; want %q in:\n%s", line, err, pattern, out)
	}
	if strings.HasSuffix(line, "--json") && !json.Valid([]byte(out)) {
		o.t.Errorf("fwd %s: not JSON:\n%s", line, out)
	}
}

func (o operator) isRefused(line, cause string) {
	o.t.Helper()
	if out, err := o.run(line); err == nil || !strings.Contains(err.Error(), cause) || out != "" {
		o.t.Errorf("fwd %s: got %q, %v; want an error with %q", line, out, err, cause)
	}
}

func TestCommandsAreSignedWithAKey(t *testing.T) {
	key, cfg := routertest.NewKey(t, nil, "/site"), routertest.Config(t)
	certificate, keyFile := routertest.CertificateFile(t, key), filepath.Join(t.TempDir(), "site.key")
	exported, _ := key.Export(nil) // the commands would fail
	if err := os.WriteFile(keyFile, exported, 0o600); err != nil {
		t.Fatal(err)
	}
	cfg.Security.LocalRegistration.Anchors = []string{certificate}
	cfg.Security.Privileges = []config.Privilege{{Certificate: certificate, Modules: []string{"faces", "strategy-choice"}}}
	o := operator{t, routertest.Start(t, cfg).Socket}
	for _, line := range []string{"route add /site/a udp://" + fwdtest.FreeAddr(t), "strategy set /site/a multicast"} {
		o.isRefused(line, "a digest")
		o.sees(line+" --key "+keyFile, "/site/a")
	}
	o.isRefused("cs erase / --key "+keyFile, "not among the keys")
	o.isRefused("cs erase / --key "+certificate, "without its private key")
}

func TestManagementCommands(t *testing.T) {
	cfg, neighbor := routertest.Config(t), "udp://"+fwdtest.FreeAddr(t)
	cfg.Neighbors = []config.Neighbor{{URI: neighbor}}
	socket := routertest.Start(t, cfg).Socket

	t.Run("status", func(t *testing.T) {
		o := operator{t, socket}
		o.sees("status", `Version tierfwd .* Policy vip .* dram 0 0 0 B 32 MiB 0.0% online disk 0 .* `+neighbor+` \d+ unheard`)
		o.sees("status --json", `"fib_entries": 1,.*"admit": true.*"policy": "vip".*"name": "dram".*"neighbors": \[ \{ "uri": "`+neighbor)
	})

	t.Run("face", func(t *testing.T) {
		o, addr := operator{t, socket}, fwdtest.FreeAddr(t)
		uri := "udp4://" + addr
		o.sees("face create UDP://"+addr+" --mtu 1400", uri+` \S+ non-local persistent 1400 congestion-marking`)
		o.sees("face create "+uri+" --persistency permanent --reliability on", "permanent 1400 reliability,congestion-marking")
		o.sees("face update "+uri+" --congestion-marking off --json", `"persistency": "permanent".*"mtu": 1400.*"flags": \[ "reliability" \]`)
		o.sees("face", "^ID .* 1 internal:// .*"+uri)
		o.sees("face show 255 --json", `^\{ "id": 255, "uri": "null://"`)
		o.sees("face channels --json", `"local_uri": "unix://`)
		o.isRefused("face update "+uri+" --mtu 3", "below the minimum")
		o.sees("face destroy "+uri, uri)
		o.isRefused("face destroy "+uri, "no such face")
		o.isRefused("face create "+addr, "write a URI")
		o.isRefused("face create udp://127.0.0.1:99999", "1 to 65535")
		o.isRefused("face create pigeon://loft", "pigeon")
		o.isRefused("face create tcp://"+addr, "refused")
		o.isRefused("face update 255 --reliability maybe", "on or off")
		o.isRefused("face create", "usage: fwd face create URI")
		o.isRefused("face lst", "lst")
	})

	t.Run("route", func(t *testing.T) {
		o, uri := operator{t, socket}, "udp://"+fwdtest.FreeAddr(t)
		o.sees("route list --json", `^\[\]$`)
		o.sees("route add /a "+uri+" --cost 5", `/a \d+ static 5 child-inherit never`)
		o.sees("route add /a/%1B[2J 255 --origin client --no-inherit --expires 1h", `/a/%1B%5B2J 255 client 0 - 1h0m0s`)
		o.sees("route fib /a/%1B[2J", `COST \S+ 255 0 \S+ \d+ 5$`)
		o.sees("route list --face "+uri, `EXPIRES /a \d+ static 5 child-inherit never$`)
		o.sees("route list /a --origin 65 --json", `^\[ \{ "prefix": "/a/%1B%5B2J", "face": 255, "origin": "client", "cost": 0, "flags": \[\], "expires_ms": \d+ \} \]$`)
		o.isRefused("route remove /a/%1B[2J 255", "--origin client")
		o.isRefused("route add /a 999", "no such face")
		o.isRefused("route add /a 255 --origin bgp", "nlsr")
		o.isRefused("route add /a 255 --expires -1s", "expire")
		o.sees("route remove /a "+uri, "/a ")
		o.isRefused("route remove /a "+uri, "no static route for /a")
	})

	t.Run("strategy", func(t *testing.T) {
		o := operator{t, socket}
		o.sees("strategy set /a asf/max-timeouts~2", "/a /localhost/nfd/strategy/asf/v=5/max-timeouts~2")
		o.sees("strategy show /a/b --json", `"prefix": "/a", "strategy": "/localhost/nfd/strategy/asf`)
		o.sees("strategy", "/ /localhost/nfd/strategy/vip/v=1 /a ")
		o.isRefused("strategy set /a fastest", "best-route")
		o.sees("strategy unset /a", "STRATEGY / ")
		o.isRefused("strategy unset /", "root")
	})

	t.Run("cs", func(t *testing.T) {
		o := operator{t, socket}
		o.sees("cs config --capacity 100 --serve off", "capacity 100, admit on, serve off")
		o.sees("cs --json", `"capacity": 100,.*"serve": false`)
		o.isRefused("cs config --capacity 1000000", "the most that the router is configured for")
		o.isRefused("cs config --capacity 1GiB", "no unit")
		o.sees("cs erase /a --json", `"erased": 0`)
		o.isRefused("cs erase ", "the prefix is empty")
		o.isRefused("cs erase /a --count 0", "at least 1")
	})
}
