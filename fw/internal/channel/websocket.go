package channel

import (
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/httplimit"
)

// WebSocketOptions describe a listener for browsers.
type WebSocketOptions struct {
	// Origins are patterns for the hosts of the pages that may connect, such as
	// "*.example.org" or "*". Clients that send no Origin, not being pages, always may.
	Origins []string
	// Remote treats clients on loopback as strangers, as those of a proxy are.
	Remote bool
	// TLS, if set, makes the listener speak wss.
	TLS *tls.Config
	// PingInterval, if not 0, is the time between pings, and the time that a
	// client has to answer one.
	PingInterval time.Duration
}

// ListenWebSocket accepts faces from browsers, as ListenTCP does from sockets.
func (s *Set) ListenWebSocket(address string, o WebSocketOptions) (netip.AddrPort, error) {
	handler := &webSocketHandler{set: s, options: o, scheme: "ws"}
	if o.TLS != nil {
		handler.scheme = "wss"
	}
	return s.listenIP("ws", address, func(addr netip.AddrPort) (netip.AddrPort, error) {
		ch, l, err := listenStream("ws", addr)
		if err != nil {
			return addr, err
		}
		if o.TLS != nil {
			l = tls.NewListener(l, o.TLS)
		}
		ch.uri = handler.scheme + "://" + ch.addr.String()
		server := &http.Server{
			Handler:        handler,
			ConnState:      httplimit.Connections(httplimit.MaxConnections),
			ReadTimeout:    10 * time.Second,
			MaxHeaderBytes: 16 << 10,
			ErrorLog:       slog.NewLogLogger(s.cfg.Logger.Handler(), slog.LevelDebug),
		}
		server.SetKeepAlivesEnabled(false)
		ch.closers = []io.Closer{server}
		return ch.addr, s.addChannel(ch, func() {
			if err := server.Serve(l); !errors.Is(err, http.ErrServerClosed) {
				s.cfg.Logger.Error("the WebSocket listener has stopped", "error", err)
			}
		})
	})
}

type webSocketHandler struct {
	set       *Set
	options   WebSocketOptions
	scheme    string
	proxyNote sync.Once
}

// admits ignores the Host header, which a site can make its own by pointing its
// name at this host.
func (h *webSocketHandler) admits(origin string) bool {
	if origin == "" {
		return true
	}
	u, err := url.Parse(strings.ToLower(origin))
	return err == nil && slices.ContainsFunc(h.options.Origins, func(pattern string) bool {
		target := u.Host
		if strings.Contains(pattern, "://") {
			target = u.Scheme + "://" + u.Host
		}
		match, _ := path.Match(strings.ToLower(pattern), target) // a bad pattern matches nothing
		return match
	})
}

func (h *webSocketHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !h.admits(r.Header.Get("Origin")) {
		http.Error(w, "this page's origin is not listed in faces.websocket.origins", http.StatusForbidden)
		return
	}
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil { // Accept has told the client why
		return
	}
	s := h.set
	remote, _ := netip.ParseAddrPort(r.RemoteAddr) // unreadable is not loopback
	own := addrPortOf(r.Context().Value(http.LocalAddrContextKey).(net.Addr))
	spec := face.Spec{
		URI: "wsclient://" + r.RemoteAddr, LocalURI: h.scheme + "://" + own.String(),
		Local: remote.Addr().Unmap().IsLoopback() && !h.options.Remote,
	}
	if spec.Local && r.Header.Get("Forwarded")+r.Header.Get("X-Forwarded-For") != "" {
		h.proxyNote.Do(func() {
			s.cfg.Logger.Warn("WebSocket clients come through a proxy on this host, and so may send commands", "remedy", "set faces.websocket.remote")
		})
	}
	ws := transport.NewWebSocket(conn, s.cfg.Faces.Queues())
	fc, err := s.cfg.Faces.Add(spec, s.peerOptions(), ws)
	if err != nil {
		ws.Close()
		return
	}
	s.cfg.Tasks.Go(func() { fc.Close(s.ended(ws.Receive(s.receiverFor(fc)))) })
	if h.options.PingInterval > 0 {
		s.cfg.Tasks.Go(func() { fc.Close(ws.KeepAlive(fc.Context(), h.options.PingInterval).Error()) })
	}
}
