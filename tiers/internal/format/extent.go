package format

const (
	// MaxExtents is the most pieces that a record's body is stored in.
	MaxExtents = 15
	// ExtentSize is the encoded size of an extent.
	ExtentSize = 8
)

// Extent is a run of blocks within one region.
type Extent struct {
	Region        uint32
	First, Blocks uint16
}

// Bytes is the length of the extent.
func (e Extent) Bytes() int { return int(e.Blocks) * Block }

// End is the block after the extent.
func (e Extent) End() int { return int(e.First) + int(e.Blocks) }

// ExtentAt is the offset of an extent on the device.
func (s Superblock) ExtentAt(e Extent) int64 {
	return s.RegionAt(int(e.Region)) + int64(e.First)*Block
}

// Extents lists the pieces of a body in order, as they are encoded.
type Extents string

// ExtentsOf encodes a list of at most MaxExtents.
func ExtentsOf(list []Extent) Extents {
	b := make([]byte, 0, MaxExtents*ExtentSize)
	for _, e := range list {
		b = le.AppendUint16(le.AppendUint16(le.AppendUint32(b, e.Region), e.First), e.Blocks)
	}
	return Extents(b)
}

// Len counts the extents.
func (x Extents) Len() int { return len(x) / ExtentSize }

// At returns one extent.
func (x Extents) At(i int) Extent {
	b := []byte(x[i*ExtentSize:][:ExtentSize])
	return Extent{Region: le.Uint32(b), First: le.Uint16(b[4:]), Blocks: le.Uint16(b[6:])}
}

// All yields the extents in order. Range over it.
func (x Extents) All(yield func(Extent) bool) {
	for i := range x.Len() {
		if !yield(x.At(i)) {
			return
		}
	}
}

// Bytes is the length of all the extents.
func (x Extents) Bytes() (n int) {
	for e := range x.All {
		n += e.Bytes()
	}
	return n
}
