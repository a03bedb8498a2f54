package bench

import (
	"context"
	"errors"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"
)

// rig is routers under load.
type rig struct {
	routers []*router
	load    *load
	// background is what runs while load is measured.
	background []contender
}

func (e *entrant) start(ctx context.Context, dir string) (contender, error) {
	if e.kind == kindFio {
		return startFio(ctx, dir, e.workload)
	}
	if e.kind == kindSHA {
		return hasher{}, nil
	}
	if e.transfer.downloads > 0 {
		return &transferRig{e, dir}, nil
	}
	if e.workload.Fill > 0 {
		return &restarted{e, dir}, nil
	}
	return e.startRig(ctx, dir)
}

// restarted gives each round an empty store.
type restarted struct {
	entrant *entrant
	dir     string
}

func (r *restarted) measure(ctx context.Context, d time.Duration) (Result, error) {
	c, err := r.entrant.startRig(ctx, r.dir)
	if err != nil {
		return Result{}, err
	}
	defer c.close()
	return c.measure(ctx, d)
}

func (*restarted) close() {}

func (e *entrant) startRig(ctx context.Context, dir string) (contender, error) {
	r := new(rig)
	if err := r.start(ctx, e, dir); err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *rig) start(ctx context.Context, e *entrant, dir string) (err error) {
	for len(r.routers) == 0 || e.link != (link{}) && len(r.routers) < 2 {
		next, err := startRouter(ctx, e, dir)
		if err != nil {
			return err
		}
		r.routers = append(r.routers, next)
	}
	first, last := r.routers[0], r.routers[len(r.routers)-1]
	if first != last {
		if err := first.join(ctx, last, e.link); err != nil {
			return err
		}
	}
	target := Target{first.socket, last.socket}
	if e.before.Name != "" {
		const patience = 10 * time.Minute
		if _, err := Run(ctx, target, e.before, patience); err != nil {
			return err
		}
	}
	if e.background.Name != "" {
		l, err := prepare(ctx, target, e.background)
		if err != nil {
			return err
		}
		l.background, r.background = true, append(r.background, l)
	}
	if e.fio {
		f, err := startFio(ctx, dir, e.background)
		if err != nil {
			return err
		}
		r.background = append(r.background, f)
	}
	r.load, err = prepare(ctx, target, e.workload)
	return err
}

func (r *rig) measure(ctx context.Context, d time.Duration) (Result, error) {
	if len(r.background) > 0 {
		// The measured consumer must not wait for one of Go's processors.
		const spare = 8
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spare))
	}
	first := r.routers[0]
	before, err := first.diskCounters(ctx)
	if err != nil {
		return Result{}, err
	}
	var background errgroup.Group
	for _, c := range r.background {
		background.Go(func() error {
			result, err := c.measure(ctx, d)
			if err == nil && result.Failure != "" {
				err = errors.New("in the background: " + result.Failure)
			}
			return err
		})
	}
	result, err := r.load.measure(ctx, d)
	if err = errors.Join(err, background.Wait()); err != nil || first.disk == "" {
		return result, err
	}
	after, err := first.diskCounters(ctx)
	result.Disk = after.since(before)
	return result, err
}

func (r *rig) close() {
	if r.load != nil {
		r.load.close()
	}
	for _, c := range r.background {
		c.close()
	}
	for _, router := range r.routers {
		router.stop()
	}
}
