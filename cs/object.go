package cs

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/internal/slab"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

// What capacities are charged beyond the packets' cells. The figures cover the
// index, ristretto and the policy, with the room that the collector needs.
const (
	objectOverhead = 768
	packetOverhead = 32
)

// ObjectSize is the capacity that an object takes in any tier, if it has that
// many packets of wireSize bytes and their names take nameSize.
func ObjectSize(nameSize, packets, wireSize int) int64 {
	return objectOverhead + 2*int64(nameSize) + int64(packets)*int64(packetSize(wireSize))
}

func packetSize(wireSize int) int32 { return int32(slab.Footprint(wireSize) + packetOverhead) }

// object is the index entry of one object. Its shard's lock guards it.
//
// Its packets are in a body, in extents on slow tiers, or in both. While the
// policy places it in memory, the body is in ristretto under generation. Any
// other body is staged.
type object struct {
	// name is that of the first packet, whether or not it is held. If it fits in
	// short, comparing it costs no further cache miss.
	name  ndn.Name
	short [48]byte
	first uint64
	key   policy.Key

	body       *body // nil once ristretto has it
	generation tiers.Generation
	extents    []extent // oldest first
	reads      *read    // in flight
	trails     *trails  // only under a policy that uses them

	// ticket is that of the object's latest entry in the keeper's queues, and
	// cancels the older ones.
	ticket  uint64
	touched time.Duration
	heat    heat
	// version changes when a packet is replaced or erased.
	version uint32
	// bytes and packets count each packet once, wherever it is.
	bytes   int32
	packets uint16
	stem    uint16 // the length of the name without its segment
	// tier is the policy's placement, as far as the keeper has carried it out.
	tier int8

	// active: packets are arriving or being read, and the keeper will call again.
	active bool
	// complete: the keeper has been told not to wait for more use.
	complete bool
	// offered: the policy has decided on this arrival.
	offered bool
	// writing: a slow tier's writer has the object.
	writing bool
	// removed: the object has left the index.
	removed bool
}

// trails is what a hop-by-hop policy was told and said at an object's first
// packet, kept for the others.
type trails struct {
	arrival policy.Arrival
	onward  policy.Trail
}

func (o *object) segmented() bool { return int(o.stem) < len(o.name) }

func (o *object) size() int64 { return ObjectSize(len(o.name), 0, 0) + int64(o.bytes) }

func (o *object) placed() policy.Object { return policy.Object{Key: o.key, Size: o.size()} }

// bodyOf returns the packets that an object has in memory, or nil.
func (s *Store) bodyOf(o *object) *body {
	if o.body != nil || o.generation == 0 {
		return o.body
	}
	b, _ := s.dram.Get(o.generation)
	return b
}

// put adds a packet that memory lacks, and returns the memory that this took.
func (s *Store) put(o *object, b *body, p slot) (_ *body, took int64) {
	if b == nil {
		b = s.bodies.get(1)
		o.body, took = b, ObjectSize(len(o.name), 0, 0)
	}
	s.bodies.insert(b, p)
	return b, took + int64(packetSize(p.cell.Len()))
}

// stage takes an object's body out of ristretto.
func (s *Store) stage(o *object) {
	if o.generation != 0 {
		o.body = s.bodyOf(o)
		s.dram.Delete(o.generation)
		o.generation = 0
	}
}

// dropBody frees what an object has in memory.
func (s *Store) dropBody(o *object) {
	s.stage(o)
	if o.body == nil {
		return
	}
	s.held.Add(-o.memory())
	var lot [32]*slab.Cell
	for slots := range slices.Chunk(o.body.slots, len(lot)) {
		for i, p := range slots {
			lot[i] = p.cell
		}
		s.arena.Release(lot[:len(slots)]...)
	}
	s.bodies.put(o.body)
	o.body = nil
}

// memory is what a staged body takes.
func (o *object) memory() int64 {
	if o.body == nil {
		return 0
	}
	return ObjectSize(len(o.name), 0, 0) + o.body.bytes
}

// offsets is a set of an object's packets.
type offsets [maxSegmentsPerObject / 64]uint64

// add reports whether the offset is new.
func (s *offsets) add(offset uint16) bool {
	isNew := !s.has(offset)
	s[offset/64] |= 1 << (offset % 64)
	return isNew
}

func (s *offsets) has(offset uint16) bool { return s[offset/64]&(1<<(offset%64)) != 0 }

// eachPacket calls f once for each packet, wherever it is.
func (s *Store) eachPacket(o *object, f func(offset uint16, wireSize int)) {
	var seen offsets
	if b := s.bodyOf(o); b != nil {
		for _, p := range b.slots {
			seen.add(p.offset)
			f(p.offset, p.cell.Len())
		}
	}
	for _, e := range slices.Backward(o.extents) {
		for i := range e.meta.len() {
			if offset := e.meta.offset(i); seen.add(offset) {
				f(offset, e.meta.wireSize(i))
			}
		}
	}
}

// recount corrects an object's size after packets have come or gone in bulk.
func (s *Store) recount(sh *shard, o *object) {
	sh.packets -= int64(o.packets)
	o.bytes, o.packets = 0, 0
	s.eachPacket(o, func(_ uint16, wireSize int) {
		o.bytes += packetSize(wireSize)
		o.packets++
	})
	sh.packets += int64(o.packets)
}

// remove takes an object out of the store, and out of the policy's ledger.
func (s *Store) remove(sh *shard, o *object) {
	s.host.drop(o.key)
	s.dropBody(o)
	s.dropExtents(o, func(*extent) bool { return true })
	sh.remove(o)
}
