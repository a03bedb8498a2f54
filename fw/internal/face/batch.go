package face

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// Pipeline is the network layer above one Batch.
type Pipeline interface {
	// Preview is shown a packet that is yet to be checked, before OnPacket gets it
	// and those before it. It reports whether it wants to see the next.
	Preview(in uint64, packet []byte) (more bool)
	// OnPacket takes a whole packet, which lasts until the flush, and reports
	// whether it could be decoded.
	OnPacket(in *Face, kind lp.Kind, h *lp.Header, packet []byte) bool
	// BeforeSend and AfterSend run at a flush, on either side of the system calls.
	BeforeSend()
	AfterSend()
}

// Batch carries the frames of one read up to its pipeline, and gathers what that
// sends. It belongs to one goroutine, and is reused so that packets allocate nothing.
type Batch struct {
	table    *Table
	pipeline Pipeline
	// The clock is read once a batch. Now counts from the forwarder's start.
	Wall time.Time
	Now  time.Duration
	open bool

	// Arena holds bytes that must last until the flush. Growing it leaves the
	// slices already taken from it intact.
	Arena    []byte
	outboxes []outbox
	outboxOf map[*Face]int // used once outboxes is too long to search

	// Counts reach the shared counters at the flush.
	in       *Face
	received tally
	drops    [drop.Reasons]uint64
	dropped  bool

	frame, out lp.Frame
}

// Init must come before any other method.
func (b *Batch) Init(t *Table, p Pipeline) { b.table, b.pipeline = t, p }

// Begin reads the clock, unless the batch has begun already.
func (b *Batch) Begin() {
	if !b.open {
		b.open, b.Wall = true, time.Now()
		b.Now = b.Wall.Sub(b.table.cfg.Started)
	}
}

// Drop counts packets that go no further.
func (b *Batch) Drop(why drop.Reason, count int) {
	b.drops[why] += uint64(count)
	b.dropped = true
}

// CopyToArena copies bytes that would not otherwise last until the flush.
func (b *Batch) CopyToArena(bytes []byte) []byte {
	if len(bytes) == 0 {
		return nil
	}
	return b.CommitArena(append(b.Arena, bytes...))
}

// CommitArena takes the arena after an append, and returns what was appended.
func (b *Batch) CommitArena(grown []byte) []byte {
	added := slices.Clip(grown[len(b.Arena):])
	b.Arena = grown
	return added
}

// Receive is the link layer's receiving half. It hands whole packets to the pipeline.
func (b *Batch) Receive(in *Face, from transport.Peer, wire []byte) {
	b.Begin()
	if in != b.in {
		b.creditReceived()
		b.in = in
	}
	b.received.bytes += uint64(len(wire))
	frame := &b.frame
	if len(wire) > ndn.MaxPacketSize {
		b.Drop(drop.Oversized, 1)
		return
	}
	if frame.Decode(wire) != nil {
		b.Drop(drop.Malformed, 1)
		return
	}
	if frame.HasSequence && !in.numbered.Load() {
		in.numbered.Store(true)
	}
	if r := in.reliability.Load(); r != nil && r.Receive(b.Wall, frame) {
		b.Drop(drop.LinkRepeat, 1)
		return
	}
	if len(frame.Fragment) == 0 || frame.Numbered && !b.reassemble(in, from, frame) {
		return
	}
	switch kind := frame.Kind(); {
	case kind == lp.Invalid || !b.pipeline.OnPacket(in, kind, &frame.Header, frame.Fragment):
		b.Drop(drop.Malformed, 1)
	case kind == lp.Interest:
		b.received.interests++
	case kind == lp.Data:
		b.received.data++
	default:
		b.received.nacks++
	}
}

// ListenPort is the port that the frame last received introduced, or 0.
func (b *Batch) ListenPort() uint16 { return b.frame.ListenPort }

func (b *Batch) reassemble(in *Face, from transport.Peer, frame *lp.Frame) (whole bool) {
	if in.spec.Reassembler == nil { // streams carry whole packets
		b.Drop(drop.Malformed, 1)
		return false
	}
	if frame.FragCount <= 1 {
		return true
	}
	whole, lost := in.spec.Reassembler.Add(b.Wall, from, frame, &b.Arena)
	if lost > 0 {
		b.Drop(drop.Reassembly, lost)
	}
	return whole
}

func (b *Batch) creditReceived() {
	if b.in != nil {
		if b.received.data+b.received.nacks > 0 {
			b.in.setSilent(false)
		}
		b.in.traffic.in.publish(&b.received)
		b.in.heard.Store(int64(b.Now))
		b.in = nil
	}
}

// maxIdleArena is the most that a batch keeps between flushes.
const maxIdleArena = 2 << 20

// Flush publishes the counts and sends what the batch has gathered. Counts go
// first, so that whoever gets a reply finds it counted.
func (b *Batch) Flush() {
	if !b.open {
		return
	}
	b.creditReceived()
	for i := 0; b.dropped && i < len(b.drops); i++ {
		Publish(&b.table.cfg.Drops[i], &b.drops[i])
	}
	b.pipeline.BeforeSend()
	for i := range b.outboxes {
		b.outboxes[i].transmit(b.Wall, b.Now)
	}
	b.pipeline.AfterSend()
	b.outboxes, b.Arena, b.open, b.dropped = b.outboxes[:0], b.Arena[:0], false, false
	clear(b.outboxOf)
	if cap(b.Arena) > maxIdleArena {
		b.Arena = nil
	}
}
