package format

import "github.com/tierfwd/tierfwd/tiers"

const (
	// HeaderFixedSize is the part of a header that gives its whole size.
	HeaderFixedSize = 24
	// MaxField bounds a name, a meta, a wire and the packets of a record.
	MaxField = 1<<16 - 1

	// PacketPrefix is the checksum and freshness that come before each wire.
	PacketPrefix = 12

	// The number of extents is in the top bits of the header's offset field.
	extentsShift = 28
)

// Header starts a record. A region's summary repeats it byte for byte.
type Header struct {
	ID tiers.RecordID
	// Offset and Ordinal place the record in its region, by bytes and by count.
	Offset, Ordinal int
	Name, Meta      []byte
	Sizes           Sizes
	// Extents hold the body. Without any, the body follows the header.
	Extents Extents
}

// Sizes lists the length of each wire in a record, in two bytes each.
type Sizes string

// SizesOf lists the lengths of the wires, which are at most MaxField.
func SizesOf(packets []tiers.Packet) Sizes {
	b := make([]byte, 0, 512)
	for _, p := range packets {
		b = le.AppendUint16(b, uint16(len(p.Wire)))
	}
	return Sizes(b)
}

// Len counts the packets.
func (s Sizes) Len() int { return len(s) / 2 }

// At is the length of one wire.
func (s Sizes) At(i int) int { return int(s[2*i]) | int(s[2*i+1])<<8 }

// Span is the bytes that the packets take in a record's body.
func (s Sizes) Span() int {
	n := s.Len() * PacketPrefix
	for i := range s.Len() {
		n += s.At(i)
	}
	return n
}

// Size is the encoded size of the header.
func (h Header) Size() int {
	return HeaderFixedSize + len(h.Name) + len(h.Meta) + len(h.Sizes) + len(h.Extents)
}

// InlineSize is the space that the record takes at its offset: the header, and
// the body unless that is in extents.
func (h Header) InlineSize() int {
	if h.Extents != "" {
		return h.Size()
	}
	return h.Size() + h.Sizes.Span()
}

// Footprint equals [tiers.Record.Size]: the space that the record takes, its part
// of the summary included, if it has no extents.
func (h Header) Footprint() int { return 2*(h.Size()-len(h.Extents)) + h.Sizes.Span() }

// Tag seeds the checksums of the record's packets, which therefore pass under
// no other name or id.
func (h Header) Tag() uint32 { return checksum(uint32(h.ID)^uint32(h.ID>>32), h.Name) }

// Append encodes the header for the region that bears this stamp.
func (h Header) Append(dst []byte, stamp uint32) []byte {
	start := len(dst)
	dst = le.AppendUint32(dst, 0)
	dst = le.AppendUint32(dst, uint32(h.Offset)|uint32(h.Extents.Len())<<extentsShift)
	dst = le.AppendUint64(dst, uint64(h.ID))
	for _, n := range [...]int{h.Ordinal, len(h.Name), len(h.Meta), h.Sizes.Len()} {
		dst = le.AppendUint16(dst, uint16(n))
	}
	dst = append(append(append(dst, h.Name...), h.Meta...), h.Sizes...)
	dst = append(dst, h.Extents...)
	le.PutUint32(dst[start:], checksum(stamp, dst[start+4:]))
	return dst
}

// HeaderSize reads the size of a header from its first HeaderFixedSize bytes,
// unchecked.
func HeaderSize(b []byte) int {
	extents := int(le.Uint32(b[4:]) >> extentsShift)
	return HeaderFixedSize + int(le.Uint16(b[18:])) + int(le.Uint16(b[20:])) + 2*int(le.Uint16(b[22:])) + extents*ExtentSize
}

// ParseHeader reads the header at the start of b. Name and Meta are slices of b.
func ParseHeader(b []byte, stamp uint32) (Header, error) {
	if len(b) < HeaderFixedSize || len(b) < HeaderSize(b) {
		return Header{}, ErrDamaged
	}
	b = b[:HeaderSize(b)]
	meta := HeaderFixedSize + int(le.Uint16(b[18:]))
	sizes := meta + int(le.Uint16(b[20:]))
	extents := sizes + 2*int(le.Uint16(b[22:]))
	if le.Uint32(b) != checksum(stamp, b[4:]) || sizes == extents {
		return Header{}, ErrDamaged
	}
	h := Header{
		Offset:  int(le.Uint32(b[4:]) & (1<<extentsShift - 1)),
		ID:      tiers.RecordID(le.Uint64(b[8:])),
		Ordinal: int(le.Uint16(b[16:])),
		Name:    b[HeaderFixedSize:meta:meta],
		Meta:    b[meta:sizes:sizes],
		Sizes:   Sizes(b[sizes:extents]),
		Extents: Extents(b[extents:]),
	}
	if h.Extents != "" && h.Extents.Bytes() != Align(h.Sizes.Span()) {
		return Header{}, ErrDamaged
	}
	return h, nil
}

// AppendBody encodes the packets of a record. A body does not depend on where
// it is, so compaction copies it as it stands.
func AppendBody(dst []byte, tag uint32, packets []tiers.Packet) []byte {
	for i, p := range packets {
		start := len(dst)
		dst = le.AppendUint32(dst, 0)
		dst = le.AppendUint64(dst, uint64(p.FreshUntil))
		dst = append(dst, p.Wire...)
		le.PutUint32(dst[start:], checksum(tag+uint32(i), dst[start+4:]))
	}
	return dst
}

// ParseBody checks count packets in b, the first of which has that position in
// its record, and appends them to dst. Their wires are slices of b. size gives the
// length of the wire at a position.
func ParseBody(dst []tiers.Packet, b []byte, tag uint32, first, count int, size func(int) int) ([]tiers.Packet, error) {
	had := len(dst)
	for i := first; i < first+count; i++ {
		n := PacketPrefix + size(i)
		if len(b) < n || le.Uint32(b) != checksum(tag+uint32(i), b[4:n]) {
			return dst[:had], ErrDamaged
		}
		dst = append(dst, tiers.Packet{Wire: b[PacketPrefix:n:n], FreshUntil: int64(le.Uint64(b[4:]))})
		b = b[n:]
	}
	return dst, nil
}
