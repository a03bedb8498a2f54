package testbed

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"os"
	"time"
)

// A target is an entry of a file for Prometheus's file_sd_configs.
type target struct {
	Targets []string     `json:"targets"`
	Labels  targetLabels `json:"labels"`
}

type targetLabels struct {
	Node   string `json:"node"`
	Policy string `json:"policy"`
	Seed   uint64 `json:"seed,string"`
}

// publishTargets gives each router's HTTP server an address on this host that
// outlasts a restart, and lists those in the lab's target file.
func (r *run) publishTargets() (unpublish func(), err error) {
	var servers []*http.Server
	unpublish = func() {
		_ = writeTargets(r.lab.targets, []target{}) // Prometheus then finds them down
		for _, server := range servers {
			server.Close()
		}
	}
	var targets []target
	for _, node := range r.routers {
		listener, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			unpublish()
			return nil, err
		}
		server := &http.Server{Handler: node.proxy(), ReadHeaderTimeout: 10 * time.Second}
		go func() { _ = server.Serve(listener) }()
		servers = append(servers, server)
		targets = append(targets, target{[]string{listener.Addr().String()}, targetLabels{node.Name, r.setup.Scenario.Policy.Name, r.setup.Seed}})
	}
	if err := writeTargets(r.lab.targets, targets); err != nil {
		unpublish()
		return nil, err
	}
	return unpublish, nil
}

func (r *router) proxy() http.Handler {
	dial := func(ctx context.Context, network, _ string) (conn net.Conn, err error) {
		addr := r.http.Load()
		if addr == nil {
			return nil, errors.New("the node is down")
		}
		err = r.space.Do(func() error {
			conn, err = new(net.Dialer).DialContext(ctx, network, *addr)
			return err
		})
		return conn, err
	}
	return &httputil.ReverseProxy{
		Rewrite:   func(request *httputil.ProxyRequest) { request.Out.URL.Scheme, request.Out.URL.Host = "http", "router" },
		Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true},
		ErrorLog:  log.New(io.Discard, "", 0),
	}
}

// writeTargets replaces the file whole, since Prometheus reads it at any time.
func writeTargets(path string, targets []target) error {
	text, err := json.MarshalIndent(targets, "", "  ")
	if err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", append(text, '\n'), 0o644); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
