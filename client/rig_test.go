package client

import (
	"bytes"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

var name = ndn.MustParseName

// patient never runs out on a loaded machine.
var patient = FetchOptions{Timeout: time.Minute}

// A rig is a router, a client of it, and a folder.
type rig struct {
	*testing.T
	*Client
	config config.Config
	router *routertest.Router
	dir    string
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r := &rig{T: t, config: routertest.Config(t), dir: t.TempDir()}
	r.config.Store.Disks = nil
	r.router = routertest.Start(t, r.config)
	var err error
	r.Client, err = Dial(t.Context(), r.router.Socket)
	r.must(err)
	t.Cleanup(func() { r.Close() })
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) refused(err error, cause string) {
	r.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		r.Errorf("got %v, want an error with %q", err, cause)
	}
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

func (r *rig) write(name, content string) {
	r.must(os.MkdirAll(filepath.Dir(r.path(name)), 0o755))
	r.must(os.WriteFile(r.path(name), []byte(content), 0o644))
}

// tree maps each path under a folder to its content. A folder's path ends in a slash.
func (r *rig) tree(folder string) map[string]string {
	found, root := map[string]string{}, os.DirFS(r.path(folder))
	r.must(fs.WalkDir(root, ".", func(path string, e fs.DirEntry, err error) error {
		switch {
		case err != nil || path == ".":
		case e.IsDir():
			found[path+"/"] = ""
		default:
			var content []byte
			content, err = fs.ReadFile(root, path)
			found[path] = string(content)
		}
		return err
	}))
	return found
}

func (r *rig) put(uri, path string, options PublishOptions) *Publication {
	r.Helper()
	p, err := r.PublishPath(r.Context(), name(uri), r.path(path), options)
	r.must(err)
	return p
}

func (r *rig) get(uri string, options FetchOptions) (string, Result) {
	r.Helper()
	var out bytes.Buffer
	result, err := r.Fetch(r.Context(), name(uri), &out, options)
	r.must(err)
	return out.String(), result
}

// serve stands in for another make of producer.
func (r *rig) serve(prefix string, handler appconn.Handler) {
	conn := r.router.Dial(r.T)
	conn.Serve(name(prefix), handler)
	r.must(conn.Register(r.Context(), name(prefix), nfd.OriginApp))
}

func random(seed byte, size int) string {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(content)
	return string(content)
}

func object(uri, content string) *appconn.Object {
	return &appconn.Object{Name: name(uri), Content: strings.NewReader(content), Size: int64(len(content)), SegmentSize: 100}
}

func segmentOf(r *appconn.Request) uint64 {
	n, _ := r.Name.At(-1).Number(ndn.TypeSegment)
	return n
}
