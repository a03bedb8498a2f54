//go:build interop

package interop

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
)

// element is a TLV element that can be encoded wrongly.
type element struct {
	typ      uint32
	value    []byte
	children []*element
	// longType and longLength take five bytes. excess is added to the length.
	longType, longLength bool
	excess               int
}

// containers are the types that hold further elements, and knownTypes all that
// the packet formats define, with some that they do not.
var (
	containers = []uint32{5, 6, 7, 20, 22, 26, 28, 30, 31, 44, 80, 100, 253, 800, 820}
	knownTypes = []uint32{
		1, 2, 5, 6, 7, 8, 9, 10, 12, 18, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 33, 34, 36, 38, 40, 42, 44, 46, 50,
		80, 81, 82, 83, 84, 98, 200, 201, 253, 254, 258, 800, 801, 812, 816, 820, 821, 832, 836, 840, 844, 848, 852, 853, 960, 65536,
	}
)

func parseElements(wire []byte) (list []*element) {
	for len(wire) > 0 {
		typ, value, rest, _ := tlv.Next(wire)
		e := &element{typ: typ, value: value}
		if slices.Contains(containers, typ) && tlv.WellFormed(value) {
			e.value, e.children = nil, parseElements(value)
		}
		list, wire = append(list, e), rest
	}
	return list
}

func appendNumber(dst []byte, v uint32, long bool) []byte {
	if long {
		return binary.BigEndian.AppendUint32(append(dst, 254), v)
	}
	header := tlv.AppendHeader(dst, v, 0)
	return header[:len(header)-1]
}

func (e *element) append(dst []byte) []byte {
	var value []byte
	for _, child := range e.children {
		value = child.append(value)
	}
	value = append(value, e.value...)
	dst = appendNumber(dst, e.typ, e.longType)
	return append(appendNumber(dst, uint32(max(len(value)+e.excess, 0)), e.longLength), value...)
}

func (e *element) parents() (list []*element) {
	if len(e.children) > 0 {
		list = append(list, e)
	}
	for _, child := range e.children {
		list = append(list, child.parents()...)
	}
	return list
}

func oneOf[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// filler is never a short lifetime or the ID of a face, and no two trials get the
// same name from it.
func filler(r *rand.Rand) []byte {
	component := tlv.Append(nil, 8, binary.BigEndian.AppendUint64(nil, r.Uint64()))
	return oneOf(r, nil, []byte{0xf1}, []byte{0xf1, 2}, []byte{0xf1, 2, 3}, []byte{0x71, 2, 3, 4}, []byte{0, 0, 0, 1, 2, 3, 4, 5},
		slices.Repeat([]byte{0xff}, 8), slices.Repeat([]byte{8}, 32), slices.Repeat([]byte{8}, 33), tlv.Append(nil, 7, component), component)
}

// mutate makes one change to a frame. The outermost length stays true, so that a
// stream keeps its framing.
func mutate(r *rand.Rand, wire []byte) (mutated []byte, overlong bool) {
	root := parseElements(wire)[0]
	parent := oneOf(r, root.parents()...)
	list := parent.children
	at := r.IntN(len(list))
	switch e := list[at]; r.IntN(11) {
	case 0:
		parent.children = slices.Delete(list, at, at+1)
	case 1:
		parent.children = slices.Insert(list, r.IntN(len(list)+1), e)
	case 2:
		other := r.IntN(len(list))
		list[at], list[other] = list[other], e
	case 3, 4, 5:
		parent.children = slices.Insert(list, r.IntN(len(list)+1), &element{typ: oneOf(r, knownTypes...), value: filler(r)})
	case 6:
		e.typ = oneOf(r, append(knownTypes, 0)...)
	case 7, 8:
		e.children, e.value = nil, filler(r)
	case 9:
		e = oneOf(r, e, root)
		e.longType = r.IntN(2) == 0
		e.longLength, overlong = !e.longType, true
	case 10:
		e.excess = oneOf(r, -1, 1, 300)
	}
	return root.append(nil), overlong
}
