// Package task ties goroutines to the life of a forwarder.
package task

import (
	"context"
	"sync"
)

// Group runs goroutines until it is stopped. Its methods may run concurrently.
type Group struct {
	ctx     context.Context
	cancel  context.CancelFunc
	mu      sync.Mutex // orders Go and Stop
	running sync.WaitGroup
}

// NewGroup returns a group that is running.
func NewGroup() *Group {
	g := new(Group)
	g.ctx, g.cancel = context.WithCancel(context.Background())
	return g
}

// Context ends at Stop.
func (g *Group) Context() context.Context { return g.ctx }

// Go starts work, unless the group has been stopped.
func (g *Group) Go(work func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() == nil {
		g.running.Go(work)
	}
}

// Stop ends the context. Nothing starts after it.
func (g *Group) Stop() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cancel()
}

// Wait returns once every goroutine has ended. It follows Stop.
func (g *Group) Wait() { g.running.Wait() }
