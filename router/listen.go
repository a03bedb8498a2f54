package router

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/httplimit"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/router/internal/metrics"
	"github.com/tierfwd/tierfwd/router/internal/web"
)

func (d *Router) listenNetwork(c config.Faces) error {
	f := d.forwarder
	webSocket := func(address string) (netip.AddrPort, error) {
		ws := c.WebSocket
		o := fw.WebSocketOptions{Origins: ws.Origins, Remote: ws.Remote, PingInterval: ws.PingInterval}
		if ws.CertFile != "" {
			var err error
			if o.TLS, err = web.TLS(ws.CertFile, ws.KeyFile, d.log); err != nil {
				return netip.AddrPort{}, fmt.Errorf("faces.websocket.cert_file: %w", err)
			}
		}
		return f.ListenWebSocketWith(address, o)
	}
	for _, l := range []struct {
		setting, address string
		listen           func(string) (netip.AddrPort, error)
		bound            *string
	}{
		{"--udp", c.UDP.Listen, f.ListenUDP, &d.listeners.UDP},
		{"--tcp", c.TCP.Listen, f.ListenTCP, &d.listeners.TCP},
		{"faces.websocket.listen", c.WebSocket.Listen, webSocket, &d.listeners.WebSocket},
	} {
		if l.address == config.Off {
			continue
		}
		bound, err := l.listen(l.address)
		if err != nil {
			return advise(err, l.setting)
		}
		d.setListener(l.bound, bound.String())
	}
	d.groups = newGroups(c, f, d.log)
	return d.groups.update(true)
}

// otherDescriptors is the most files that a router opens beside its faces: the
// connections to three HTTP listeners, and its disks, listeners and reserve of faces.
const otherDescriptors = 3*httplimit.MaxConnections + 128

// faceLimit lowers the configured limit to the files that the process may open,
// so that peers cannot take the descriptors that local clients need.
func (d *Router) faceLimit(configured int) int {
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) != nil || files.Cur >= uint64(configured+otherDescriptors) {
		return configured
	}
	limit := min(configured, max(int(files.Cur)-otherDescriptors, int(files.Cur)/4))
	if limit < configured {
		d.log.Warn("the limit on open files allows fewer faces than limits.faces", "faces", limit, "files", files.Cur,
			"remedy", fmt.Sprintf("raise LimitNOFILE or ulimit -n to %d", configured+otherDescriptors))
	}
	return limit
}

func (d *Router) setListener(field *string, address string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	*field = address
}

// advise says what to do about an address that is taken.
func advise(err error, setting string) error {
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("%w; stop the program that has it, or change %s", err, setting)
	}
	return err
}

func (d *Router) listenUnix(c config.Unix) error {
	socket := c.Path
	switch {
	case socket == config.Off:
		return nil
	case socket == "" && mayCreate(appconn.SystemSocket()):
		socket = appconn.SystemSocket()
	case socket == "":
		socket = appconn.UserSocket()
		d.noteNewFolders(socket)
		// Chmod fails on a folder that another user made first.
		if err := errors.Join(os.MkdirAll(filepath.Dir(socket), 0o700), os.Chmod(filepath.Dir(socket), 0o700)); err != nil {
			return fmt.Errorf("neither %s nor %s can be made: %w; give --socket", appconn.SystemSocket(), socket, err)
		}
		d.log.Info("NFD's socket path is not writable, so a per-user one is used; fwd finds it, and other programs need NDN_CLIENT_TRANSPORT",
			"NDN_CLIENT_TRANSPORT", "unix://"+socket)
	}
	d.noteNewFolders(socket)
	if err := d.forwarder.ListenUnix(socket, fw.UnixOptions{Mode: fs.FileMode(c.Mode), Group: c.Group}); err != nil {
		return err
	}
	d.setListener(&d.listeners.Socket, socket)
	return nil
}

// mayCreate reports whether the nearest folder that exists above path is writable.
func mayCreate(path string) bool {
	dir := filepath.Dir(path)
	if _, err := os.Lstat(dir); errors.Is(err, fs.ErrNotExist) && dir != path {
		return mayCreate(dir)
	}
	return unix.Access(dir, unix.W_OK|unix.X_OK) == nil // a link to nothing fails here
}

func (d *Router) bindHTTP(c config.HTTP) error {
	if c.Listen == config.Off {
		return nil
	}
	l, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return advise(fmt.Errorf("HTTP listener: %w", err), "--http")
	}
	d.httpListener = l
	d.setListener(&d.listeners.HTTP, l.Addr().String())
	return nil
}

func (d *Router) serveHTTP(c config.HTTP) {
	if d.httpListener == nil {
		return
	}
	d.httpServer = &http.Server{
		Handler:   web.Handler(web.Config{Status: d.Status, Metrics: metrics.Handler(d.counters), Ready: d.store.Ready, Pprof: c.Pprof}),
		ErrorLog:  slog.NewLogLogger(d.log.Handler(), slog.LevelWarn),
		ConnState: httplimit.Connections(httplimit.MaxConnections),
		// pprof extends the write time-out by the length of its profile.
		ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 16 << 10,
	}
	d.workers.Go(func() {
		if err := d.httpServer.Serve(d.httpListener); !errors.Is(err, http.ErrServerClosed) {
			d.log.Error("the HTTP listener has stopped", "error", err)
		}
	})
}
