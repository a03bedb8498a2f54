package router

import (
	"context"
	"errors"

	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/router/internal/verify"
)

func (d *Router) logWarnings(c *credentials) {
	for _, warning := range c.warnings {
		d.log.Warn("a certificate cannot be used", "error", warning)
	}
}

func (d *Router) startVerifier(ctx context.Context, c *credentials) error {
	if len(c.verified) == 0 {
		return nil
	}
	if err := d.verifier.Start(ctx, d.forwarder); err != nil {
		return err
	}
	d.workers.Go(func() {
		<-ctx.Done()
		d.verifier.Wait()
	})
	return nil
}

// releaseDisks lets the disks recover, without the Data that an earlier run stored
// unchecked.
func (d *Router) releaseDisks(ctx context.Context, c *credentials) error {
	disks := verify.Disks{Store: d.store, Paths: d.diskPaths, Prefixes: c.bases}
	unverified, err := disks.Unverified()
	if err != nil {
		return err
	}
	for _, prefix := range unverified {
		d.log.Info("a prefix starts empty, since nothing stored under it was verified by these anchors and rules", "prefix", prefix.String())
	}
	d.erased.Release(unverified)
	d.workers.Go(func() { d.erased.CatchUp(ctx) })
	if len(c.verified) == 0 {
		return nil
	}
	d.workers.Go(func() {
		if err := disks.Record(ctx); err != nil {
			d.log.Warn("cannot record what is verified on disk, so the next start will erase it", "error", err)
		}
	})
	return nil
}

// reloadTrust reads again the files that say who may send commands.
func reloadTrust(s config.Security) (*credentials, error) {
	c := &credentials{}
	c.loadTrust(s)
	return c, errors.Join(c.faults...)
}

func (d *Router) securityStatus() status.Security {
	return status.Security{RefusedCommands: d.manager.Refused(), Prefixes: d.verifier.Status()}
}
