package routertest

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net/http"
	"testing"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
)

// File is random content with a name.
type File struct {
	// Name ends in a version.
	Name    ndn.Name
	Content []byte
}

// Publish serves size random bytes as name/v=1 for as long as conn is open.
func Publish(t testing.TB, conn *appconn.Conn, name string, size int) File {
	t.Helper()
	f := File{ndn.MustParseName(name).Append(ndn.Number(ndn.TypeVersion, 1)), make([]byte, size)}
	var seed [32]byte
	copy(seed[:], name)
	_, _ = rand.NewChaCha8(seed).Read(f.Content)
	o := &appconn.Object{Name: f.Name, Content: bytes.NewReader(f.Content), Size: int64(size)}
	conn.Serve(o.Prefix(), func(r *appconn.Request) { _ = o.Answer(r) }) // the fetch notices a failure
	check(t, conn.Register(t.Context(), o.Prefix(), nfd.OriginApp))
	return f
}

// Fetch reads the file through conn, and checks every byte.
func (f File) Fetch(t testing.TB, conn *appconn.Conn) {
	t.Helper()
	var got bytes.Buffer
	_, err := conn.Fetch(t.Context(), f.Name, &got, appconn.FetchOptions{OutlastNacks: true})
	check(t, err)
	if !bytes.Equal(got.Bytes(), f.Content) {
		t.Fatalf("%s came back with other bytes", f.Name)
	}
}

// Metrics returns the text of /metrics from a router that has a disk, a
// neighbour and a verified prefix, and so every series.
func Metrics(t testing.TB) string {
	t.Helper()
	cfg := Config(t)
	cfg.Neighbors = []config.Neighbor{{URI: "udp://" + Start(t, Config(t)).UDP}}
	cfg.Security.Verify = []config.VerifiedPrefix{{Prefix: "/verified", Trust: config.Trust{Rules: "trust-anchor { type any }"}}}
	return Start(t, cfg).Get(t, "/metrics")
}

// Get returns the body of one of the router's HTTP endpoints.
func (e *Endpoints) Get(t testing.TB, path string) string {
	t.Helper()
	once := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := once.Get("http://" + e.HTTP + path)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if check(t, err); response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s: %s", path, response.Status, body)
	}
	return string(body)
}
