package fw

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// batch carries the frames of one read through the pipelines. It belongs to one
// goroutine, and is reused so that packets allocate nothing.
type batch struct {
	f     *Forwarder
	store *cs.Batch
	// The clock is read once a batch. now counts from the forwarder's start.
	wall time.Time
	now  time.Duration
	open bool

	// arena holds bytes that must last until the flush. Growing it leaves the
	// slices already taken from it intact.
	arena    []byte
	outboxes []outbox
	outboxOf map[*Face]int // used once outboxes is too long to search

	// Counts reach the shared counters at the flush.
	in             *Face
	received       tally
	drops          [dropReasons]uint64
	dropped        bool
	hits           uint64
	satisfied      uint64
	aggregated     uint64
	dram, disk, up latencies

	// Scratch space for the packet in hand.
	frame, out  lp.Frame
	interest    ndn.Interest
	data        ndn.Data
	source      cs.Source
	request     request
	walk        strategy.Walk
	downstreams []downstream
	eligible    []*nextHop
	views       []strategy.Hop
}

func (f *Forwarder) newBatch() *batch { return &batch{f: f, store: f.cfg.Store.NewBatch()} }

func (b *batch) begin() {
	if !b.open {
		b.open, b.wall = true, time.Now()
		b.now = b.wall.Sub(b.f.started)
	}
}

func (b *batch) drop(why dropReason, count int) {
	b.drops[why] += uint64(count)
	b.dropped = true
}

// hold copies bytes that would not otherwise last until the flush.
func (b *batch) hold(bytes []byte) []byte {
	if len(bytes) == 0 {
		return nil
	}
	return b.keep(append(b.arena, bytes...))
}

// keep takes the arena after an append, and returns what was appended.
func (b *batch) keep(grown []byte) []byte {
	added := slices.Clip(grown[len(b.arena):])
	b.arena = grown
	return added
}

// onFrame is the link layer's receiving half. It hands whole packets to
// onInterest, onData and onNack.
func (b *batch) onFrame(in *Face, from transport.Peer, wire []byte) {
	b.begin()
	if in != b.in {
		b.creditReceived()
		b.in = in
	}
	b.received.bytes += uint64(len(wire))
	frame := &b.frame
	if len(wire) > ndn.MaxPacketSize {
		b.drop(dropOversized, 1)
		return
	}
	if frame.Decode(wire) != nil {
		b.drop(dropMalformed, 1)
		return
	}
	if r := in.reliability.Load(); r != nil && r.Receive(b.wall, frame) {
		return
	}
	if len(frame.Fragment) == 0 || frame.FragCount > 1 && !b.reassemble(in, from, frame) {
		return
	}
	h, packet := &frame.Header, frame.Fragment
	switch {
	case packet[0] == ndn.TypeData && !h.Nack && h.NextHopFace == 0 && b.data.Decode(packet) == nil:
		b.received.data++
		b.onData(in, h, &b.data)
	case h.NoCache || b.interest.Decode(packet) != nil:
		b.drop(dropMalformed, 1)
	case h.Nack:
		b.received.nacks++
		b.onNack(in, h.Reason, &b.interest)
	default:
		b.received.interests++
		b.onInterest(in, h, &b.interest)
	}
}

func (b *batch) reassemble(in *Face, from transport.Peer, frame *lp.Frame) (whole bool) {
	if in.reassembler == nil { // streams carry whole packets
		b.drop(dropMalformed, 1)
		return false
	}
	whole, lost := in.reassembler.Add(b.wall, from, frame, &b.arena)
	if lost > 0 {
		b.drop(dropReassembly, lost)
	}
	return whole
}

func (b *batch) creditReceived() {
	if b.in != nil {
		b.in.traffic.in.take(&b.received)
		b.in.heard.Store(int64(b.now))
		b.in = nil
	}
}

// maxIdleArena is the most that a batch keeps between flushes.
const maxIdleArena = 2 << 20

// flush publishes the counts and sends what the batch has gathered. Counts go
// first, so that whoever gets a reply finds it counted.
func (b *batch) flush() {
	if !b.open {
		return
	}
	b.creditReceived()
	if b.hits > 0 {
		b.dram.observe(time.Since(b.wall), b.hits)
		b.satisfied, b.hits = b.satisfied+b.hits, 0
	}
	c := &b.f.counters
	take(&c.satisfied, &b.satisfied)
	take(&c.aggregated, &b.aggregated)
	c.dram.take(&b.dram)
	c.disk.take(&b.disk)
	c.upstream.take(&b.up)
	for i := 0; b.dropped && i < len(b.drops); i++ {
		take(&c.drops[i], &b.drops[i])
	}
	b.store.Publish()

	for i := range b.outboxes {
		b.outboxes[i].transmit(b.wall, b.now)
	}
	b.store.Done()
	b.outboxes, b.arena, b.open, b.dropped = b.outboxes[:0], b.arena[:0], false, false
	clear(b.outboxOf)
	if cap(b.arena) > maxIdleArena {
		b.arena = nil
	}
}

// faceReceiver feeds a batch from a socket that serves one face.
type faceReceiver struct {
	*batch
	face *Face
}

func (r faceReceiver) Frame(from transport.Peer, wire []byte) { r.onFrame(r.face, from, wire) }

func (b *batch) Flush() { b.flush() }
