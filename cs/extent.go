package cs

import (
	"encoding/binary"
	"slices"
	"sort"

	"github.com/zeebo/xxh3"

	"github.com/tierfwd/tierfwd/cs/internal/slab"
	"github.com/tierfwd/tierfwd/tiers"
)

// extent is one record of an object on a slow tier. Where extents overlap they
// hold the same bytes, and the later one has the later freshness.
type extent struct {
	id   tiers.RecordID
	meta meta
	tier int8
	// spare: the object is in memory, and the tier may reclaim the record.
	spare bool
}

// meta describes a record's packets. The same bytes are the record's Meta on
// the tier and its index in memory. Numbers are little-endian:
//
//	version     1 byte
//	written     8 bytes, wall time in nanoseconds
//	freshUntil  8 bytes, the latest among the packets
//	and for each packet, by rising offset:
//	offset      2 bytes, added to the segment in the record's name
//	size        2 bytes
//	sum         4 bytes, the low half of the wire's XXH3
type meta []byte

const (
	metaVersion = 1
	metaHead    = 17
	metaEntry   = 8
)

// fingerprint tells a packet that has come again from one that replaces it.
func fingerprint(wire []byte) uint32 { return uint32(xxh3.Hash(wire)) }

func newMeta(written int64, packets []slot) meta {
	m := make(meta, metaHead, metaHead+len(packets)*metaEntry)
	m[0] = metaVersion
	binary.LittleEndian.PutUint64(m[1:], uint64(written))
	for _, p := range packets {
		m.setFreshUntil(max(m.freshUntil(), p.freshUntil))
		m = binary.LittleEndian.AppendUint16(m, p.offset)
		m = binary.LittleEndian.AppendUint16(m, uint16(p.cell.Len()))
		m = binary.LittleEndian.AppendUint32(m, fingerprint(p.cell.Bytes()))
	}
	return m
}

// parseMeta checks and copies a recovered Meta. It adds shift to the offsets,
// which must then be below limit.
func parseMeta(b []byte, shift, limit int) (meta, bool) {
	if len(b) <= metaHead || b[0] != metaVersion || (len(b)-metaHead)%metaEntry != 0 {
		return nil, false
	}
	m, previous := meta(slices.Clone(b)), -1
	for i := range m.len() {
		offset := int(m.offset(i)) + shift
		if offset <= previous || offset >= limit || m.wireSize(i) == 0 || m.wireSize(i) > slab.MaxSize {
			return nil, false
		}
		binary.LittleEndian.PutUint16(m.entry(i), uint16(offset))
		previous = offset
	}
	return m, true
}

func (m meta) written() int64        { return int64(binary.LittleEndian.Uint64(m[1:])) }
func (m meta) freshUntil() int64     { return int64(binary.LittleEndian.Uint64(m[9:])) }
func (m meta) setFreshUntil(t int64) { binary.LittleEndian.PutUint64(m[9:], uint64(t)) }
func (m meta) len() int              { return (len(m) - metaHead) / metaEntry }
func (m meta) entry(i int) []byte    { return m[metaHead+i*metaEntry:] }
func (m meta) offset(i int) uint16   { return binary.LittleEndian.Uint16(m.entry(i)) }
func (m meta) wireSize(i int) int    { return int(binary.LittleEndian.Uint16(m.entry(i)[2:])) }
func (m meta) sum(i int) uint32      { return binary.LittleEndian.Uint32(m.entry(i)[4:]) }

// find returns a packet's position in the record.
func (m meta) find(offset uint16) (int, bool) {
	n, first := m.len(), m.offset(0)
	if offset < first || offset > m.offset(n-1) {
		return 0, false
	}
	if i := int(offset - first); i < n && m.offset(i) == offset {
		return i, true
	}
	i := sort.Search(n, func(i int) bool { return m.offset(i) >= offset })
	return i, m.offset(i) == offset
}

func (e *extent) has(offset uint16) bool {
	_, ok := e.meta.find(offset)
	return ok
}

// locate returns the latest extent that has a packet, or nil, and the packet's
// position in it.
func (o *object) locate(offset uint16) (*extent, int) {
	for i := len(o.extents) - 1; i >= 0; i-- {
		if at, ok := o.extents[i].meta.find(offset); ok {
			return &o.extents[i], at
		}
	}
	return nil, 0
}

func (o *object) hasExtentOn(tier int8) bool {
	return slices.ContainsFunc(o.extents, func(e extent) bool { return e.tier == tier })
}

// The heap that indexes an object on a slow tier, and each of its extents. The
// figures include the policy's share, and the room that the collector needs.
const (
	objectIndex = 560
	extentIndex = 80
)

// addExtent enters an extent at position i.
func (s *Store) addExtent(o *object, i int, e extent) {
	t := s.tiers[e.tier]
	if !o.hasExtentOn(e.tier) {
		t.index.Add(int64(objectIndex + len(o.name)))
	}
	t.index.Add(int64(extentIndex + cap(e.meta)))
	t.own(e.id, o.key)
	o.extents = slices.Insert(o.extents, i, e)
}

// dropExtents deletes the extents that match, trying the latest first, and
// reports whether there were any.
func (s *Store) dropExtents(o *object, match func(*extent) bool) (dropped bool) {
	for i := len(o.extents) - 1; i >= 0; i-- {
		if !match(&o.extents[i]) {
			continue
		}
		e, t := o.extents[i], s.tiers[o.extents[i].tier]
		o.extents = slices.Delete(o.extents, i, i+1)
		if !o.hasExtentOn(e.tier) {
			t.index.Add(-int64(objectIndex + len(o.name)))
		}
		t.index.Add(-int64(extentIndex + cap(e.meta)))
		t.disown(e.id)
		t.Slow.Delete(e.id)
		dropped = true
	}
	return dropped
}

// dropShadowed deletes the extents whose packets are all in later ones.
func (s *Store) dropShadowed(o *object) {
	var seen offsets
	s.dropExtents(o, func(e *extent) bool {
		shadowed := true
		for i := range e.meta.len() {
			shadowed = !seen.add(e.meta.offset(i)) && shadowed
		}
		return shadowed
	})
}
