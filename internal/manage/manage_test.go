package manage

import (
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/status"
)

func TestCanonicalURI(t *testing.T) {
	for uri, want := range map[string]string{
		"udp://192.0.2.1":             "udp4://192.0.2.1:6363",
		"TCP://192.0.2.1:7/":          "tcp4://192.0.2.1:7",
		"udp://[2001:DB8:0::1]":       "udp6://[2001:db8::1]:6363",
		"udp6://[fe80::1%eth0]:7":     "udp6://[fe80::1%eth0]:7",
		"udp6://[fe80::1%25eth0]:7":   "udp6://[fe80::1%eth0]:7",
		"udp://localhost":             "udp4://127.0.0.1:6363",
		"ether://[02:00:00:00:00:AB]": "ether://[02:00:00:00:00:ab]",
		"udp6://192.0.2.1":            "",
		"udp://:6363":                 "",
		"udp://192.0.2.1:0":           "",
		"udp://192.0.2.1/path":        "",
	} {
		if got, err := canonical(t.Context(), uri); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v; want %q", uri, got, err, want)
		}
	}
}

func TestForwardersTextCannotSteerTheTerminal(t *testing.T) {
	var out strings.Builder
	if err := Print(&out, Channels{{LocalURI: "unix:///\x1b[2J\n\tx"}}, false); err != nil {
		t.Fatal(err)
	}
	if strings.ContainsAny(strings.TrimSuffix(out.String(), "\n"), "\x1b\n\t") {
		t.Errorf("printed %q", out.String())
	}
}

func TestStatusShowsWhatNeighborsDoAndWhyOneIsUnheard(t *testing.T) {
	var out table
	refusedMessages(&out, map[string]uint64{"key": 3, "handshake": 2})
	neighbors(&out, []status.Neighbor{{Capacity: 12.5e6, CapacityOrigin: "measured", Summaries: true, Detours: 9, WrongGuesses: 2, Spills: 5}})
	for _, want := range []string{"3 from a neighbour with another vipd.key_file", "100.0 Mbit/s, measured\t7 of 9\t5"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%q is not in\n%s", want, out.String())
		}
	}
}
