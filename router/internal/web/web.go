// Package web serves a daemon's metrics, health checks and status page. All of
// it is read-only.
package web

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/http/pprof"
	"net/netip"
	"net/url"
	"strings"

	"github.com/tierfwd/tierfwd/internal/httplimit"
	"github.com/tierfwd/tierfwd/internal/status"
)

//go:embed page
var page embed.FS

// Config is what the endpoints show.
type Config struct {
	Status  func() status.Snapshot
	Metrics http.Handler
	// Ready reports whether the disks are recovered.
	Ready func() bool
	Pprof bool
}

// maxSnapshots is how many requests for the metrics, or for the status, are
// worked on at once.
const maxSnapshots = 2

// Handler returns the endpoints.
func Handler(c Config) http.Handler {
	assets, _ := fs.Sub(page, "page")
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(assets))
	mux.Handle("GET /metrics", httplimit.Concurrency(maxSnapshots, c.Metrics))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !c.Ready() {
			http.Error(w, "recovering the disk tiers", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	mux.Handle("GET /status.json", httplimit.Concurrency(maxSnapshots, private(func(w http.ResponseWriter, _ *http.Request) {
		body, err := json.Marshal(c.Status())
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(body)
	})))
	if c.Pprof {
		mux.Handle("GET /debug/pprof/", private(pprof.Index))
		mux.Handle("GET /debug/pprof/profile", private(pprof.Profile))
		mux.Handle("GET /debug/pprof/trace", private(pprof.Trace))
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

// private keeps what users fetch from other web sites. A site can point its own
// name at 127.0.0.1, and its pages could then read a listener on loopback.
func private(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		host := strings.ToLower((&url.URL{Host: r.Host}).Hostname())
		_, notNumeric := netip.ParseAddr(host)
		local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
		if ok && local.IP.IsLoopback() && notNumeric != nil && host != "localhost" {
			http.Error(w, "on loopback, the Host header must be localhost or an IP address", http.StatusForbidden)
			return
		}
		next(w, r)
	}
}
