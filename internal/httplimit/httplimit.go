// Package httplimit bounds what clients can hold of an HTTP server, in ways that
// never shut out a new client.
package httplimit

import (
	"bytes"
	"crypto/tls"
	"net"
	"net/http"
	"slices"
	"sync"
)

// MaxConnections is the limit for each of a router's HTTP listeners.
const MaxConnections = 256

// Connections returns a hook for [http.Server.ConnState]. Past the limit, a new
// connection displaces the one that has been idle longest or, with none idle,
// the one that has gone longest without starting a request.
func Connections(limit int) func(net.Conn, http.ConnState) {
	type entry struct {
		conn net.Conn
		idle bool
	}
	var mu sync.Mutex
	var open []entry // by the time of their last change
	return func(conn net.Conn, state http.ConnState) {
		mu.Lock()
		defer mu.Unlock()
		if i := slices.IndexFunc(open, func(e entry) bool { return e.conn == conn }); i >= 0 {
			open = slices.Delete(open, i, i+1)
		} else if state != http.StateNew { // it has been displaced
			return
		}
		if state == http.StateClosed || state == http.StateHijacked {
			return
		}
		if len(open) >= limit {
			i := max(slices.IndexFunc(open, func(e entry) bool { return e.idle }), 0)
			closeAtOnce(open[i].conn)
			open = slices.Delete(open, i, i+1)
		}
		open = append(open, entry{conn, state == http.StateIdle})
	}
}

// closeAtOnce skips TLS's closing message, which could wait on the peer.
func closeAtOnce(conn net.Conn) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	conn.Close()
}

// Concurrency runs a costly handler for at most limit requests at a time. It
// buffers the response, so that a client that reads slowly holds no place.
func Concurrency(limit int, next http.Handler) http.Handler {
	places := make(chan struct{}, limit)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case places <- struct{}{}:
		case <-r.Context().Done():
			return
		}
		response := &buffered{ResponseWriter: w}
		func() {
			defer func() { <-places }()
			next.ServeHTTP(response, r)
		}()
		_, _ = response.body.WriteTo(w) // an error means that the client has left
	})
}

type buffered struct {
	http.ResponseWriter
	body bytes.Buffer
}

func (b *buffered) Write(p []byte) (int, error) { return b.body.Write(p) }
