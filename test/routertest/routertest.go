// Package routertest starts routers for tests, on loopback with free ports and
// temporary paths. Each stops when its test ends, and its log is shown if the
// test has failed. It serves this module's own tests, and may change in any release.
package routertest

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/router"
	"github.com/tierfwd/tierfwd/router/config"
)

// Config returns the defaults, except for loopback listeners on port 0, a
// temporary socket, 32 MiB of DRAM and a temporary disk of 64 MiB.
func Config(t testing.TB) config.Config {
	dir, c := fwdtest.TempDir(t), config.Default()
	c.Faces.Unix.Path = filepath.Join(dir, "nfd.sock")
	c.Faces.UDP.Listen, c.Faces.TCP.Listen, c.HTTP.Listen = "127.0.0.1:0", "127.0.0.1:0", "127.0.0.1:0"
	c.Store.DRAM.Size, c.Store.EraseList = 32*units.MiB, filepath.Join(dir, "erased.json")
	c.Store.Disks = []config.Disk{{Path: filepath.Join(dir, "disk.bin"), Tier: config.Tier{Size: 64 * units.MiB}}}
	return c
}

// Endpoints is what routers in this process and in their own have in common.
type Endpoints struct {
	// Listeners has Socket, and UDP, TCP, WebSocket and HTTP as HOST:PORT.
	status.Listeners
	logFile string
}

func (e *Endpoints) openLog(t testing.TB) *os.File {
	t.Helper()
	e.logFile = filepath.Join(t.TempDir(), "log")
	log, err := os.Create(e.logFile)
	check(t, err)
	t.Cleanup(func() {
		if log.Close(); t.Failed() {
			t.Logf("log of the router at %s:\n%s", e.Socket, e.Log())
		}
	})
	return log
}

// Log returns what the router has logged.
func (e *Endpoints) Log() string {
	text, _ := os.ReadFile(e.logFile)
	return string(text)
}

// Dial connects an application to the router until the test ends.
func (e *Endpoints) Dial(t testing.TB) *appconn.Conn {
	t.Helper()
	conn, err := appconn.Dial(t.Context(), e.Socket)
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

// Router is a daemon in this process.
type Router struct {
	Endpoints
	Router *router.Router
}

// Start runs a router in this process, and waits until its disks are recovered.
func Start(t testing.TB, cfg config.Config) *Router {
	t.Helper()
	r := &Router{}
	var err error
	r.Router, err = router.Start(cfg, r.openLog(t))
	check(t, err)
	t.Cleanup(func() {
		if err := r.Stop(); err != nil {
			t.Errorf("stopping the router: %v", err)
		}
	})
	r.Listeners = r.Router.Listeners()
	fwdtest.Eventually(t, "the router is ready", func() bool { return r.Status().Ready })
	return r
}

// Status returns the router's snapshot.
func (r *Router) Status() status.Snapshot { return r.Router.Status() }

// Stop stops the router cleanly.
func (r *Router) Stop() error { return r.Router.Close() }

// Process is a daemon in a process of its own.
type Process struct {
	Endpoints
	*os.Process
	// ConfigFile is read again on SIGHUP.
	ConfigFile string
	exited     chan struct{}
	err        error
}

// Spawn runs "fwd run", and waits until its disks are recovered. cfg must name a
// socket. env is added to the environment.
func Spawn(t testing.TB, cfg config.Config, env ...string) *Process {
	t.Helper()
	p := &Process{ConfigFile: filepath.Join(t.TempDir(), "fwd.yaml"), exited: make(chan struct{})}
	p.Socket = cfg.Faces.Unix.Path
	p.WriteConfig(t, cfg)
	cmd := exec.Command(fwdtest.Binary(t), "run", "--config", p.ConfigFile)
	cmd.Stderr, cmd.Env = p.openLog(t), append(os.Environ(), env...)
	check(t, cmd.Start())
	p.Process = cmd.Process
	go func() {
		p.err = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(p.Crash)
	fwdtest.Eventually(t, "the router is ready", func() bool {
		select {
		case <-p.exited:
			t.Fatalf("fwd run: %v", p.err)
		default:
		}
		s, err := AskStatus(t.Context(), p.Socket)
		if err == nil {
			p.Listeners = s.Listeners
		}
		return s.Ready && s.Listeners.Socket != ""
	})
	return p
}

// WriteConfig replaces the config file.
func (p *Process) WriteConfig(t testing.TB, cfg config.Config) {
	t.Helper()
	text, err := cfg.Marshal()
	check(t, err)
	check(t, os.WriteFile(p.ConfigFile, text, 0o600))
}

// Status asks the router for its snapshot.
func (p *Process) Status(t testing.TB) status.Snapshot {
	t.Helper()
	s, err := AskStatus(t.Context(), p.Socket)
	check(t, err)
	return s
}

// AskStatus fetches the snapshot of the router that listens at socket.
func AskStatus(ctx context.Context, socket string) (s status.Snapshot, err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	c, err := appconn.Dial(ctx, socket)
	if err != nil {
		return s, err
	}
	defer c.Close()
	text, err := c.Dataset(ctx, nfd.ExtraName(status.SnapshotDataset, nil))
	if err == nil {
		err = json.Unmarshal(text, &s)
	}
	return s, err
}

// Stop sends SIGTERM, and returns the error of an exit status other than 0.
func (p *Process) Stop() error {
	_ = p.Signal(syscall.SIGTERM) // it may have gone already
	<-p.exited
	return p.err
}

// Crash sends SIGKILL, and waits until the process has gone.
func (p *Process) Crash() {
	_ = p.Kill() // it may have gone already
	<-p.exited
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
