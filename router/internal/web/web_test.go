package web

import (
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/tierfwd/tierfwd/internal/status"
)

func TestEndpoints(t *testing.T) {
	var ready atomic.Bool
	serve := func(pprof bool) string {
		server := httptest.NewServer(Handler(Config{
			Status: func() status.Snapshot { return status.Snapshot{Policy: "vip"} }, Metrics: http.NotFoundHandler(), Ready: ready.Load, Pprof: pprof,
		}))
		t.Cleanup(server.Close)
		return server.URL
	}
	plain, profiling := serve(false), serve(true)
	for _, c := range []struct {
		method, url, host string
		ready             bool
		code              int
		body              string
	}{
		{"GET", plain + "/", "", true, 200, "<title>tierfwd"},
		{"GET", plain + "/healthz", "", false, 200, "ok"},
		{"GET", plain + "/readyz", "", false, 503, "recovering"},
		{"GET", plain + "/readyz", "", true, 200, "ok"},
		{"GET", plain + "/status.json", "localhost:9636", true, 200, `"policy":"vip"`},
		{"GET", plain + "/status.json", "[::1]", true, 200, `"policy":"vip"`},
		{"GET", plain + "/status.json", "rebound.example", true, 403, "Host header"},
		{"POST", plain + "/status.json", "", true, 405, ""},
		{"GET", plain + "/debug/pprof/heap", "", true, 404, ""},
		{"GET", profiling + "/debug/pprof/goroutine?debug=1", "", true, 200, "goroutine profile"},
	} {
		ready.Store(c.ready)
		request, _ := http.NewRequest(c.method, c.url, nil)
		request.Host = c.host
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(response.Body)
		response.Body.Close()
		if response.StatusCode != c.code || !strings.Contains(string(body), c.body) {
			t.Errorf("%+v: got %s, %.80q", c, response.Status, body)
		}
	}
}

func TestPageLoadsNothingFromOutsideAndParsesNoMarkup(t *testing.T) {
	forbidden := regexp.MustCompile(`https?://|innerHTML|outerHTML|insertAdjacentHTML|document\.write`)
	files, _ := fs.Glob(page, "page/*.*s")
	for _, name := range append(files, "page/index.html") {
		text, err := page.ReadFile(name)
		if found := forbidden.Find(text); err != nil || found != nil {
			t.Errorf("%s has %s, %v", name, found, err)
		}
	}
}
