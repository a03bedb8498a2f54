package router_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// quick is a small router with short slots, whose neighbours a busy machine
// does not make silent.
func quick(t *testing.T) config.Config {
	c := routertest.Config(t)
	c.Store.Disks[0].Size = 8 * units.MiB
	c.VIP.Slot, c.VIP.SilentSlots = 50*time.Millisecond, 1000
	return c
}

// pair returns the configs of two neighbours. The first routes /far to the second.
func pair(t *testing.T, scheme string) (near, far config.Config) {
	near, far = quick(t), quick(t)
	a, b := fwdtest.FreeAddr(t), fwdtest.FreeAddr(t)
	near.Faces.UDP.Listen, near.Faces.TCP.Listen, near.Neighbors = a, a, []config.Neighbor{{URI: scheme + b}}
	far.Faces.UDP.Listen, far.Faces.TCP.Listen, far.Neighbors = b, b, []config.Neighbor{{URI: scheme + a}}
	near.Routes = []config.Route{{Prefix: "/far", Via: scheme + b}}
	return near, far
}

func awaitStatus(t *testing.T, r *routertest.Router, what string, ok func(status.Snapshot) bool) {
	t.Helper()
	fwdtest.Eventually(t, what, func() bool { return ok(r.Status()) })
}

func isAlive(s status.Snapshot) bool { return s.VIP.Alive == 1 && s.Neighbors[0].State == "alive" }

func TestNeighborsExchangeVIPsAndCarryData(t *testing.T) {
	for _, scheme := range []string{"udp", "tcp"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			nearConfig, farConfig := pair(t, scheme+"://")
			nearConfig.Policy.Name = "none" // or its cache would drain every VIP
			near := routertest.Start(t, nearConfig)
			if s := near.Status(); s.Neighbors[0].State == "alive" || s.Forwarding.Routes == 0 {
				t.Errorf("before the neighbour is up, it is %s and there are %d routes", s.Neighbors[0].State, s.Forwarding.Routes)
			}
			far := routertest.Start(t, farConfig)
			awaitStatus(t, near, "near hears far", isAlive)
			awaitStatus(t, far, "far hears near", isAlive)

			routertest.Publish(t, far.Dial(t), "/far/file", 100_000).Fetch(t, near.Dial(t))
			awaitStatus(t, far, "the request arrives as a VIP", func(s status.Snapshot) bool { return s.Neighbors[0].VIP.Received > 0 })
			if n := far.Status().VIP.Requests; n != 0 {
				t.Errorf("a neighbour's Interests counted as %d requests that enter", n)
			}
		})
	}
}

func TestNeighborWithAnotherKeyIsNotBelieved(t *testing.T) {
	t.Parallel()
	nearConfig, farConfig := pair(t, "udp://")
	key := func(secret string) string {
		path := filepath.Join(t.TempDir(), "key")
		must(t, os.WriteFile(path, []byte(strings.Repeat(secret, 16)), 0o600))
		return path
	}
	nearConfig.VIP.KeyFile, farConfig.VIP.KeyFile = key("a"), key("b")
	near, far := routertest.Start(t, nearConfig), routertest.Start(t, farConfig)
	awaitStatus(t, near, "a message is refused", func(s status.Snapshot) bool { return s.VIP.Rejected["key"] > 0 && s.VIP.Alive == 0 })

	farConfig.VIP.KeyFile = key("a")
	must(t, reload(far, farConfig))
	awaitStatus(t, near, "the new key is in use", isAlive)
}

func TestDestroyedNeighborComesBackWithItsRoutes(t *testing.T) {
	t.Parallel()
	cfg, _ := pair(t, "udp://")
	r := routertest.Start(t, cfg)
	old := r.Status().Neighbors[0].Face
	_, err := r.Dial(t).Command(t.Context(), "faces/destroy", &nfd.Parameters{FaceID: &old})
	must(t, err)
	awaitStatus(t, r, "the route is on a new face", func(s status.Snapshot) bool {
		return slices.ContainsFunc(s.Routes, func(r status.Route) bool { return r.Prefix == "/far" && r.Face > old })
	})
}

func TestCacheOutlivesARestart(t *testing.T) {
	t.Parallel()
	cfg := quick(t)
	first := routertest.Start(t, cfg)
	file := routertest.Publish(t, first.Dial(t), "/file", 200_000)
	file.Fetch(t, first.Dial(t))
	must(t, first.Stop())

	second := routertest.Start(t, cfg)
	file.Fetch(t, second.Dial(t))
	awaitStatus(t, second, "the disk's hits are counted", func(s status.Snapshot) bool { return s.Store.Tiers[1].Hits > 0 })
}

func TestEveryPolicyStartsWithAFittingStrategy(t *testing.T) {
	t.Parallel()
	for _, name := range policy.Names() {
		cfg := quick(t)
		cfg.Policy.Name, cfg.Store.Disks = name, nil
		cfg.Forwarding.Strategies = []config.Strategy{{Prefix: "/chat", Strategy: "multicast"}}
		r := routertest.Start(t, cfg)
		routertest.Publish(t, r.Dial(t), "/file", 100).Fetch(t, r.Dial(t))
		root := "best-route"
		if strings.HasPrefix(name, "vip") {
			root = "vip"
		}
		for prefix, want := range map[string]string{"/file": root, "/chat": "multicast"} {
			if e := r.Router.Explain(ndn.MustParseName(prefix)); e.Strategy != want {
				t.Errorf("under %s, %s has strategy %q; want %s", name, prefix, e.Strategy, want)
			}
		}
		must(t, r.Stop())
	}
}

