package cs

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/tiers"
)

// A stored object is packed into an entry of its shard's catalog, and unpacked by
// whatever needs it next. The entry never leaves memory. It is a byte of flags,
// the heat and the onward trail if those say so, and then the extents.

// maxStored is how many stored objects a shard leaves unpacked, in case they are
// wanted again soon.
const maxStored = 16

// packing is a shard's means of packing objects.
type packing struct {
	run uint64 // segments per object
	// keepWritten is set if records of several tiers may have to be compared by age.
	keepWritten bool
	// packedRecords counts the records of the packed objects.
	packedRecords int64
	buf           []byte
	// view is the packed object that ascendPacked is at.
	view object
}

// The flags of an object, which share a byte with a small tier number.
const (
	packedHeat = 1 << iota
	packedTrail
	packedTierShift = iota
)

// The flags of an extent.
const (
	packedSingle = 1 << iota // one packet, at offset 0
	packedSparse
	packedRenewal
	packedWritten
	packedNeverRead
)

// markStored notes that an object has nothing in memory.
func (sh *shard) markStored(o *object) {
	sh.stored.Push(sh.enter(o, stored))
	for sh.stored.Len() > maxStored {
		// A pinned object comes here again when its read or write ends.
		if r := sh.stored.Pop(); r.valid() && !r.object.pinned() {
			sh.pack(r.object)
		}
	}
}

func (sh *shard) pack(o *object) {
	flags := uint64(o.tier) << packedTierShift
	if o.heat > 0 {
		flags |= packedHeat
	}
	if o.trails != nil {
		flags |= packedTrail
	}
	b := binary.AppendUvarint(sh.buf[:0], flags)
	if flags&packedHeat != 0 {
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(o.heat)))
	}
	if o.trails != nil {
		at := len(b)
		b = o.trails.onward.Append(append(b, 0))
		b[at] = byte(len(b) - at - 1)
	}
	for i := range o.extents {
		b = o.extents[i].pack(b, sh.keepWritten)
	}
	sh.buf = b
	sh.packed.Put(uint64(o.key), o.name, b)
	sh.packedRecords += o.records()
	sh.notePrefixes(o.name)
	clear(o.extents)
	sh.unindex(o)
}

// unpack returns the packed object with a key as a stored one, or nil.
func (sh *shard) unpack(key policy.Key) *object {
	name, value, ok := sh.packed.Take(uint64(key))
	if !ok {
		return nil
	}
	var a address
	a.parse(name, sh.run)
	o := sh.create(&a)
	o.unpack(value)
	sh.packedRecords -= o.records()
	sh.markStored(o)
	return o
}

// ascendPacked is the ordering of packed objects. They are copies, valid during the
// call, and changes to them are lost.
func (sh *shard) ascendPacked(from []byte, f func(*object) bool) {
	sh.packed.Ascend(from, func(name, value []byte) bool {
		var a address
		a.parse(name, sh.run)
		o := &sh.view
		*o = object{name: name, key: a.key, stem: uint16(len(a.stem)), first: a.first, state: stored, extents: o.extents[:0]}
		o.unpack(value)
		return f(o)
	})
}

func (o *object) unpack(b unpacker) {
	flags := b.number()
	o.tier, o.offered = int8(flags>>packedTierShift), true
	if flags&packedHeat != 0 {
		o.heat = heat(math.Float32frombits(binary.LittleEndian.Uint32(b.take(4))))
	}
	if flags&packedTrail != 0 {
		o.trails = &trails{onward: policy.ParseTrail(b.take(int(b.number())))}
	}
	for len(b) > 0 {
		o.extents = append(o.extents, b.extent(o.tier))
	}
	o.countExtents()
}

// pack appends an extent that is not a spare. Its tier is its object's.
func (e *extent) pack(b []byte, keepWritten bool) []byte {
	flagsAt := len(b)
	b = binary.AppendUvarint(append(b, 0), uint64(e.id))
	b = binary.LittleEndian.AppendUint32(b, e.digest)
	// Each packet has its exact time beside it on the tier.
	b = binary.AppendUvarint(b, (uint64(e.freshUntil)+uint64(time.Millisecond)-1)/uint64(time.Millisecond))
	b = binary.AppendUvarint(b, uint64(e.maxWire))
	var flags byte
	if e.count == 1 && e.first == 0 {
		flags |= packedSingle
	} else {
		for _, n := range [...]uint64{uint64(e.first), uint64(e.count), uint64(e.bytes), uint64(e.wireBytes)} {
			b = binary.AppendUvarint(b, n)
		}
	}
	for _, offset := range e.sparse {
		flags |= packedSparse
		b = binary.AppendUvarint(b, uint64(offset))
	}
	if e.renewal != nil {
		flags |= packedRenewal
		b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(e.renewal.id)), uint64(len(e.renewal.runs)))
		b = appendRuns(b, e.renewal.runs)
	}
	if keepWritten {
		flags |= packedWritten
		b = binary.AppendUvarint(b, uint64(e.written))
	}
	if e.neverRead {
		flags |= packedNeverRead
	}
	b[flagsAt] = flags
	return b
}

// unpacker reads what pack wrote, and so checks nothing.
type unpacker []byte

func (u *unpacker) take(n int) []byte {
	b := (*u)[:n]
	*u = (*u)[n:]
	return b
}

func (u *unpacker) number() uint64 {
	v, n := binary.Uvarint(*u)
	*u = (*u)[n:]
	return v
}

func (u *unpacker) extent(tier int8) extent {
	flags := u.take(1)[0]
	e := extent{tier: tier, id: tiers.RecordID(u.number()), neverRead: flags&packedNeverRead != 0}
	e.digest = binary.LittleEndian.Uint32(u.take(4))
	e.freshUntil = int64(min(u.number()*uint64(time.Millisecond), math.MaxInt64))
	e.maxWire = uint16(u.number())
	if flags&packedSingle != 0 {
		e.count, e.bytes, e.wireBytes = 1, packetSize(int(e.maxWire)), int32(e.maxWire)
	} else {
		e.first, e.count, e.bytes, e.wireBytes = uint16(u.number()), uint16(u.number()), int32(u.number()), int32(u.number())
	}
	if flags&packedSparse != 0 {
		e.sparse = make([]uint16, e.count)
		for i := range e.sparse {
			e.sparse[i] = uint16(u.number())
		}
	}
	if flags&packedRenewal != 0 {
		e.renewal = &renewal{id: tiers.RecordID(u.number())}
		e.renewal.runs = readRuns(u.take(int(u.number()) * runSize))
	}
	if flags&packedWritten != 0 {
		e.written = int64(u.number())
	}
	return e
}

// indexPerRecord is the store's mean share of the index of a record.
func (s *Store) indexPerRecord() float64 {
	// A guess, worth a few records, stands in while little is packed.
	bytes, records := int64(16*48), int64(16)
	s.eachShard(func(sh *shard) {
		bytes += sh.packed.Bytes()
		records += sh.packedRecords
	})
	return float64(bytes) / float64(records)
}
