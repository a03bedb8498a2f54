package fw

import (
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// batch carries the packets of one read through the pipelines. It belongs to one
// goroutine, and is reused so that packets allocate nothing.
type batch struct {
	face.Batch
	f      *Forwarder
	store  *cs.Batch
	worker pit.Worker

	// Counts reach the shared counters at the flush.
	hits           uint64
	satisfied      uint64
	unsatisfied    uint64
	aggregated     uint64
	dram, disk, up latencies

	// Scratch space for the packet in hand.
	interest    ndn.Interest
	data        ndn.Data
	source      cs.Source
	request     request
	walk        strategy.Walk
	downstreams []downstream
	eligible    []*fib.Hop
	asked       strategy.Request
	views       []strategy.Hop
	cooperation cooperation
}

func (f *Forwarder) newBatch() *batch {
	b := &batch{f: f, store: f.cfg.Store.NewBatch()}
	b.Init(f.faces, b)
	return b
}

// Preview implements face.Pipeline.
func (b *batch) Preview(in uint64, packet []byte) bool {
	_, fields, _, err := tlv.Next(packet)
	if err != nil {
		return false
	}
	_, name, _, err := tlv.Next(fields)
	return err == nil && b.store.Expect(name, in)
}

// OnPacket implements face.Pipeline.
func (b *batch) OnPacket(in *face.Face, kind lp.Kind, h *lp.Header, packet []byte) bool {
	switch {
	case kind == lp.Data && b.data.Decode(packet) == nil:
		b.onData(in, h, &b.data)
	case kind == lp.Data || b.interest.Decode(packet) != nil:
		return false
	case kind == lp.Nack:
		b.onNack(in, h, &b.interest)
	default:
		b.onInterest(in, h, &b.interest)
	}
	return true
}

// BeforeSend implements face.Pipeline.
func (b *batch) BeforeSend() {
	if b.hits > 0 {
		b.dram.observe(time.Since(b.Wall), b.hits)
		b.satisfied, b.hits = b.satisfied+b.hits, 0
	}
	c := &b.f.counters
	face.Publish(&c.satisfied, &b.satisfied)
	face.Publish(&c.unsatisfied, &b.unsatisfied)
	face.Publish(&c.aggregated, &b.aggregated)
	c.dram.publish(&b.dram)
	c.disk.publish(&b.disk)
	c.upstream.publish(&b.up)
	b.f.pit.Flush(&b.worker)
	b.store.Publish()
}

// AfterSend implements face.Pipeline.
func (b *batch) AfterSend() { b.store.Done() }
