// Package router assembles a router from its config: tiers, store, forwarder,
// management, the virtual plane and the HTTP endpoints.
//
// [Start] touches nothing that belongs to the whole process, so a test may run
// many daemons. [Run] adds signals, the memory limit and systemd's protocol.
package router

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"sync"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/fw/mgmt"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/version"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/router/internal/erased"
	"github.com/tierfwd/tierfwd/router/internal/verify"
)

// Router is a running router. Its methods may run concurrently.
type Router struct {
	log   *slog.Logger
	level slog.LevelVar

	store        *cs.Store
	state        *stateFile // or nil
	erased       *erased.List
	diskPaths    []string
	plane        *plane
	forwarder    *fw.Forwarder
	manager      *mgmt.Manager
	verifier     *verify.Verifier
	links        *links
	groups       *groups
	httpListener net.Listener
	httpServer   *http.Server

	// created lists the files and folders that this start has made, parents first.
	created []string
	stop    context.CancelFunc
	workers sync.WaitGroup

	// changing orders reloads and Close. It comes before mu.
	changing sync.Mutex
	closed   bool

	mu          sync.Mutex
	cfg         config.Config
	listeners   status.Listeners
	reloadError string
}

// Start returns once the router forwards; its disks may still be recovering. It
// logs to logs, unless that is nil. cfg should start from [config.Default]. After
// an error, nothing runs, no new file is left and no disk tier has changed.
func Start(cfg config.Config, logs io.Writer) (*Router, error) {
	if cfg.Version == 0 {
		return nil, errors.New("the config has no version: start from config.Default(), and change its fields")
	}
	if logs == nil {
		logs = io.Discard
	}
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	d := &Router{cfg: cfg}
	d.setLevel(cfg.Log.Level)
	options := &slog.HandlerOptions{Level: &d.level}
	if d.log = slog.New(slog.NewTextHandler(logs, options)); cfg.Log.Format == "json" {
		d.log = slog.New(slog.NewJSONHandler(logs, options))
	}
	var ctx context.Context
	ctx, d.stop = context.WithCancel(context.Background())
	if err := d.start(ctx, cfg); err != nil {
		_ = d.close(true) // err is the cause
		return nil, err
	}
	l := d.Listeners()
	d.log.Info("router started", "version", version.String(), "policy", cfg.Policy.Name, "dram", cfg.Store.DRAM.Size,
		"disks", d.diskPaths, "socket", orOff(l.Socket), "udp", orOff(l.UDP), "tcp", orOff(l.TCP), "http", orOff(l.HTTP))
	return d, nil
}

func (d *Router) start(ctx context.Context, cfg config.Config) (err error) {
	trusted, err := loadCredentials(cfg.Security)
	if err != nil {
		return err
	}
	d.logWarnings(trusted)
	// A second daemon started by mistake stops here, before it touches a disk.
	if err = d.bindHTTP(cfg.HTTP); err != nil {
		return err
	}
	if d.plane, err = newPlane(d, cfg); err != nil {
		return err
	}
	if err = d.openStore(cfg); err != nil {
		return err
	}
	if err = d.startForwarder(cfg, trusted); err != nil {
		return err
	}
	if err = d.startVerifier(ctx, trusted); err != nil {
		return err
	}
	d.links = &links{forwarder: d.forwarder, manager: d.manager, plane: d.plane, log: d.log}
	if err = d.listenNetwork(cfg.Faces); err != nil {
		return err
	}
	if err = d.links.set(ctx, cfg); err != nil {
		return err
	}
	d.plane.follow(d.store.Stats())
	d.workers.Go(func() { d.plane.Run(ctx) })
	d.workers.Go(func() { d.plane.followStore(ctx, d.store) })
	d.workers.Go(func() { d.links.repair(ctx) })
	d.workers.Go(func() { d.groups.follow(ctx) })
	d.workers.Go(func() { d.discover(ctx) })
	// The socket comes last: scripts take it as the sign that the routes are in.
	if err = d.listenUnix(cfg.Faces.Unix); err != nil {
		return err
	}
	// The disks are left as they were until nothing else can fail.
	if err = d.releaseDisks(ctx, trusted); err != nil {
		return err
	}
	d.serveHTTP(cfg.HTTP)
	if d.state != nil {
		d.workers.Go(func() { d.state.run(ctx) })
	}
	return nil
}

func (d *Router) setLevel(name string) {
	_ = d.level.UnmarshalText([]byte(name)) // the config is checked
}

func (d *Router) config() config.Config {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.cfg
}

// Listeners returns the addresses that were bound.
func (d *Router) Listeners() status.Listeners {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.listeners
}

// Close stops the router, and saves DRAM to disk within store.save_timeout.
func (d *Router) Close() error { return d.close(false) }

func (d *Router) close(undo bool) error {
	d.stop()
	d.changing.Lock()
	defer d.changing.Unlock()
	if d.closed {
		return nil
	}
	d.closed = true

	var errs []error
	if d.httpServer != nil {
		errs = append(errs, d.httpServer.Close())
	} else if d.httpListener != nil {
		errs = append(errs, d.httpListener.Close())
	}
	d.workers.Wait()
	if d.manager != nil {
		d.manager.Close()
	}
	if d.forwarder != nil {
		errs = append(errs, d.forwarder.Close())
	}
	if undo { // while the disks are still locked, so that no other daemon has taken one
		for _, path := range slices.Backward(d.created) {
			_ = os.Remove(path) // a folder that others have filled stays
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), d.config().Store.SaveTimeout)
	defer cancel()
	if d.state != nil {
		d.state.close(ctx, d.config().Store.SaveTimeout/4)
	}
	if d.store != nil {
		errs = append(errs, d.store.Close(ctx))
	}
	return errors.Join(errs...)
}

func orOff(address string) string {
	if address == "" {
		return config.Off
	}
	return address
}
