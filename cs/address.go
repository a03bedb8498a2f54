package cs

import (
	"bytes"
	"math"

	"github.com/zeebo/xxh3"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// address is a packet's name, read as an object and an offset in it.
type address struct {
	key policy.Key
	// stem is the name without its segment, or all of it if it has none.
	stem      ndn.Name
	segmented bool
	// first is the first segment of the object, and offset counts from it.
	first  uint64
	offset uint16
}

// Key returns the key of the object that a Data name belongs to, given the
// segments per object. It is the same on every router.
func Key(name ndn.Name, segmentsPerObject int) policy.Key {
	var a address
	a.parse(name, uint64(segmentsPerObject))
	return a.key
}

// parse reads a name, and returns its implicit digest if it ends in one.
func (a *address) parse(name ndn.Name, run uint64) (digest []byte) {
	stem, last := name.Split()
	if last.Type == ndn.TypeImplicitDigest {
		name, digest = stem, last.Value
		stem, last = name.Split()
	}
	// A padded number makes another name than the shortest form does, so it must
	// not share that segment's place.
	if segment, ok := last.Number(ndn.TypeSegment); ok && len(last.Value) == uintSize(segment) {
		offset := segment % run
		a.stem, a.segmented, a.first, a.offset = stem, true, segment-offset, uint16(offset)
		a.key = policy.Key(xxh3.Hash(stem) ^ mix(a.first+1))
	} else {
		*a = address{key: policy.Key(xxh3.Hash(name)), stem: name}
	}
	return digest
}

// following is the key of the object that continues a segmented one.
func following(key policy.Key, first, run uint64) policy.Key {
	return key ^ policy.Key(mix(first+1)^mix(first+run+1))
}

// appendName appends the name of the object, which is that of its first packet.
func (a *address) appendName(dst []byte) ndn.Name {
	dst = append(dst, a.stem...)
	if a.segmented {
		dst = tlv.AppendUint(dst, ndn.TypeSegment, a.first)
	}
	return dst
}

func (a *address) nameSize() int {
	if a.segmented {
		return len(a.stem) + tlv.Size(ndn.TypeSegment, uintSize(a.first))
	}
	return len(a.stem)
}

// in compares the address with an object in full: keys can be made to collide.
func (a *address) in(o *object) bool {
	return a.first == o.first && a.segmented == o.segmented() && bytes.Equal(a.stem, o.name[:o.stem])
}

// names reports whether a name is that of the object's packet at an offset.
func (a *address) names(name ndn.Name, offset uint16) bool {
	var segment []byte
	if a.segmented {
		segment = tlv.AppendUint(make([]byte, 0, 16), ndn.TypeSegment, a.first+uint64(offset))
	}
	return bytes.HasPrefix(name, a.stem) && bytes.Equal(name[len(a.stem):], segment)
}

func uintSize(v uint64) int {
	switch {
	case v <= math.MaxUint8:
		return 1
	case v <= math.MaxUint16:
		return 2
	case v <= math.MaxUint32:
		return 4
	}
	return 8
}

// mix spreads a number over all 64 bits, one to one.
func mix(x uint64) uint64 {
	x = (x ^ x>>31) * 0x9e3779b97f4a7c15
	x = (x ^ x>>29) * 0xbf58476d1ce4e5b9
	return x ^ x>>32
}
