package fw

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

	"github.com/tierfwd/tierfwd/fw/internal/transport"
)

// ListenWebSocket accepts faces from browsers, as ListenTCP does from sockets.
// origins are patterns for the hosts of the pages that may connect, such as
// "*.example.org" or "*". Clients that send no Origin, not being pages, always may.
func (f *Forwarder) ListenWebSocket(address string, origins []string) (netip.AddrPort, error) {
	return f.listenIP("ws", address, func(addr netip.AddrPort) (netip.AddrPort, error) {
		ch, l, err := listenStream("ws", addr)
		if err != nil {
			return addr, err
		}
		ch.uri = "ws://" + ch.addr.String()
		server := &http.Server{
			Handler:        http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { f.acceptWebSocket(w, r, origins) }),
			ReadTimeout:    10 * time.Second,
			MaxHeaderBytes: 16 << 10,
			ErrorLog:       slog.NewLogLogger(f.cfg.Logger.Handler(), slog.LevelDebug),
		}
		server.SetKeepAlivesEnabled(false)
		ch.closers = []io.Closer{server}
		return ch.addr, f.addChannel(ch, func() {
			if err := server.Serve(netutil.LimitListener(l, f.cfg.MaxFaces)); !errors.Is(err, http.ErrServerClosed) {
				f.cfg.Logger.Error("the WebSocket listener has stopped", "error", err)
			}
		})
	})
}

func (f *Forwarder) acceptWebSocket(w http.ResponseWriter, r *http.Request, origins []string) {
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{OriginPatterns: origins})
	if err != nil { // Accept has told the client why
		return
	}
	remote, _ := netip.ParseAddrPort(r.RemoteAddr) // unreadable is not loopback
	own := addrPortOf(r.Context().Value(http.LocalAddrContextKey).(net.Addr))
	face := &Face{uri: "wsclient://" + r.RemoteAddr, localURI: "ws://" + own.String(), local: remote.Addr().Unmap().IsLoopback()}
	ws := transport.NewWebSocket(conn, &f.budget)
	if _, err := f.addFace(face, f.peerOptions(), ws); err != nil {
		ws.Close()
		return
	}
	f.spawn(func() { face.close(f.ended(ws.Receive(faceReceiver{f.newBatch(), face}))) })
}
