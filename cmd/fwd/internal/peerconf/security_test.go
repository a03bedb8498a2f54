package peerconf

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router/config"
)

const (
	anyone   = "{ trust-anchor { type any } }"
	everyone = "authorizations { authorize { certfile any \n privileges { faces \n fib \n cs \n strategy-choice } } }\n"
	openRIB  = "rib { localhost_security " + anyone + " prefix_announcement_validation " + anyone + " }\n"
)

func save(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// readBack requires that what an import prints is the config that it made.
func readBack(t *testing.T, result Result) (printed string) {
	t.Helper()
	text, _ := result.Marshal()
	got, err := config.Load(save(t, string(text)))
	gotText, _ := got.Marshal()
	if wantText, _ := result.Config.Marshal(); err != nil || string(gotText) != string(wantText) {
		t.Fatalf("%s\nreads back as\n%s\nwith %v", text, gotText, err)
	}
	return string(text)
}

func mustImport(t *testing.T, text string) Result {
	t.Helper()
	result, err := importText(config.Flags{File: "/etc/ndn/nfd.conf"}, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	readBack(t, result)
	return result
}

func TestImportGrantsNoMoreThanTheFile(t *testing.T) {
	grant := func(certfile, modules string) string {
		return fmt.Sprintf("authorize { certfile %s \n privileges { %s } }\n", certfile, strings.ReplaceAll(modules, " ", "\n"))
	}
	for text, want := range map[string]string{
		everyone: "[]",
		"":       "[{any []}]",
		"authorizations { " + grant("any", "faces") + "}":                                          "[{any [faces]}]",
		"authorizations { " + grant("any", "") + "}":                                               "[{any []}]",
		"authorizations { " + grant("any", "faces fib") + grant("any", "cs strategy-choice") + "}": "[]",
		"authorizations { " + grant("op.cert", "faces fib cs strategy-choice") + "}":               "[{/etc/ndn/op.cert [faces fib cs strategy-choice]}]",
		everyone + "authorizations { " + grant("any", "cs") + "}":                                  "[{any [cs]}]",
	} {
		if got := fmt.Sprint(mustImport(t, openRIB+text).Config.Security.Privileges); got != want {
			t.Errorf("%q grants %s, want %s", text, got, want)
		}
	}
	for text, want := range map[string]string{
		"":                             "local closed, announcements closed, remote off",
		"localhost_security " + anyone: "local open, announcements closed, remote off",
		"localhop_security " + anyone:  "local closed, announcements closed, remote open",
		"localhop_security { }":        "local closed, announcements closed, remote closed",
		"prefix_announcement_validation " + anyone: "local closed, announcements open, remote off",
	} {
		c := mustImport(t, everyone+"rib { "+text+" }").Config
		state := func(trust config.Trust, unset string) string {
			if trust.Rules == nobody {
				return "closed"
			}
			return unset
		}
		remote := map[bool]string{true: "open", false: "off"}[c.Management.RemoteRegistration]
		got := fmt.Sprintf("local %s, announcements %s, remote %s",
			state(c.Security.LocalRegistration, "open"), state(c.Security.Announcements, "open"), state(c.Security.RemoteRegistration, remote))
		if got != want {
			t.Errorf("%q gives %s, want %s", text, got, want)
		}
	}
}

func TestImportOpensNoMoreThanTheFile(t *testing.T) {
	faces := func(text string) config.Faces { return mustImport(t, everyone+"face_system { "+text+" }").Config.Faces }
	for local, remote := range map[string]bool{
		"whitelist { subnet 127.0.0.0/8 subnet ::1/128 }": false, "whitelist { * }": false, "blacklist { subnet 192.0.2.0/24 }": false,
		"whitelist { }": true, "whitelist { subnet 127.0.0.1/32 subnet ::1/128 }": true, "blacklist { * }": true,
		"blacklist { subnet 127.0.0.9/32 }": true, "blacklist { subnet localhost }": true,
	} {
		if got := faces("tcp { local { " + local + " } }").TCP.Remote; got != remote {
			t.Errorf("%s: loopback is remote: %v", local, got)
		}
	}
	for _, lists := range []string{
		"mcast no", "whitelist { }", "blacklist { * }", "blacklist { subnet 192.0.2.0/24 }", "whitelist { ether 02:00:00:00:00:01 }",
		"blacklist { ifname eth[[:digit:]] }",
	} {
		if f := faces("udp { " + lists + " } ether { " + lists + " }"); len(f.Multicast)+len(f.Ethernet) > 0 {
			t.Errorf("%s opens %v and %v", lists, f.Multicast, f.Ethernet)
		}
	}
	if ws := faces("websocket { }").WebSocket; ws.Listen != ":9696" || !ws.Remote || len(ws.Origins) != 1 {
		t.Errorf("websocket gives %+v", ws)
	}
	if udp := faces("udp { listen no }").UDP; udp.Listen != ":6363" || !udp.DialOnly {
		t.Errorf("listen no gives %+v", udp)
	}
}

func TestImportPrintsOnlyWhatDiffers(t *testing.T) {
	got := readBack(t, mustImport(t, everyone+openRIB+"face_system { unix { } tcp { } udp { mcast no } }"))
	if want := "version: 1\nhttp:\n  listen: \"off\"\nmanagement:\n  readvertise: false\n"; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestLoadTakesAnyOfTheFormatsAndTheFlags(t *testing.T) {
	for _, text := range []string{
		"faces: {tcp: ':7000'}",
		"; NFD\r\nface_system ; its faces\r\n{\r\n tcp { port 7000 }\r\n}\r\ntables { cs_max_packets 5 }",
		"faces: {tcp: {port_unicast: 7000}}",
		`"face_system" "" { tcp { port 7000 } }`,
		"\uFEFFdv: {network: /a}\nfw: {faces: {tcp: {port_unicast: 7000}}}",
		`{"core": {"log_level": "INFO"}, "faces": {"tcp": {"port_unicast": 7000}}}`,
	} {
		r, err := Load(config.Flags{File: save(t, text), DRAM: "48MiB", Disks: []string{"off"}, HTTP: "127.0.0.1:1"})
		if c := r.Config; err != nil || c.Faces.TCP.Listen != ":7000" || c.Store.DRAM.Size != 48*units.MiB || len(c.Store.Disks) > 0 || c.HTTP.Listen != "127.0.0.1:1" {
			t.Errorf("%q gives %+v, %v", text, c, err)
		}
	}
	for text, cause := range map[string]string{
		"faces: {tcp: {lisen: ':7000'}}":   `"listen"`,
		"version: 1\ntables: {a: 1}":       "tables",
		"tables {":                         "never closed",
		"authorizations { authorize { } }": "one certfile",
		"face_system { tcp { local { whitelist { } } local { } } }":      "one local",
		"rib {\nlocalhop_security {\n\nrule {\nid a\nfor command\n} } }": `:6: for: "command"`,
	} {
		if _, err := Load(config.Flags{File: save(t, text)}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q fails with %v; want %q", text, err, cause)
		}
	}
}
