package policy

import (
	"encoding/binary"
	"math"
)

// Trail is the state that policies pass from hop to hop, beside a request or
// an object. The zero value means that the last hop told us nothing: a request
// then counts as coming from its reader, and an object from its origin.
type Trail struct {
	// Hops counts the routers passed since the reader, or since the serving copy.
	Hops uint32
	// Copies counts the cached replicas upstream of an object, not the origin.
	Copies uint32
	// Popularity is the object's request count at the serving copy.
	Popularity uint32
	// Keeper is the router that is to keep the object, counted from 1 at the
	// reader's end of the path.
	Keeper uint32
	// Cost is an object's transport cost since the nearest copy (MC3's E).
	Cost float64
	// Centrality is the highest betweenness that a request has passed.
	Centrality float64
	// Room is the capacity, in bytes, of the routers that a request has passed.
	Room float64
}

const (
	trailVersion = 1
	// maxTrailValue keeps sums and products of a neighbour's figures finite.
	maxTrailValue = 1e30
)

func (t *Trail) counts() [4]*uint32 {
	return [...]*uint32{&t.Hops, &t.Copies, &t.Popularity, &t.Keeper}
}

func (t *Trail) amounts() [3]*float64 { return [...]*float64{&t.Cost, &t.Centrality, &t.Room} }

// Append encodes the trail in at most 46 bytes, and the zero trail in none: a
// version byte, a byte with one bit per field that is not zero, and those
// fields in order, counts as varints and the rest as big-endian doubles.
func (t Trail) Append(dst []byte) []byte {
	if t == (Trail{}) {
		return dst
	}
	dst = append(dst, trailVersion, 0)
	present, bit := len(dst)-1, byte(1)
	for _, n := range t.counts() {
		if *n != 0 {
			dst[present] |= bit
			dst = binary.AppendUvarint(dst, uint64(*n))
		}
		bit <<= 1
	}
	for _, x := range t.amounts() {
		if *x > 0 {
			dst[present] |= bit
			dst = binary.BigEndian.AppendUint64(dst, math.Float64bits(min(*x, maxTrailValue)))
		}
		bit <<= 1
	}
	return dst
}

// ParseTrail decodes a trail. Anything malformed, out of range or of another
// version gives the zero trail. Bytes after the last field are left for later
// releases.
func ParseTrail(b []byte) Trail {
	var t Trail
	if len(b) < 2 || b[0] != trailVersion {
		return Trail{}
	}
	present, b := b[1], b[2:]
	for _, n := range t.counts() {
		if present&1 != 0 {
			v, size := binary.Uvarint(b)
			if size <= 0 || v > math.MaxUint32 {
				return Trail{}
			}
			*n, b = uint32(v), b[size:]
		}
		present >>= 1
	}
	for _, x := range t.amounts() {
		if present&1 != 0 {
			if len(b) < 8 {
				return Trail{}
			}
			*x, b = math.Float64frombits(binary.BigEndian.Uint64(b)), b[8:]
			if !(*x >= 0 && *x <= maxTrailValue) {
				return Trail{}
			}
		}
		present >>= 1
	}
	return t
}

// UsesTrails reports whether a policy reads or returns trails, which it says
// with a method UsesTrails() bool. If not, a host may drop them, and need not
// wait for the policy before it sends a packet on.
func UsesTrails(p Policy) bool {
	u, ok := p.(interface{ UsesTrails() bool })
	return ok && u.UsesTrails()
}

// oneMore adds one to a count without wrapping round.
func oneMore(n uint32) uint32 { return min(n, math.MaxUint32-1) + 1 }
