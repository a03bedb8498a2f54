package testbed

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/internal/link"
	"github.com/tierfwd/tierfwd/internal/netns"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
	"github.com/tierfwd/tierfwd/router/config"
)

const (
	startTimeout = 2 * time.Minute
	pollPeriod   = 20 * time.Millisecond
)

// A router is one node of a run: its processes, and the applications beside them.
type router struct {
	*scenario.Node
	run   *run
	index int
	space *netns.Namespace
	agent *traffic.Agent

	daemon, routing *process // nil while the node is down
	routes          []Route
	faces           []uint64 // by port
	http            atomic.Pointer[string]
}

func (r *router) socket() string { return filepath.Join(r.run.dir, fmt.Sprint(r.index, ".sock")) }

// file names a config or a log, which are kept with the results.
func (r *router) file(suffix string) string {
	return filepath.Join(r.run.logs, fileName(r.index, r.Name)+suffix)
}

// link returns the link at a port, and which of its ends is here.
func (r *router) link(port int) (l *link.Link, end int) {
	i := r.Ports[port].Link
	if r.run.setup.Links[i].B == r.index {
		end = 1
	}
	return r.run.links[i], end
}

func (r *router) config() (config.Config, error) {
	site := Site{Disk: filepath.Join(r.run.dir, fmt.Sprint(r.index, ".tier"))}
	for port := range r.Ports {
		l, end := r.link(port)
		site.Neighbors = append(site.Neighbors, "udp4://"+l.Remote(end).String())
	}
	cfg, err := r.run.configs.Node(r.index, site, r.routes)
	cfg.Faces.Unix.Path, cfg.Faces.Unix.Mode, cfg.Faces.TCP.Listen = r.socket(), 0o600, config.Off
	cfg.Faces.UDP.Listen, cfg.HTTP.Listen = "127.0.0.1:0", "127.0.0.1:0"
	if r.space != nil {
		cfg.Faces.UDP.Listen = fmt.Sprint("0.0.0.0:", link.Port)
	}
	return cfg, err
}

// start returns once the router has recovered its disks, is on its links and
// has its producer.
func (r *router) start(ctx context.Context) error {
	cfg, err := r.config()
	if err != nil {
		return err
	}
	text, err := cfg.Marshal()
	if err != nil {
		return err
	}
	if err := os.WriteFile(r.file(".yaml"), text, 0o644); err != nil {
		return err
	}
	if r.daemon, err = r.spawn("router", exec.Command(r.run.lab.Binary, "run", "--config", r.file(".yaml")), ".log"); err != nil {
		return err
	}
	var state status.Snapshot
	if err := poll(ctx, func() (err error) {
		if state, err = r.agent.Status(ctx); err == nil && !state.Ready {
			err = errors.New("it is still reading its disks")
		}
		return err
	}); err != nil {
		return fmt.Errorf("the router of node %q did not start: %w", r.Name, err)
	}
	udp, err := netip.ParseAddrPort(state.Listeners.UDP)
	if err != nil {
		return err
	}
	r.http.Store(&state.Listeners.HTTP)
	r.faces = make([]uint64, len(r.Ports))
	for port := range r.Ports {
		r.faces[port] = traffic.At(state.Neighbors, port).Face
	}
	r.attach(udp.Port())
	if r.run.usesDV() {
		return r.startDV(cfg.Neighbors)
	}
	return nil
}

// spawn ends the run if the process crashes.
func (r *router) spawn(what string, cmd *exec.Cmd, log string) (*process, error) {
	// Idle Go schedulers spin, which costs a crowded host a quarter of its time.
	share := fmt.Sprint("GOMAXPROCS=", max(2*runtime.GOMAXPROCS(0)/max(len(r.run.routers), 2), 1))
	cmd.Env = slices.Concat([]string{share}, os.Environ(), []string{"NDN_CLIENT_TRANSPORT=unix://" + r.socket()})
	return spawn(r.space, cmd, r.file(log), func(err error) { r.run.abort(fmt.Errorf("the %s of node %q %w", what, r.Name, err)) })
}

func (r *router) attach(udpPort uint16) {
	for port := range r.Ports {
		l, end := r.link(port)
		l.Attach(end, udpPort)
	}
}

func (r *router) kill() {
	if r.daemon != nil {
		r.attach(0) // another program may get its port
		r.http.Store(nil)
		r.routing.kill()
		r.daemon.kill()
		r.daemon, r.routing = nil, nil
	}
}

// poll tries until it succeeds, and gives up with its last error.
func poll(ctx context.Context, try func() error) error {
	for deadline := time.Now().Add(startTimeout); ; {
		err := try()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		if err := traffic.SleepUntil(ctx, time.Now().Add(pollPeriod)); err != nil {
			return err
		}
	}
}
