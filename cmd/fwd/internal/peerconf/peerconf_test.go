package peerconf

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/internal/info"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router/config"
)

// check imports a fixture, loads what that wrote, and compares it and the notes.
func check(t *testing.T, fixture string, want config.Config, notes ...string) {
	t.Helper()
	result, err := Import(filepath.Join("testdata", fixture), config.Extensions{})
	if err != nil {
		t.Fatal(err)
	}
	want.HTTP.Listen = config.Off
	text, _ := result.Marshal()
	path := filepath.Join(t.TempDir(), "fwd.yaml")
	if err := os.WriteFile(path, text, 0o600); err != nil {
		t.Fatal(err)
	}
	got, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	gotText, _ := got.Marshal()
	wantText, _ := want.Marshal()
	if string(gotText) != string(wantText) {
		t.Errorf("imported\n%s\nwant\n%s", gotText, wantText)
	}
	for _, note := range notes {
		if !strings.Contains(string(text), note) {
			t.Errorf("no note has %q", note)
		}
	}
	if len(result.Notes) != len(notes) {
		t.Errorf("got %d notes, want %d:\n%s", len(result.Notes), len(notes), strings.Join(result.Notes, "\n"))
	}
}

func TestImportNFD(t *testing.T) {
	want := config.Default()
	want.Log.Level, want.Policy.Name, want.Store.DRAM.Size = "debug", "fifo", units.GiB
	want.Faces.Unix.Path, want.Faces.TCP.Listen = "/run/hub one/nfd.sock", config.Off
	want.Faces.UDP = config.UDP{Listen: "0.0.0.0:7000", MTU: 1452, IdleTimeout: 90 * time.Second, Offload: true}
	want.Faces.Multicast = []config.Multicast{{Interface: "lan*", Group: "224.0.23.170:56363"}}
	want.Faces.Ethernet = []config.Ethernet{{Interface: "*", Except: []string{"wan0"}, DialOnly: true}}
	want.Forwarding.Strategies = []config.Strategy{{Prefix: "/chat", Strategy: "/localhost/nfd/strategy/multicast/v=5"}}
	want.Forwarding.NetworkRegions = []string{"/campus/east"}
	want.Forwarding.UnsolicitedData, want.Forwarding.DefaultHopLimit = "admit-local", 32
	dir, _ := filepath.Abs("testdata")
	want.Security.Privileges = []config.Privilege{{Certificate: filepath.Join(dir, "operator.cert"), Modules: []string{"faces"}}}
	want.Security.LocalRegistration.Rules, want.Security.Announcements.Rules = nobody, nobody
	want.Security.RemoteRegistration.Rules = (&info.Node{Children: []*info.Node{{Key: "trust-anchor", Children: []*info.Node{
		{Key: "type", Value: "file"}, {Key: "file-name", Value: filepath.Join(dir, "root.cert")},
	}}}}).Text()
	check(t, "hub.conf", want,
		"hub.conf:2: general.user", "hub.conf:6: log.Forwarder", "131072 packets became 1GiB", "became fifo",
		"self-learning", "192.0.2.0/24", "rib.localhost_security: is missing", "default disk tier")
}

func TestImportNdnd(t *testing.T) {
	want := config.Default()
	want.Log.Level, want.Policy.Name, want.Store.DRAM.Size = "warn", "lru", 64*units.MiB
	want.Faces.Unix.Path, want.Faces.TCP.Listen = "/run/edge/nfd.sock", config.Off
	want.Faces.UDP.Listen, want.Faces.UDP.MTU = ":7001", 1420
	want.Forwarding.NetworkRegions = []string{"/campus/west"}
	want.Management.RemoteRegistration = true
	check(t, "ndnd.yaml", want, "ndnd.yaml: dv", "TLS needs", "8192 packets", "default disk tier", "ndnd.yaml: fw.faces.queue_size")
}

func TestBadFilesNameTheCause(t *testing.T) {
	for text, cause := range map[string]string{
		"":                               "no setting of NFD",
		"version: 1\n":                   "no setting of NFD",
		"dv: {network: /a}":              "no setting of NFD",
		"tables\n{\n":                    "f:1: the section tables is never closed",
		"tables { }\n}":                  "f:2: } closes nothing",
		"#include other.conf":            "#include",
		"tables { cs_max_packets lots }": `f:1: tables.cs_max_packets: expected a whole number, found "lots"`,
		"faces: {tcp: {enabled: maybe}}": "expected yes or no",
		"faces: {websocket: {tls_enabled: true, tls_cert: /absent.pem, tls_key: /absent.key}}": "cert_file: open /absent.pem",
		"face_system{udp{port 70000}}": "bad port",
		strings.Repeat("a {", 40):      "nested more than",
	} {
		if _, err := importText(config.Flags{File: "f"}, []byte(text)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q fails with %v; want %q", text, err, cause)
		}
	}
}

func TestLayoutDoesNotMatter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		gap := rapid.SampledFrom([]string{"", " ", "\t", "\n", " ; note {\n", "\n\n  "})
		var text strings.Builder
		for _, token := range []string{"tables", "{", `cs_policy "lru"`, "network_region", "{", "/a", "}", "}"} {
			text.WriteString(token + " " + gap.Draw(t, "gap"))
		}
		got, err := importText(config.Flags{File: "f"}, []byte(text.String()))
		if err != nil || got.Config.Policy.Name != "lru" || len(got.Config.Forwarding.NetworkRegions) != 1 {
			t.Fatalf("%q gives %+v, %v", text.String(), got, err)
		}
	})
}

func FuzzImport(f *testing.F) {
	for _, fixture := range []string{"testdata/hub.conf", "testdata/ndnd.yaml"} {
		text, _ := os.ReadFile(fixture)
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if result, err := importText(config.Flags{File: "f"}, text); err == nil {
			readBack(t, result)
		}
	})
}
