package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/internal/units"
)

func write(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "fwd.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func mustLoad(t *testing.T, f Flags) Config {
	t.Helper()
	c, err := f.Load()
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func printed(t *testing.T, c Config) string {
	t.Helper()
	text, err := c.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestDefaults(t *testing.T) {
	c := mustLoad(t, Flags{})
	got := []any{c.Faces.UDP.Listen, c.Faces.TCP.Listen, c.HTTP.Listen, c.Faces.WebSocket.Listen,
		c.Store.DRAM.Size, c.Store.Disks, c.Policy.Name, c.Management.RemoteRegistration, c.HTTP.Pprof}
	want := []any{":6363", ":6363", "127.0.0.1:9636", Off,
		256 * units.MiB, []Disk{{Tier: Tier{Size: units.GiB}}}, "vip", false, false}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("defaults are %v, want %v", got, want)
	}
}

func TestExamplesLoadAndSurvivePrinting(t *testing.T) {
	examples, _ := filepath.Glob("../../configs/*.yaml")
	if len(examples) == 0 {
		t.Fatal("no examples found")
	}
	for _, path := range append(examples, "testdata/v1.yaml", write(t, "version: 1")) {
		first := printed(t, mustLoad(t, Flags{File: path}))
		if again := printed(t, mustLoad(t, Flags{File: write(t, first)})); again != first {
			t.Errorf("%s prints as\n%s\nand that as\n%s", path, first, again)
		}
	}
}

// testdata/v1.yaml sets every key of the first release. It must never change.
func TestVersion1StillLoads(t *testing.T) {
	c := mustLoad(t, Flags{File: "testdata/v1.yaml"})
	got := []any{c.Faces.Unix.Mode, c.Faces.UDP.IdleTimeout, c.Store.Disks[0].WriteBudget, c.Store.TierNames(),
		c.Neighbors[0].Capacity, c.Routes[0]}
	want := []any{Mode(0o660), 5 * time.Minute, 2 * units.TB, []string{"ram", "nvme", "disk2"},
		units.Rate(125e6), Route{Prefix: "/videos", Via: "udp://192.0.2.1:6363", Cost: 10}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestFileAsEditorsSaveIt(t *testing.T) {
	clean, _ := os.ReadFile("testdata/v1.yaml")
	want := printed(t, mustLoad(t, Flags{File: "testdata/v1.yaml"}))
	wide := []byte{0xff, 0xfe}
	for _, u := range utf16.Encode([]rune(string(clean))) {
		wide = append(wide, byte(u), byte(u>>8))
	}
	for name, text := range map[string]string{
		"BOM and CRLF":    "\ufeff" + strings.ReplaceAll(string(clean), "\n", "\r\n"),
		"UTF-16":          string(wide),
		"trailing spaces": strings.ReplaceAll(string(clean), "\n", "  \n\n"),
	} {
		if got := printed(t, mustLoad(t, Flags{File: write(t, text)})); got != want {
			t.Errorf("%s reads as\n%s", name, got)
		}
	}
}

func TestFlagsOverrideTheFile(t *testing.T) {
	file := write(t, "faces: {udp: {listen: ':1', mtu: 1400}, tcp: ':2'}\nstore: {disks: ['a.bin:1GiB', 'b.bin:1GiB']}\nneighbors: [udp://a]\n")
	c := mustLoad(t, Flags{File: file, UDP: "OFF", DRAM: "32MiB", Policy: "LRU", Socket: "unix:///tmp/s",
		Disks: []string{"/a:b/c.bin:2TB"}, Routes: []string{"/a/v=3=tcp://[::1]:7"}})
	got := []any{c.Faces.UDP.Listen, c.Faces.UDP.MTU, c.Faces.TCP.Listen, c.Faces.Unix.Path, c.Store.DRAM.Size, c.Policy.Name,
		c.Store.Disks, c.Neighbors, c.Routes}
	want := []any{Off, 1400, ":2", "/tmp/s", 32 * units.MiB, "lru",
		[]Disk{{Path: "/a:b/c.bin", Tier: Tier{Size: 2 * units.TB}}}, []Neighbor{{URI: "udp://a"}}, []Route{{Prefix: "/a/v=3", Via: "tcp://[::1]:7"}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if c := mustLoad(t, Flags{File: file, Disks: []string{"off"}}); len(c.Store.Disks) != 0 {
		t.Errorf("--disk off leaves %v", c.Store.Disks)
	}
	if got, want := mustLoad(t, Flags{File: file}).Store.Disks[0].Path, filepath.Join(filepath.Dir(file), "a.bin"); got != want {
		t.Errorf("a relative path became %s, want %s", got, want)
	}
}

func TestFaultsInAFileAreLocated(t *testing.T) {
	for text, want := range map[string]string{
		"store:\n  drma: 1GiB":                                  `:2: store: unknown key "drma"; did you mean "dram"?`,
		"\npolicy:\n  name: lur":                                `:3: policy.name: unknown policy "lur"; did you mean`,
		"# only a comment\n":                                    "has no settings",
		"version: 2\nnovel: 1":                                  "upgrade fwd",
		"store:\n  dram: 1,5GiB":                                ":2: store.dram: bad size",
		"store:\n  dram: 256":                                   "256B is too small",
		"store:\n  disks:\n  - path: a":                         ":3: store.disks.0.size: a disk needs a size",
		"store: {disks: ['a:1GiB', './a:2GiB']}":                "is listed twice",
		"store: {dram: {name: disk}}":                           `"disk" is listed twice`,
		"faces:\n  udp: 6363":                                   ":2: faces.udp.listen: bad address",
		"faces: {unix: {mode: 999}}":                            "octal",
		"faces: {multicast: [{interface: a, group: 1.2.3.4}]}":  "not a multicast address",
		"neighbors: [udp://192.0.2.1, 'udp4://192.0.2.1:6363']": "neighbors.1.uri",
		"neighbors: ['http://a']":                               "unknown scheme",
		"routes: [{prefix: a, via: 'udp://b'}]":                 "must start with /",
		"forwarding: {strategies: [{prefix: /, strategy: x}]}":  "forwarding.strategies.0.strategy",
		"vipd:\n  slot: 0s":                                     ":2: vipd.slot: ",
		"policy:\n  hcm:\n    omega: 2":                         ":3: policy.hcm.omega: ",
		"neighbors: [{uri: 'tcp://a', mtu: 1400}]":              "only UDP and Ethernet",
		"log: {level: loud}\nlimits: {faces: 1}":                ":2: limits.faces",
	} {
		if _, err := Load(write(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q fails with %v; want %q", text, err, want)
		}
	}
}

func TestFaultsInFlagsNameTheFlag(t *testing.T) {
	for want, f := range map[string]Flags{
		"--dram: bad size":         {DRAM: "lots"},
		"--policy: unknown policy": {Policy: "best"},
		"--udp: bad port":          {UDP: ":70000"},
		"--http: bad host":         {HTTP: "127.0.0:80"},
		`--disk: "a" has no size`:  {Disks: []string{"a"}},
		`--disk: "off" cannot`:     {Disks: []string{"off", "a:1GiB"}},
		`--route: "/a" has no`:     {Routes: []string{"/a"}},
		"is not a URI":             {Neighbors: []string{"192.0.2.1:6363"}},
		"a socket path may have":   {Socket: "/" + strings.Repeat("a", 200)},
	} {
		if _, err := f.Load(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v fails with %v; want %q", f, err, want)
		}
	}
}

func TestLinkURIHasOneSpelling(t *testing.T) {
	for uri, want := range map[string]string{
		"UDP://192.0.2.1": "udp4://192.0.2.1:6363", "tcp://[2001:DB8:0::1]": "tcp6://[2001:db8::1]:6363",
		"udp://Hub.Example:07/": "udp://hub.example:7", "udp6://192.0.2.1": "", "udp://:6363": "", "tcp://a:0": "",
	} {
		if got, err := LinkURI(uri); got != want || (err != nil) != (want == "") {
			t.Errorf("LinkURI(%q) = %q, %v; want %q", uri, got, err, want)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		uri := rapid.StringMatching(`(udp|tcp)[46]?://(\[[0-9a:]{2,5}\]|[a1.]{0,7})(:[0-9]{0,5})?`).Draw(t, "uri")
		if once, err := LinkURI(uri); err == nil {
			if twice, err := LinkURI(once); twice != once {
				t.Fatalf("%q gives %q, then %q, %v", uri, once, twice, err)
			}
		}
	})
}

func FuzzLoad(f *testing.F) {
	seed, _ := os.ReadFile("testdata/v1.yaml")
	f.Add(string(seed))
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := Load(write(t, text)); err == nil && c.Validate() != nil {
			t.Errorf("loaded a config that is not valid: %v", c.Validate())
		}
	})
}

func TestKeyFile(t *testing.T) {
	const secret = "correct horse battery"
	binary := "\xff\x00 random bytes \x80\x81 \n"
	for text, want := range map[string]string{
		secret: secret, "\ufeff" + secret + "\r\n": secret, binary: binary, "short\n": "", strings.Repeat("a", maxKey+1): "",
	} {
		if got, err := (VIP{KeyFile: write(t, text)}).Key(); string(got) != want || (err != nil) != (want == "") {
			t.Errorf("%.40q gives %q, %v; want %q", text, got, err, want)
		}
	}
}
