package channel

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/coder/websocket"
	"golang.org/x/net/netutil"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
)

// ListenWebSocket accepts faces from browsers, as ListenTCP does from sockets.
// origins are patterns for the hosts of the pages that may connect, such as
// "*.example.org" or "*". Clients that send no Origin, not being pages, always may.
func (s *Set) ListenWebSocket(address string, origins []string) (netip.AddrPort, error) {
	return s.listenIP("ws", address, func(addr netip.AddrPort) (netip.AddrPort, error) {
		ch, l, err := listenStream("ws", addr)
		if err != nil {
			return addr, err
		}
		ch.uri = "ws://" + ch.addr.String()
		server := &http.Server{
			Handler:        http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.acceptWebSocket(w, r, origins) }),
			ReadTimeout:    10 * time.Second,
			MaxHeaderBytes: 16 << 10,
			ErrorLog:       slog.NewLogLogger(s.cfg.Logger.Handler(), slog.LevelDebug),
		}
		server.SetKeepAlivesEnabled(false)
		ch.closers = []io.Closer{server}
		return ch.addr, s.addChannel(ch, func() {
			if err := server.Serve(netutil.LimitListener(l, s.cfg.MaxFaces)); !errors.Is(err, http.ErrServerClosed) {
				s.cfg.Logger.Error("the WebSocket listener has stopped", "error", err)
			}
		})
	})
}

func (s *Set) acceptWebSocket(w http.ResponseWriter, r *http.Request, origins []string) {
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{OriginPatterns: origins})
	if err != nil { // Accept has told the client why
		return
	}
	remote, _ := netip.ParseAddrPort(r.RemoteAddr) // unreadable is not loopback
	own := addrPortOf(r.Context().Value(http.LocalAddrContextKey).(net.Addr))
	spec := face.Spec{URI: "wsclient://" + r.RemoteAddr, LocalURI: "ws://" + own.String(), Local: remote.Addr().Unmap().IsLoopback()}
	ws := transport.NewWebSocket(conn, &s.budget)
	fc, err := s.cfg.Faces.Add(spec, s.peerOptions(), ws)
	if err != nil {
		ws.Close()
		return
	}
	s.cfg.Tasks.Go(func() { fc.Close(s.ended(ws.Receive(faceReceiver{s.cfg.Faces.NewBatch(), fc}))) })
}
