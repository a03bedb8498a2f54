package router_test

import (
	"io"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// filesBeside returns the contents of each file whose name starts with path.
func filesBeside(t *testing.T, path string) map[string]string {
	t.Helper()
	files := map[string]string{}
	names, _ := filepath.Glob(path + "*") // the pattern is good
	for _, name := range names {
		b, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		files[name] = string(b)
	}
	return files
}

func TestAFailedStartLeavesTheDiskAsItWas(t *testing.T) {
	t.Parallel()
	cfg := routertest.Config(t)
	cfg.Store.Disks[0].Size = 12 * units.MiB
	r := routertest.Start(t, cfg)
	routertest.Publish(t, r.Dial(t), "/file", 200_000).Fetch(t, r.Dial(t))
	if err := r.Stop(); err != nil {
		t.Fatal(err)
	}
	path := cfg.Store.Disks[0].Path
	before := filesBeside(t, path)

	// The socket is the last thing that a start takes.
	taken, err := net.Listen("unix", cfg.Faces.Unix.Path)
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	for _, size := range []units.Size{2, 8, 12, 24, 128} {
		cfg.Store.Disks[0].Size = size * units.MiB
		if started, err := router.Start(cfg, io.Discard); err == nil {
			started.Close()
			t.Fatal("the router started")
		}
		if after := filesBeside(t, path); len(after) == 0 || !maps.Equal(after, before) {
			t.Errorf("a start with %d MiB changed one of %v", size, slices.Collect(maps.Keys(after)))
		}
	}
}

func TestCheckHostRefusesWhatStartRefuses(t *testing.T) {
	t.Parallel()
	letter := filepath.Join(t.TempDir(), "letter")
	if err := os.WriteFile(letter, []byte("Dear all,\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	brokenLink := filepath.Join(fwdtest.TempDir(t), "broken-link")
	if err := os.Symlink("unmounted", brokenLink); err != nil {
		t.Fatal(err)
	}
	running := routertest.Config(t)
	r := routertest.Start(t, running)
	running.Faces.UDP.Listen, running.Faces.TCP.Listen = r.UDP, r.TCP
	if _, err := router.CheckHost(running); err != nil {
		t.Errorf("the config of a running router: %v", err)
	}
	for want, change := range map[string]func(*config.Config){
		"of memory":               func(c *config.Config) { c.Store.DRAM.Size = 900 * units.TiB },
		"to 64TiB":                func(c *config.Config) { c.Store.Disks[0].Size = 65 * units.TiB },
		"free; lower its size":    func(c *config.Config) { c.Store.Disks[0].Size = 64 * units.TiB },
		"not a tierfwd disk tier": func(c *config.Config) { c.Store.Disks[0].Path = letter },
		"list of erased prefixes": func(c *config.Config) { c.Store.EraseList = letter },
		"not a socket":            func(c *config.Config) { c.Faces.Unix.Path = letter },
		"broken-link":             func(c *config.Config) { c.Faces.Unix.Path = filepath.Join(brokenLink, "s") },
		"no-such-group":           func(c *config.Config) { c.Faces.Unix.Group = "no-such-group" },
		"faces.websocket.cert_file": func(c *config.Config) {
			c.Faces.WebSocket.Listen, c.Faces.WebSocket.CertFile, c.Faces.WebSocket.KeyFile = "127.0.0.1:0", letter, letter
		},
		"own listener": func(c *config.Config) {
			c.Faces.UDP.Listen = fwdtest.FreeAddr(t)
			c.Routes = []config.Route{{Prefix: "/", Via: "udp://" + c.Faces.UDP.Listen}}
		},
		"tcp": func(c *config.Config) {
			c.HTTP.Listen = fwdtest.FreeAddr(t)
			c.Faces.TCP.Listen = c.HTTP.Listen
		},
	} {
		cfg := routertest.Config(t)
		folder := filepath.Dir(cfg.Faces.Unix.Path)
		change(&cfg)
		_, checkErr := router.CheckHost(cfg)
		if left, _ := os.ReadDir(folder); len(left) > 0 {
			t.Errorf("%s: the check left %v", want, left)
		}
		started, startErr := router.Start(cfg, io.Discard)
		if startErr == nil {
			started.Close()
		}
		for _, err := range []error{checkErr, startErr} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("want %q from both; the check says %v, and the start %v", want, checkErr, startErr)
				break
			}
		}
	}
}
