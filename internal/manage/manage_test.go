package manage

import (
	"bytes"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/client"
	"github.com/tierfwd/tierfwd/internal/daemon/daemontest"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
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

func TestEraseRepeatsUntilTheLimitOrTheEnd(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	router, ctx := daemontest.Start(t, daemontest.Config(t)), t.Context()
	file := &client.Object{Name: ndn.MustParseName("/file/v=1"), Content: bytes.NewReader(make([]byte, 900)), Size: 900, SegmentSize: 1}
	producer, c := router.Dial(t), &Client{router.Dial(t)}
	producer.Serve(file.Prefix(), func(r *client.Request) { _ = file.Answer(r) })
	must(producer.Register(ctx, file.Prefix(), nfd.OriginApp))
	_, err := c.conn.Fetch(ctx, file.Name, new(bytes.Buffer), client.FetchOptions{})
	must(err)

	for _, limit := range []*uint64{new(uint64(300)), nil} {
		erased, err := c.Erase(ctx, file.Prefix(), limit)
		must(err)
		if want := nfd.Or(limit, 600); erased.Packets != want {
			t.Errorf("erased %d packets, want %d", erased.Packets, want)
		}
	}
}
