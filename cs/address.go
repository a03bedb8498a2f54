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
	if segment, ok := segmentOf(last); ok {
		a.setSegment(stem, xxh3.Hash(stem), segment, run)
	} else {
		*a = address{key: policy.Key(xxh3.Hash(name)), stem: name}
	}
	return digest
}

// segmentOf refuses a padded number. That makes another name than the shortest form
// does, so it must not share the segment's place.
func segmentOf(c ndn.Component) (segment uint64, ok bool) {
	segment, ok = c.Number(ndn.TypeSegment)
	return segment, ok && len(c.Value) == uintSize(segment)
}

func (a *address) setSegment(stem ndn.Name, stemHash, segment, run uint64) {
	offset := segment % run
	a.stem, a.segmented, a.first, a.offset = stem, true, segment-offset, uint16(offset)
	a.key = policy.Key(stemHash ^ mix(a.first+1))
}

// lastStem spares the segments of one file from being split and hashed, when they
// come in a row.
type lastStem struct {
	stem []byte
	hash uint64
}

// parse is [address.parse] for a well-formed name.
func (l *lastStem) parse(a *address, name ndn.Name, run uint64) (digest []byte) {
	if n := len(l.stem); n > 0 && len(name) > n+2 && name[n] == ndn.TypeSegment && int(name[n+1]) == len(name)-n-2 && bytes.Equal(name[:n], l.stem) {
		if segment, ok := segmentOf(ndn.Component{Type: ndn.TypeSegment, Value: name[n+2:]}); ok {
			a.setSegment(name[:n:n], l.hash, segment, run)
			return nil
		}
	}
	digest = a.parse(name, run)
	if a.segmented {
		l.stem, l.hash = append(l.stem[:0], a.stem...), uint64(a.key)^mix(a.first+1)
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
