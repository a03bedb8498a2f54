package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// The kinds of router. The peers are named as their programs are.
const (
	kindFwd     = "fwd"
	kindCeiling = "ceiling"
	kindNDND    = "ndnd"
	kindNFD     = "nfd"
)

// peerPackets is the size of a peer's store. Ours is given the bytes that hold
// about as many packets in DRAM.
const peerPackets = 32768

const fwdConfig = `version: 1
limits: {routes: %d}
`

const ndndConfig = `core: {log_level: ERROR}
faces:
  udp: {enabled_unicast: true, enabled_multicast: false, port_unicast: %[2]d}
  tcp: {enabled: true, port_unicast: %[2]d}
  unix: {enabled: true, socket_path: %[1]q}
  websocket: {enabled: false}
fw: {threads: %[4]d}
tables:
  content_store: {capacity: %[3]d}
  rib: {readvertise_nlsr: false}
`

const nfdConfig = `log {
  default_level ERROR
}
tables {
  cs_max_packets %[3]d
}
face_system {
  unix {
    path %[1]q
  }
  tcp {
    port %[2]d
    enable_v6 no
  }
  udp {
    port %[2]d
    enable_v6 no
    mcast no
  }
}
authorizations {
  authorize {
    certfile any
    privileges {
      faces
      fib
      cs
      strategy-choice
    }
  }
}
rib {
  localhost_security {
    trust-anchor {
      type any
    }
  }
}
`

// router is a forwarder's process.
type router struct {
	dir, socket string
	port        int
	// A fwd has an address for its metrics, and perhaps the file of a disk tier.
	http, disk string
	cmd        *exec.Cmd
	exited     chan struct{}
}

const startTimeout = 30 * time.Second

// startRouter keeps a disk tier under diskDir, and the rest under the temporary
// folder, whose path is short enough for a socket.
func startRouter(ctx context.Context, e *entrant, diskDir string) (_ *router, err error) {
	r := &router{exited: make(chan struct{})}
	if r.dir, err = os.MkdirTemp("", "fwd-bench-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			log, _ := os.ReadFile(filepath.Join(r.dir, "log"))
			err = fmt.Errorf("starting %s: %w\n%s", e.kind, err, log)
			r.stop()
		}
	}()
	r.socket = filepath.Join(r.dir, "sock")
	if r.port, err = freePort(); err != nil {
		return nil, err
	}
	args, err := r.arguments(e, diskDir)
	if err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(r.dir, "log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, dieWithParent()
	cmd.Env = append(os.Environ(), "HOME="+r.dir)
	if e.cores > 0 {
		cmd.Env = append(cmd.Env, "GOMAXPROCS="+strconv.Itoa(e.cores))
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	r.cmd = cmd
	go func() {
		_ = cmd.Wait() // the log says why
		close(r.exited)
	}()
	return r, r.awaitReady(ctx, e.kind != kindCeiling)
}

func (r *router) arguments(e *entrant, diskDir string) ([]string, error) {
	config := filepath.Join(r.dir, "config")
	switch e.kind {
	case kindNDND:
		threads := min(runtime.NumCPU(), 8)
		text := fmt.Appendf(nil, ndndConfig, r.socket, r.port, peerPackets/threads, threads)
		return []string{kindNDND, "fw", "run", config}, os.WriteFile(config, text, 0o600)
	case kindNFD:
		return []string{kindNFD, "--config", config}, os.WriteFile(config, fmt.Appendf(nil, nfdConfig, r.socket, r.port, peerPackets), 0o600)
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	if e.kind == kindCeiling {
		return []string{self, "bench", "ceiling", "--socket", r.socket, e.workload.Name}, nil
	}
	address := "127.0.0.1:" + strconv.Itoa(r.port)
	httpPort := r.port
	for httpPort == r.port {
		if httpPort, err = freePort(); err != nil {
			return nil, err
		}
	}
	r.http = "127.0.0.1:" + strconv.Itoa(httpPort)
	disk := "off"
	if e.disk > 0 {
		r.disk = filepath.Join(diskDir, filepath.Base(r.dir))
		disk = fmt.Sprintf("%s:%d", r.disk, e.disk)
	}
	args := []string{
		cmp.Or(e.program, self), "run", "--config", config, "--socket", r.socket, "--udp", address, "--tcp", address, "--http", r.http,
		"--dram", strconv.FormatInt(e.dram, 10), "--disk", disk,
	}
	if e.policy != "" {
		args = append(args, "--policy", e.policy)
	}
	return args, os.WriteFile(config, fmt.Appendf(nil, fwdConfig, maxRoutes), 0o600)
}

func freePort() (int, error) {
	l, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	defer l.Close()
	return l.Addr().(*net.TCPAddr).Port, nil
}

// awaitReady waits for the socket, for the RIB behind it if managed, and for a disk.
func (r *router) awaitReady(ctx context.Context, managed bool) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		conn, err := appconn.Dial(ctx, r.socket)
		if err == nil {
			if managed {
				_, err = conn.Dataset(ctx, nfd.Name(nfd.LocalPrefix, "rib/list"))
			}
			conn.Close()
		}
		if err == nil && r.http != "" {
			_, err = r.get(ctx, "/readyz")
		}
		if err == nil {
			return nil
		}
		select {
		case <-r.exited:
			return errors.New("it exited")
		case <-ctx.Done():
			return err
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func (r *router) stop() {
	if r.cmd != nil {
		_ = r.cmd.Process.Kill() // it may have exited
		<-r.exited
	}
	os.RemoveAll(r.dir)
	os.RemoveAll(r.disk)
}

// link is how two routers are joined. The zero value means one router.
type link struct {
	protocol string
	mtu      uint64
}

// join routes /bench from r to upstream, through the management that all share.
func (r *router) join(ctx context.Context, upstream *router, l link) error {
	if l.mtu > 0 { // the MTU of the way back is set on that router's own face
		if _, err := upstream.createFace(ctx, r, l); err != nil {
			return err
		}
	}
	face, err := r.createFace(ctx, upstream, l)
	if err == nil {
		_, err = r.command(ctx, "rib/register", &nfd.Parameters{Name: new(ndn.MustParseName("/bench")), FaceID: face})
	}
	return err
}

func (r *router) createFace(ctx context.Context, to *router, l link) (id *uint64, err error) {
	p := &nfd.Parameters{URI: fmt.Sprintf("%s4://127.0.0.1:%d", strings.ToLower(l.protocol), to.port)}
	if l.mtu > 0 {
		p.MTU = &l.mtu
	}
	body, err := r.command(ctx, "faces/create", p)
	if err != nil {
		return nil, err
	}
	return body.FaceID, nil
}

func (r *router) command(ctx context.Context, path string, p *nfd.Parameters) (*nfd.Parameters, error) {
	conn, err := appconn.Dial(ctx, r.socket)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	response, err := conn.Command(ctx, path, p)
	if err == nil && response.Body == nil {
		err = fmt.Errorf("%s: the response has no body", path)
	}
	return response.Body, err
}
