package regionlog

import (
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// chunk is one write to the device: whole records, an extent or a summary. Records
// are read from it until it has been written.
type chunk struct {
	region *region
	at     int64
	// The first size bytes of space are in use. Changing size needs the view lock.
	space []byte
	size  int
	// buffer is what space was cut from, or nil.
	buffer *buffer
	// copying counts the records that are still being copied in.
	copying int
	// serial numbers the queued chunks, from 1.
	serial  uint64
	writing bool
}

// blocks is what goes to the device.
func (c *chunk) blocks() []byte { return c.space[:format.Align(c.size)] }

// buffer is memory for one chunk of a head, or for several extents. The memory may
// last no longer than the buffer is reachable, as it is from its chunks.
type buffer struct {
	space  []byte
	used   int
	chunks int
}

// buffers is the bounded pool behind the chunks of records.
type buffers struct {
	size   int
	unmade int
	idle   []*buffer
	// shared is the buffer that bodies are being cut from, or nil.
	shared *buffer
}

func newBuffers(regionSize int) buffers {
	size := min(regionSize, device.HugePage)
	return buffers{size: size, unmade: min(16<<20/size, 16)}
}

// get returns an empty buffer, or nil if all are in use.
func (p *buffers) get() *buffer {
	if n := len(p.idle) - 1; n >= 0 {
		b := p.idle[n]
		p.idle = p.idle[:n]
		return b
	}
	if p.unmade == 0 {
		return nil
	}
	p.unmade--
	b := new(buffer)
	if p.size == device.HugePage {
		b.space = device.NewHugePage(b)
	}
	if b.space == nil {
		b.space = tiers.NewReadBuffer(p.size)
	}
	return b
}

// shareFor makes sure that the shared buffer has room for a body.
func (p *buffers) shareFor(bytes int) bool {
	if p.shared != nil && p.shared.used+bytes <= len(p.shared.space) {
		return true
	}
	if p.shared != nil && p.shared.chunks == 0 {
		p.idle = append(p.idle, p.shared)
	}
	p.shared = p.get()
	if p.shared != nil && len(p.shared.space) < bytes { // a record from a larger tier
		p.shared.space = tiers.NewReadBuffer(bytes)
	}
	return p.shared != nil
}

// put takes back a written chunk's part of a buffer.
func (p *buffers) put(b *buffer) {
	b.chunks--
	if b.chunks > 0 {
		return
	}
	b.used = 0
	if b != p.shared {
		p.idle = append(p.idle, b)
	}
}
