package cs

import (
	"sync"

	"github.com/tierfwd/tierfwd/cs/internal/slab"
	"github.com/tierfwd/tierfwd/tiers"
)

// readSpace is what a reader needs for one read.
type readSpace struct {
	buf     []byte
	packets []tiers.Packet
}

// readSpaces are shared by the readers, last in and first out, so that few exist.
// Their buffers are cut from huge pages: the kernel pins a direct read, and the
// drive scatters it, page by page.
type readSpaces struct {
	mu    sync.Mutex
	idle  []*readSpace
	uncut []byte
}

func (p *readSpaces) get(arena *slab.Arena) *readSpace {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n := len(p.idle) - 1; n >= 0 {
		space := p.idle[n]
		p.idle = p.idle[:n]
		return space
	}
	size := tiers.ReadSize(0, maxRead)
	if len(p.uncut) < size {
		if p.uncut = arena.Huge(); p.uncut == nil {
			p.uncut = tiers.NewReadBuffer(size)
		}
	}
	space := &readSpace{buf: p.uncut[:size:size]}
	p.uncut = p.uncut[size:]
	return space
}

func (p *readSpaces) put(space *readSpace) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, space)
}
