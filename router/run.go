package router

import (
	"context"
	"io"
	"net"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/tierfwd/tierfwd/router/config"
)

// Run is the whole life of a router's process. It calls load at the start and on
// SIGHUP, and stops cleanly when ctx ends.
func Run(ctx context.Context, load func() (config.Config, error), logs io.Writer) error {
	hangup := make(chan os.Signal, 1)
	signal.Notify(hangup, syscall.SIGHUP)
	defer signal.Stop(hangup)
	// The router outlives whatever was reading its log.
	signal.Ignore(syscall.SIGPIPE)

	cfg, err := load()
	if err != nil {
		return err
	}
	addSpareProcessors()
	d, err := Start(cfg, logs)
	if err != nil {
		return err
	}
	var governor sync.WaitGroup
	defer governor.Wait()
	governor.Go(func() { d.governMemory(ctx) })
	d.notify("READY=1")
	for {
		select {
		case <-hangup:
			_ = d.Reload(load) // it logs the outcome
		case <-ctx.Done():
			d.notify("STOPPING=1")
			d.log.Info("stopping")
			// Only cached copies are at stake, so this is no failure of the process.
			if err := d.Close(); err != nil {
				d.log.Warn("the stop was not clean", "error", err)
			}
			return nil
		}
	}
}

// notify tells systemd of a change of state, if systemd started the process.
func (d *Router) notify(state string) {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return
	}
	conn, err := net.Dial("unixgram", socket)
	if err == nil {
		_, err = conn.Write([]byte(state))
		conn.Close()
	}
	if err != nil {
		d.log.Warn("cannot notify systemd", "error", err)
	}
}
