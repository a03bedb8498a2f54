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
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/router/internal/metrics"
	"github.com/tierfwd/tierfwd/router/internal/web"
)

func (d *Router) listenNetwork(c config.Faces) error {
	f := d.forwarder
	webSocket := func(address string) (netip.AddrPort, error) { return f.ListenWebSocket(address, c.WebSocket.Origins) }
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
	for _, m := range c.Multicast {
		if err := d.onInterfaces("faces.multicast", fw.GroupOptions(m), f.JoinMulticast); err != nil {
			return err
		}
	}
	for _, e := range c.Ethernet {
		if err := d.onInterfaces("faces.ethernet", fw.GroupOptions(e), f.OpenEthernet); err != nil {
			return err
		}
	}
	return nil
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

// onInterfaces opens a face on the named interface. A pattern takes each match
// that is up and can multicast, and passes over those that fail.
func (d *Router) onInterfaces(key string, o fw.GroupOptions, open func(fw.GroupOptions) (*fw.Face, error)) error {
	pattern := o.Interface
	if !strings.ContainsAny(pattern, "*?[") {
		if _, err := open(o); err != nil {
			return fmt.Errorf("%s: %w", key, err)
		}
		return nil
	}
	interfaces, err := net.Interfaces()
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	matches := 0
	for _, i := range interfaces {
		const wanted = net.FlagUp | net.FlagMulticast
		if match, _ := path.Match(pattern, i.Name); !match || i.Flags&(wanted|net.FlagLoopback) != wanted {
			continue
		}
		matches, o.Interface = matches+1, i.Name
		if _, err := open(o); err != nil {
			d.log.Warn("skipping an interface", "setting", key, "interface", i.Name, "error", err)
		}
	}
	if matches == 0 {
		d.log.Warn("no interface that is up matches", "setting", key, "interface", pattern)
	}
	return nil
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
	err := unix.Access(dir, unix.W_OK|unix.X_OK)
	return err == nil || errors.Is(err, fs.ErrNotExist) && dir != path && mayCreate(dir)
}

const maxHTTPConnections = 256

func (d *Router) bindHTTP(c config.HTTP) error {
	if c.Listen == config.Off {
		return nil
	}
	l, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return advise(fmt.Errorf("HTTP listener: %w", err), "--http")
	}
	d.httpListener = netutil.LimitListener(l, maxHTTPConnections)
	d.setListener(&d.listeners.HTTP, l.Addr().String())
	return nil
}

func (d *Router) serveHTTP(c config.HTTP) {
	if d.httpListener == nil {
		return
	}
	d.httpServer = &http.Server{
		Handler:  web.Handler(web.Config{Status: d.Status, Metrics: metrics.Handler(d.counters), Ready: d.store.Ready, Pprof: c.Pprof}),
		ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelWarn),
		// pprof extends the write time-out by the length of its profile.
		ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 16 << 10,
	}
	d.workers.Go(func() {
		if err := d.httpServer.Serve(d.httpListener); !errors.Is(err, http.ErrServerClosed) {
			d.log.Error("the HTTP listener has stopped", "error", err)
		}
	})
}