func TestFailedStartNamesTheCauseAndLeavesNothing(t *testing.T) {
	t.Parallel()
	otherConfig := quick(t)
	other := routertest.Start(t, otherConfig)
	notOurs := filepath.Join(t.TempDir(), "notes.txt")
	must(t, os.WriteFile(notOurs, []byte("precious"), 0o600))
	addDisk := func(c *config.Config, path string) {
		c.Store.Disks = append(c.Store.Disks, config.Disk{Path: path, Tier: config.Tier{Size: 8 * units.MiB}})
	}
	for cause, spoil := range map[string]func(*config.Config){
		"change --http":   func(c *config.Config) { c.HTTP.Listen = other.HTTP },
		"change --udp":    func(c *config.Config) { c.Faces.UDP.Listen = other.UDP },
		"change --tcp":    func(c *config.Config) { c.Faces.TCP.Listen = other.TCP },
		other.Socket:      func(c *config.Config) { c.Faces.Unix.Path = other.Socket },
		"in use":          func(c *config.Config) { addDisk(c, otherConfig.Store.Disks[0].Path) },
		"not a directory": func(c *config.Config) { addDisk(c, notOurs+"/disk.bin") },
		notOurs:           func(c *config.Config) { addDisk(c, notOurs) },
		"lower --dram":    func(c *config.Config) { c.Store.DRAM.Size = 1000 * units.TiB },
		"vipd.key_file":   func(c *config.Config) { c.VIP.KeyFile = notOurs },
		"no-such-group":   func(c *config.Config) { c.Faces.Unix.Group = "no-such-group" },
		"own listener":    func(c *config.Config) { c.Neighbors = []config.Neighbor{{URI: "udp://" + c.Faces.UDP.Listen}} },
	} {
		cfg, dir := quick(t), fwdtest.TempDir(t)
		cfg.Store.Disks[0].Path, cfg.Faces.Unix.Path = filepath.Join(dir, "new/folder/disk.bin"), filepath.Join(dir, "run/s")
		cfg.Faces.UDP.Listen = fwdtest.FreeAddr(t)
		spoil(&cfg)
		d, err := router.Start(cfg, io.Discard)
		if err == nil {
			must(t, d.Close())
		}
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v; want %q", err, cause)
		}
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("%s: %v is left behind", cause, left)
		}
	}
	if text, _ := os.ReadFile(notOurs); string(text) != "precious" {
		t.Errorf("another program's file now holds %.20q", text)
	}
	routertest.Publish(t, other.Dial(t), "/still/up", 100).Fetch(t, other.Dial(t))
}

func TestDaemonsOfOneUserGetADefaultDiskEach(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("XDG_CACHE_HOME", "")
	start := func() (*routertest.Router, string) {
		cfg := quick(t)
		cfg.Store.Disks[0].Path = ""
		r := routertest.Start(t, cfg)
		return r, r.Status().Store.Tiers[1].Disk.Path
	}
	first, a := start()
	_, b := start()
	must(t, first.Stop())
	if _, again := start(); !strings.HasPrefix(a, home) || !strings.HasPrefix(b, home) || a == b || again != a {
		t.Errorf("got %s and %s, and %s once the first was free", a, b, again)
	}
}

// This replaces the resolver, so that no query leaves the machine.
func TestUnresolvableNeighborDoesNotStopTheStart(t *testing.T) {
	defer func(old *net.Resolver) { net.DefaultResolver = old }(net.DefaultResolver)
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("no DNS")
	}}
	cfg := quick(t)
	cfg.Neighbors = []config.Neighbor{{URI: "udp://hub.invalid"}}
	cfg.Routes = []config.Route{{Prefix: "/", Via: "udp://hub.invalid:6363"}}
	r := routertest.Start(t, cfg)
	if n := r.Status().Neighbors[0]; n.State != "unresolved" || !strings.Contains(r.Log(), "keep trying") {
		t.Errorf("the neighbour is %s", n.State)
	}
	must(t, r.Stop())
}

func TestExplain(t *testing.T) {
	t.Parallel()
	nearConfig, farConfig := pair(t, "udp://")
	near, far := routertest.Start(t, nearConfig), routertest.Start(t, farConfig)
	routertest.Publish(t, far.Dial(t), "/far/file", 100_000).Fetch(t, near.Dial(t))
	fwdtest.Eventually(t, "the object is placed", func() bool { return near.Router.Explain(ndn.MustParseName("/far/file")).Object.Tier != "" })

	for name, wanted := range map[string][]string{
		"/far/file":           {"/far/file/v=1/seg=0", "dram: 13 packets", "policy vip", "VIPs", far.UDP},
		"/far/file/v=1/seg=5": {"/far/file/v=1/seg=0", "dram: 13 packets"},
		"/far/absent":         {"nowhere", far.UDP, "only next hop"},
		"/\x1b[2J":            {"/%1B%5B2J", "none: no route"},
	} {
		dataset, err := near.Dial(t).Dataset(t.Context(), nfd.ExtraName(status.ExplainDataset, ndn.MustParseName(name)))
		must(t, err)
		var e status.Explanation
		must(t, json.Unmarshal(dataset, &e))
		var text bytes.Buffer
		must(t, e.Print(&text))
		for _, want := range wanted {
			if !strings.Contains(text.String(), want) {
				t.Errorf("%q lacks %q:\n%s", name, want, &text)
			}
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
