package cs

import (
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
// other body is staged or borrowed memory.
type object struct {
	// name is that of the first packet, whether or not it is held. If it fits in
	// short, comparing it costs no further cache miss.
	name  ndn.Name
	short [48]byte
	first uint64
	key   policy.Key

	body       *body // nil once ristretto has it
	generation tiers.Generation
	heat       heat
	trails     *trails // only under a policy that uses them
	// bytes and packets count each packet once, wherever it is.
	bytes   int32
	packets uint16
	stem    uint16 // the length of the name without its segment
	// tier is the policy's placement, as far as the keeper has carried it out.
	tier  int8
	state state
	// offered: the policy has decided on this arrival.
	offered bool
	// copyQueued: the object is in keeper.copies, or on its way there.
	copyQueued bool
	// version changes when a packet is replaced or erased.
	version uint32

	// ticket is that of the refs made on entering the state.
	ticket  uint64
	touched time.Duration
	extents []extent // oldest first
	reads   *read    // in flight
	// unread is the packets that are read or being read for a reader, and that no
	// Interest has had yet. used is those that one has. Both are in bytes.
	unread, used int32
	// writeInFlight: a slow tier's writer has the object, or will have.
	writeInFlight bool
	// repeats: some slot's repeat may be set.
	repeats bool
	// spareLost: a tier has dropped a spare since the object entered a memory tier.
	spareLost bool
	// copied: a tier's copyAllowance has paid for a spare since then.
	copied bool
	// waitingAt is the place in nameOrder.waiting that it has, or had.
	waitingAt uint16
}

// trails is what a hop-by-hop policy was told and said at an object's first
// packet, kept for the others.
type trails struct {
	arrival policy.Arrival
	onward  policy.Trail
}

func (o *object) segmented() bool { return int(o.stem) < len(o.name) }

func (o *object) overhead() int64 { return objectOverhead + 2*int64(len(o.name)) }

func (o *object) size() int64 { return o.overhead() + int64(o.bytes) }

func (o *object) placed() policy.Object { return policy.Object{Key: o.key, Size: o.size()} }

// pinned reports whether a reader or a writer holds the object.
func (o *object) pinned() bool { return o.writeInFlight || o.reads != nil }

// memory is what a body outside ristretto takes.
func (o *object) memory() int64 {
	if o.body == nil {
		return 0
	}
	return o.overhead() + o.body.bytes
}

// bodyOf returns the packets that an object has in memory, or nil.
func (s *Store) bodyOf(o *object) *body {
	if o.body != nil || o.generation == 0 {
		return o.body
	}
	b, _ := s.dram.Get(o.generation)
	return b
}

// put adds a packet that memory lacks to an object's body, which may be nil, and
// returns the body.
func (b *Batch) put(o *object, into *body, p slot) *body {
	if into == nil {
		into = b.newBody()
		o.body = into
		b.held += o.overhead()
	}
	b.s.bodies.insert(into, p)
	b.held += int64(p.size())
	return into
}

// leaveMemoryTier takes an object's body out of ristretto.
func (s *Store) leaveMemoryTier(o *object) {
	if o.generation != 0 {
		o.body = s.bodyOf(o)
		s.dram.Delete(o.generation)
		o.generation, o.spareLost, o.copied = 0, false, false
	}
}

// dropPackets frees the packets of a body that match.
func (s *Store) dropPackets(o *object, b *body, match func(*slot) bool) {
	var (
		lot           [32]*slab.Cell
		n             int
		freed, unread int32
	)
	kept := b.slots[:0]
	for i := range b.slots {
		p := &b.slots[i]
		if !match(p) {
			kept = append(kept, *p)
			continue
		}
		freed += p.size()
		if p.unread {
			unread += p.size()
		}
		lot[n] = p.cell
		if n++; n == len(lot) {
			s.arena.Release(lot[:]...)
			n = 0
		}
	}
	s.arena.Release(lot[:n]...)
	b.slots, b.bytes = kept, b.bytes-int64(freed)
	s.budget.held.Add(-int64(freed))
	if unread > 0 {
		s.addUnread(o, -unread)
		s.budget.waste(wasteReadAhead, int64(unread))
	}
}

// dropBody frees what an object has in memory. The caller recounts it, unless it
// is at rest: records that a freed packet put in doubt go too.
func (s *Store) dropBody(o *object) {
	s.leaveMemoryTier(o)
	if o.body == nil {
		return
	}
	s.dropDoubted(o)
	s.dropPackets(o, o.body, func(*slot) bool { return true })
	s.budget.held.Add(-o.overhead())
	s.bodies.put(o.body)
	o.body, o.repeats = nil, false
}

func (s *Store) addUnread(o *object, bytes int32) {
	o.unread += bytes
	s.budget.unread.Add(int64(bytes))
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

// count works out an object's size from its packets, and returns their offsets.
func (s *Store) count(o *object) offsets {
	seen := o.countExtents()
	if b := s.bodyOf(o); b != nil {
		for i := range b.slots {
			if p := &b.slots[i]; seen.add(p.offset) {
				o.bytes += p.size()
				o.packets++
			}
		}
	}
	return seen
}

// recount corrects an object's size after packets have come or gone in bulk.
func (s *Store) recount(sh *shard, o *object) {
	sh.packets -= int64(o.packets)
	s.count(o)
	sh.packets += int64(o.packets)
}

// remove takes an object out of the store, and out of the policy's ledger.
func (s *Store) remove(sh *shard, o *object) {
	s.host.drop(o.key)
	s.forget(sh, o)
}

// forget is remove for an object that the ledger does not have.
func (s *Store) forget(sh *shard, o *object) {
	s.dropExtents(o, everyExtent)
	s.dropBody(o)
	sh.packets -= int64(o.packets)
	sh.unindex(o)
}
