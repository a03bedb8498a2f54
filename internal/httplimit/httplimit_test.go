package httplimit

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

type fakeConn struct {
	net.Conn
	name   string
	closed *[]string
}

func (c *fakeConn) Close() error {
	*c.closed = append(*c.closed, c.name)
	return nil
}

func TestNewConnectionsDisplaceIdleOnesAndThenTheOldest(t *testing.T) {
	var closed []string
	change := Connections(3)
	open := func(name string, states ...http.ConnState) {
		conn := &fakeConn{name: name, closed: &closed}
		for _, state := range append([]http.ConnState{http.StateNew}, states...) {
			change(conn, state)
		}
	}
	open("finished", http.StateActive, http.StateClosed)
	open("upgraded", http.StateActive, http.StateHijacked)
	open("slow", http.StateActive)
	open("silent")
	open("idle", http.StateActive, http.StateIdle)
	for range 3 {
		open("new")
	}
	if want := []string{"idle", "slow", "silent"}; !slices.Equal(closed, want) {
		t.Errorf("closed %q, want %q", closed, want)
	}
}

type stalledWriter struct {
	http.ResponseWriter
	release chan struct{}
}

func (w stalledWriter) Write(p []byte) (int, error) {
	<-w.release
	return len(p), nil
}

func TestOnlyRunningHandlersHoldAPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var started atomic.Int32
		finish, read := make(chan struct{}), make(chan struct{})
		defer close(read)
		handler := Concurrency(2, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			started.Add(1)
			<-finish
			_, _ = io.WriteString(w, "body")
		}))
		serve := func(ctx context.Context, clients int, wantStarted int32) {
			for range clients {
				go handler.ServeHTTP(stalledWriter{httptest.NewRecorder(), read}, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
			}
			if synctest.Wait(); started.Load() != wantStarted {
				t.Errorf("%d handlers have started, want %d", started.Load(), wantStarted)
			}
		}
		serve(t.Context(), 5, 2)
		impatient, leave := context.WithCancel(t.Context())
		serve(impatient, 3, 2)
		leave()
		synctest.Wait()
		close(finish)
		serve(t.Context(), 1, 6)
	})
}
