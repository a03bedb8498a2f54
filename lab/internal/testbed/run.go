package testbed

import (
	"cmp"
	"context"
	"fmt"
	"os/exec"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tierfwd/tierfwd/internal/link"
	"github.com/tierfwd/tierfwd/internal/netns"
	"github.com/tierfwd/tierfwd/lab/internal/results"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

// maxNodes bounds the routers on one host.
const maxNodes = 256

// A run is one policy and seed of a scenario. Its stages follow in order.
type run struct {
	lab     *Lab
	setup   *scenario.Setup
	scale   traffic.Scale
	configs Configs
	// dir holds sockets and tiers, and logs holds configs and logs.
	dir, logs string
	abort     context.CancelCauseFunc

	fabric  *link.Fabric
	links   []*link.Link
	failed  []bool          // by link
	shapes  []scenario.Link // each link's present settings
	routers []*router
	agents  []*traffic.Agent

	longestRestart time.Duration
}

func (r *run) execute(ctx context.Context, progress func(float64, traffic.Tally)) (*results.Results, error) {
	ctx, r.abort = context.WithCancelCause(ctx)
	defer r.abort(nil)
	defer r.dismantle()
	for _, stage := range []func(context.Context) error{r.check, r.place, r.connect, r.start} {
		if err := stage(ctx); err != nil {
			return nil, cmp.Or(context.Cause(ctx), err)
		}
	}
	unpublish, err := r.publishTargets()
	if err != nil {
		return nil, err
	}
	defer unpublish()
	if err := r.play(ctx, progress); err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	return r.collect(), nil
}

func (r *run) check(context.Context) error {
	if n := len(r.setup.Nodes); n > maxNodes {
		return fmt.Errorf("%d nodes are over the limit of %d on one host; use 'fwd sim' or 'fwd lab export'", n, maxNodes)
	}
	if _, err := exec.LookPath(dvBinary); r.usesDV() && err != nil {
		return fmt.Errorf("lab.routing dv needs %s on PATH", dvBinary)
	}
	return nil
}

func (r *run) place(context.Context) (err error) {
	for n := range r.setup.Nodes {
		node := &router{Node: &r.setup.Nodes[n], run: r, index: n}
		node.agent = traffic.NewAgent(r.scale, n, node.socket())
		node.agent.Queued = func(port int) int64 {
			l, end := node.link(port)
			return l.Counters(1 - end).Queued
		}
		r.routers, r.agents = append(r.routers, node), append(r.agents, node.agent)
		if r.lab.Netns {
			if node.space, err = netns.New(); err != nil {
				return err
			}
		}
		if r.lab.Files {
			if err := node.agent.Publish(r.dir); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *run) connect(ctx context.Context) (err error) {
	if r.lab.Netns {
		if r.fabric, err = link.NewFabric(int(r.scale.Typical.Wire) / r.scale.Typical.Count); err != nil {
			return err
		}
	}
	r.failed, r.shapes = make([]bool, len(r.setup.Links)), make([]scenario.Link, len(r.setup.Links))
	seeds := r.setup.Rand(2)
	for i, settings := range r.setup.Links {
		var l *link.Link
		if r.fabric != nil {
			l, err = r.fabric.Connect(r.routers[settings.A].space, r.routers[settings.B].space, seeds.Uint64())
		} else {
			l, err = link.Loopback(seeds.Uint64())
		}
		if err != nil {
			return err
		}
		r.links = append(r.links, l)
		if err := cmp.Or(r.reshape(i, settings), ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) reshape(i int, to scenario.Link) error {
	r.shapes[i] = to
	shape := link.Shape{Rate: r.scale.Rate(to.Rate), Delay: r.scale.Real(to.Delay), Jitter: r.scale.Real(to.Jitter), Loss: to.Loss, Down: r.failed[i]}
	if to.Queue > 0 {
		shape.Queue = max(int64(float64(to.Queue)*r.scale.Bytes), 1)
	}
	return r.links[i].Reshape(shape)
}

func (r *run) start(ctx context.Context) error {
	routes := routesOf(r.setup)
	err := r.each(ctx, func(ctx context.Context, node *router) error {
		if !r.usesDV() {
			node.routes = routes[node.index]
		}
		return node.start(ctx)
	})
	if err != nil || !r.usesDV() {
		return err
	}
	return r.converge(ctx, routes)
}

// each does something at several routers at a time.
func (r *run) each(ctx context.Context, do func(context.Context, *router) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(4 * runtime.GOMAXPROCS(0))
	for _, node := range r.routers {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return do(ctx, node)
		})
	}
	return group.Wait()
}

// play runs the workload and the events. Events that are still to come when the
// last request has ended do not happen.
func (r *run) play(ctx context.Context, progress func(float64, traffic.Tally)) error {
	traffic.SampleAll(ctx, r.agents)
	start, played := time.Now(), make(chan struct{})
	var events errgroup.Group
	events.Go(func() error {
		for _, change := range r.setup.Changes {
			select {
			case <-played:
				return nil
			case <-time.After(time.Until(start.Add(r.scale.Real(change.At)))):
			}
			if err := r.apply(ctx, change); err != nil {
				err = fmt.Errorf("the %s at %v: %w", change.Action, change.At, err)
				r.abort(err)
				return err
			}
		}
		return nil
	})
	err := traffic.Run(ctx, r.agents, start, start.Add(r.scale.Real(r.setup.Workload.Duration())), progress)
	close(played)
	if err != nil {
		r.abort(err)
	}
	return cmp.Or(err, events.Wait())
}

func (r *run) apply(ctx context.Context, change scenario.Change) (err error) {
	switch change.Action {
	case scenario.Kill, scenario.Restart:
		node := r.routers[change.Node]
		node.agent.Sample(ctx)
		node.agent.Hold(true)
		node.kill()
		if change.Action == scenario.Restart {
			return r.restart(ctx, node)
		}
	case scenario.Fail, scenario.Restore:
		r.failed[change.Link] = change.Action == scenario.Fail
		fallthrough
	default:
		err = r.reshape(change.Link, change.To)
	}
	if err != nil {
		return err
	}
	return r.reroute(ctx)
}

// restart sends traffic round a node until it is ready.
func (r *run) restart(ctx context.Context, node *router) error {
	began := time.Now()
	for _, step := range []func(context.Context) error{r.reroute, node.start, r.reroute} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	node.agent.Hold(false)
	r.longestRestart = max(r.longestRestart, time.Since(began))
	return nil
}

// reroute acts as a routing protocol that converges at once.
func (r *run) reroute(ctx context.Context) error {
	if r.usesDV() {
		return nil
	}
	routes := routesOf(r.setup.Rerouted(r.shapes, func(i int) bool {
		l := r.setup.Links[i]
		return !r.failed[i] && r.routers[l.A].daemon != nil && r.routers[l.B].daemon != nil
	}))
	return r.each(ctx, func(ctx context.Context, node *router) error {
		if node.daemon == nil {
			return nil
		}
		return node.reroute(ctx, routes[node.index])
	})
}

func (r *run) collect() *results.Results {
	all := &results.Results{Scale: r.scale, LongestRestart: r.longestRestart}
	for _, agent := range r.agents {
		all.Records = append(all.Records, agent.Record())
	}
	var packets int64
	for _, l := range r.links {
		for end := range 2 {
			counters := l.Counters(end)
			packets, all.LinkLateness = packets+counters.Packets, all.LinkLateness+counters.Late
		}
	}
	all.LinkLateness /= time.Duration(max(packets, 1))
	return all
}

// dismantle undoes however much was built.
func (r *run) dismantle() {
	for _, node := range r.routers {
		node.kill()
		node.agent.Close()
		node.space.Close()
	}
	for _, l := range r.links {
		l.Close()
	}
	if r.fabric != nil {
		r.fabric.Close()
	}
}
