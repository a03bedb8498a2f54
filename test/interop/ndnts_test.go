//go:build interop

package interop

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/router/config"
)

const ndnts = "node ndnts.mjs "

func TestNDNtsProducesAndConsumes(t *testing.T) {
	for _, scheme := range []string{"unix", "tcp", "udp", "ws"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			ws := fwdtest.FreeAddr(t)
			h := startFwd(t, func(c *config.Config) {
				c.Faces.WebSocket.Listen = ws
				// NDNts takes these for links to another machine.
				c.Management.RemoteRegistration = scheme == "udp" || scheme == "ws"
			})
			uri := scheme + "://" + map[string]string{"unix": h.socket(), "tcp": h.addr, "udp": h.addr, "ws": ws}[scheme]

			theirs := h.publish(ndnts+"produce "+uri, "/theirs", 200_000)
			h.fetch(ndnts+"consume "+uri+" /theirs", theirs)
			h.fetch("fwd get /theirs", theirs)

			ours := h.publish("fwd put", "/ours", 200_000)
			h.fetch(ndnts+"consume "+uri+" /ours", ours)
		})
	}
}

func TestNDNtsAnnouncesAPrefix(t *testing.T) {
	t.Parallel()
	h := startFwd(t)
	stop := h.start(ndnts+"announce unix://"+h.socket()+" /announced", nil)
	h.await("fwd route list", `/announced +\d+ +prefixann +2048 +child-inherit`)
	stop()
	h.awaitOutput("fwd route list", func(out string) bool { return !strings.Contains(out, "/announced") })
}

// manyRoutes gives a router a rib/list of several segments.
func manyRoutes(t *testing.T, n int) func(*config.Config) {
	via := "udp://" + fwdtest.FreeAddr(t)
	return func(c *config.Config) {
		for i := range n {
			c.Routes = append(c.Routes, config.Route{Prefix: fmt.Sprintf("/many/routes/%04d", i), Via: via, Cost: 7})
		}
	}
}

func TestNDNtsReadsDatasets(t *testing.T) {
	t.Parallel()
	h := startFwd(t, manyRoutes(t, 1000))
	h.awaitRoute("/many/routes/0999")
	type face struct{ LocalURI string }
	var got struct {
		General []struct {
			NfdVersion                string
			NFibEntries, NInInterests int
		}
		Channels, Faces, UnixFaces []face
		RIB                        []struct{ Route []struct{ Origin, Cost int } }
		Strategies                 []struct{ Strategy string }
		CS                         []struct{ Capacity, Flags int }
	}
	out := h.run(ndnts + "datasets unix://" + h.socket())
	if err := json.Unmarshal([]byte(out), &got); err != nil {
		t.Fatal(err)
	}
	static := 0
	for _, entry := range got.RIB {
		if r := entry.Route[0]; r.Origin == 255 && r.Cost == 7 {
			static++
		}
	}
	general := got.General[0]
	for dataset, ok := range map[string]bool{
		"status/general":       strings.HasPrefix(general.NfdVersion, "tierfwd") && general.NFibEntries > 1000 && general.NInInterests > 0,
		"faces/channels":       len(got.Channels) == 3 && got.Channels[1].LocalURI == h.udp(),
		"faces/list":           len(got.Faces) > len(got.UnixFaces),
		"faces/query":          len(got.UnixFaces) > 0 && got.UnixFaces[0].LocalURI == "unix://"+h.socket(),
		"rib/list":             static == 1000,
		"strategy-choice/list": len(got.Strategies) > 0 && strings.HasPrefix(got.Strategies[0].Strategy, "/8=localhost/8=nfd/8=strategy/"),
		"cs/info":              got.CS[0].Capacity > 0 && got.CS[0].Flags == 3,
	} {
		if !ok {
			t.Errorf("NDNts misread %s", dataset)
		}
	}
	if t.Failed() {
		t.Logf("%.3000s", out)
	}
}

func TestNDNtsListsAndReadsAFolder(t *testing.T) {
	t.Parallel()
	h := startFwd(t)
	files := map[string]string{"empty": "", "exact": strings.Repeat("x", 16000), "sub folder/données.txt": strings.Repeat("0123456789", 9999)}
	for i := range 100 { // the listing takes two segments
		files[fmt.Sprintf("many/%0100d", i)] = fmt.Sprint(i)
	}
	want := map[string]string{"sub folder/": "", "many/": "", "hollow/": ""}
	for folder := range want {
		if err := os.MkdirAll(filepath.Join(h.dir, "data", folder), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	for name, content := range files {
		h.file("data/"+name, []byte(content))
		want[name] = content
	}
	h.start("fwd put /data "+filepath.Join(h.dir, "data"), nil)
	h.awaitRoute("/data")

	var got map[string]string
	if err := json.Unmarshal([]byte(h.run(ndnts+"walk unix://"+h.socket()+" /data")), &got); err != nil || !maps.Equal(got, want) {
		t.Errorf("%v; NDNts read %.100q", err, got)
	}
}
