package regionlog

import (
	"encoding/binary"
	"math"
	"slices"
	"sort"
	"sync/atomic"
	"unsafe"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// index finds a record by its id. Ids only rise, so it is a sorted array, cut into
// pages so that no change copies more than one. A record of one packet takes a slot
// and nothing else.
type index struct {
	pages   []page
	records int
	// details holds what does not fit in a slot. unusedDetails lists its gaps.
	details       []string
	unusedDetails []uint32
	// bytes is the memory behind pages and details.
	bytes int
}

type page struct {
	base    tiers.RecordID
	slots   []slot
	deleted int
}

const (
	pageSlots = 512
	slotSize  = int(unsafe.Sizeof(slot{}))
)

// slot is a record, packed.
type slot struct {
	id     uint32 // above the page's base
	region uint32
	// offset has the flags in its top bits. Readers set wasRead, so it is only ever
	// loaded atomically.
	offset uint32
	tag    uint32
	// wire is the length of the only packet or, with hasDetail, a place in details.
	wire            uint32
	ordinal, header uint16
}

const (
	isDeleted = 1 << (31 - iota)
	isSpare
	wasRead
	hasDetail
	offsetMask = hasDetail - 1
)

func (s *slot) has(flag uint32) bool { return atomic.LoadUint32(&s.offset)&flag != 0 }

func (s *slot) set(flag uint32, on bool) {
	if on {
		atomic.OrUint32(&s.offset, flag)
	} else {
		atomic.AndUint32(&s.offset, ^flag)
	}
}

// record is what the index knows of one record.
type record struct {
	id tiers.RecordID
	// region, offset and ordinal place the header, which takes header bytes.
	region, offset, ordinal, header int
	tag                             uint32
	sizes                           packedSizes
	extents                         format.Extents
	spare, read                     bool
}

func recordOf(h format.Header, region int) record {
	return record{
		id: h.ID, region: region, offset: h.Offset, ordinal: h.Ordinal, header: h.Size(),
		tag: h.Tag(), sizes: packSizes(h.Sizes), extents: h.Extents,
	}
}

func (r *record) bodySize() int { return r.sizes.span(0, r.sizes.count) }

// size equals [tiers.Record.Size].
func (r *record) size() int { return 2*(r.header-len(r.extents)) + r.bodySize() }

// find returns a live record's slot, or nil, and the number of its page.
func (x *index) find(id tiers.RecordID) (*slot, int) {
	n := sort.Search(len(x.pages), func(i int) bool { return x.pages[i].base > id }) - 1
	if n < 0 || id-x.pages[n].base > math.MaxUint32 {
		return nil, 0
	}
	slots, want := x.pages[n].slots, uint32(id-x.pages[n].base)
	i := sort.Search(len(slots), func(i int) bool { return slots[i].id >= want })
	if i == len(slots) || slots[i].id != want || slots[i].has(isDeleted) {
		return nil, 0
	}
	return &slots[i], n
}

func (x *index) get(id tiers.RecordID) (record, bool) {
	if s, _ := x.find(id); s != nil {
		return x.unpack(id, s), true
	}
	return record{}, false
}

// add enters a record whose id is above all others.
func (x *index) add(r record) {
	last := len(x.pages) - 1
	if last < 0 || len(x.pages[last].slots) == cap(x.pages[last].slots) || r.id-x.pages[last].base > math.MaxUint32 {
		x.pages = append(x.pages, page{base: r.id, slots: make([]slot, 0, pageSlots)})
		x.bytes += pageSlots * slotSize
		if last >= 0 && x.pages[last].deleted+pageSlots > len(x.pages[last].slots) {
			x.repack(last)
		}
	}
	p := &x.pages[len(x.pages)-1]
	p.slots = append(p.slots, x.pack(uint32(r.id-p.base), r))
	x.records++
}

// replace changes the place of a live record.
func (x *index) replace(r record) {
	s, _ := x.find(r.id)
	x.dropDetail(s)
	*s = x.pack(s.id, r)
}

// remove deletes a live record.
func (x *index) remove(id tiers.RecordID) {
	s, n := x.find(id)
	x.dropDetail(s)
	s.set(isDeleted, true)
	x.records--
	p := &x.pages[n]
	p.deleted++
	if p.deleted > len(p.slots)/8 && n < len(x.pages)-1 {
		x.repack(n)
	}
}

// repack drops the deleted slots of a page other than the last, and joins it to the
// page before if both fit in one.
func (x *index) repack(n int) {
	from, p := n, x.pages[n]
	live := len(p.slots) - p.deleted
	if n > 0 {
		before := x.pages[n-1]
		span := p.base - before.base + tiers.RecordID(p.slots[len(p.slots)-1].id)
		if both := live + len(before.slots) - before.deleted; both <= pageSlots && span <= math.MaxUint32 {
			from, live = n-1, both
		}
	}
	joined := page{base: x.pages[from].base, slots: slices.Grow([]slot(nil), live)}
	for _, old := range x.pages[from : n+1] {
		x.bytes -= cap(old.slots) * slotSize
		for _, s := range old.slots {
			if s.offset&isDeleted == 0 {
				s.id += uint32(old.base - joined.base)
				joined.slots = append(joined.slots, s)
			}
		}
	}
	x.bytes += cap(joined.slots) * slotSize
	if live == 0 {
		x.pages = slices.Delete(x.pages, from, n+1)
	} else {
		x.pages = slices.Replace(x.pages, from, n+1, joined)
	}
}

// inRegion lists the records with a header in a region, from the one page that has
// ids above after. It returns the last id of that page, or 0 if there is none.
func (x *index) inRegion(region int, after tiers.RecordID) (ids []tiers.RecordID, last tiers.RecordID) {
	lastOf := func(p page) tiers.RecordID { return p.base + tiers.RecordID(p.slots[len(p.slots)-1].id) }
	n := sort.Search(len(x.pages), func(i int) bool { return lastOf(x.pages[i]) > after })
	if n == len(x.pages) {
		return nil, 0
	}
	p := x.pages[n]
	for i := range p.slots {
		if s := &p.slots[i]; int(s.region) == region && !s.has(isDeleted) {
			ids = append(ids, p.base+tiers.RecordID(s.id))
		}
	}
	return ids, lastOf(p)
}

// memory is the heap that the index takes.
func (x *index) memory() int {
	return x.bytes + cap(x.pages)*int(unsafe.Sizeof(page{})) + cap(x.details)*int(unsafe.Sizeof("")) + 4*cap(x.unusedDetails)
}

// A detail starts with the header's size in 4 bytes; the count, least and last of
// the sizes in 2 each; and their width and the length of the extents in 1 each. The
// extents and the sizes' excess follow.
const detailFixed = 12

func (x *index) pack(id uint32, r record) slot {
	s := slot{id: id, region: uint32(r.region), offset: uint32(r.offset), tag: r.tag, ordinal: uint16(r.ordinal)}
	if r.spare {
		s.offset |= isSpare
	}
	if r.read {
		s.offset |= wasRead
	}
	if r.sizes.count == 1 && r.extents == "" && r.header <= math.MaxUint16 {
		s.wire, s.header = uint32(r.sizes.last), uint16(r.header)
		return s
	}
	b := binary.LittleEndian.AppendUint32(make([]byte, 0, detailFixed), uint32(r.header))
	for _, n := range [...]int{r.sizes.count, r.sizes.least, r.sizes.last} {
		b = binary.LittleEndian.AppendUint16(b, uint16(n))
	}
	detail := string(append(b, byte(r.sizes.width), byte(len(r.extents)))) + string(r.extents) + r.sizes.excess
	x.bytes += allocated(detail)
	s.offset |= hasDetail
	if n := len(x.unusedDetails) - 1; n >= 0 {
		s.wire, x.unusedDetails = x.unusedDetails[n], x.unusedDetails[:n]
		x.details[s.wire] = detail
	} else {
		s.wire, x.details = uint32(len(x.details)), append(x.details, detail)
	}
	return s
}

func (x *index) unpack(id tiers.RecordID, s *slot) record {
	offset := atomic.LoadUint32(&s.offset)
	r := record{
		id: id, region: int(s.region), offset: int(offset & offsetMask), ordinal: int(s.ordinal), tag: s.tag,
		spare: offset&isSpare != 0, read: offset&wasRead != 0,
	}
	if offset&hasDetail == 0 {
		r.header, r.sizes = int(s.header), packedSizes{count: 1, last: int(s.wire)}
		return r
	}
	d := x.details[s.wire]
	field := func(at int) int { return int(d[at]) | int(d[at+1])<<8 }
	excess := detailFixed + int(d[11])
	r.header, r.extents = field(0)|field(2)<<16, format.Extents(d[detailFixed:excess])
	r.sizes = packedSizes{count: field(4), least: field(6), last: field(8), width: int(d[10]), excess: d[excess:]}
	return r
}

func (x *index) dropDetail(s *slot) {
	if s.has(hasDetail) {
		x.bytes -= allocated(x.details[s.wire])
		x.details[s.wire] = ""
		x.unusedDetails = append(x.unusedDetails, s.wire)
	}
}

// allocated estimates the heap behind a string.
func allocated(s string) int { return (len(s) + 15) &^ 15 }
