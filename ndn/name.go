package ndn

import (
	"bytes"
	"crypto/sha256"
	"iter"
	"math"
	"slices"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
)

// Component types, from revision 3 of the naming conventions.
const (
	TypeImplicitDigest   = 1
	TypeParametersDigest = 2
	TypeGeneric          = 8
	TypeKeyword          = 32
	TypeSegment          = 50
	TypeByteOffset       = 52
	TypeVersion          = 54
	TypeTimestamp        = 56
	TypeSequence         = 58
)

// Component is one part of a name. The zero value is no component.
type Component struct {
	Type  uint32
	Value []byte
}

// Generic returns a generic component that holds text.
func Generic(text string) Component { return Component{TypeGeneric, []byte(text)} }

// Number returns a component, such as a segment or version, that holds v.
func Number(typ uint32, v uint64) Component { return Component{typ, tlv.AppendUintValue(nil, v)} }

// Number reads the component as a number, if it has that type and holds one.
func (c Component) Number(typ uint32) (uint64, bool) {
	if c.Type != typ {
		return 0, false
	}
	return tlv.Uint(c.Value)
}

// Name is the value of a Name element: its components, each encoded in the
// shortest form. Byte order is therefore canonical order, and string(name) can
// key a map. The zero value is the root, "/". Methods never modify a name.
type Name []byte

const (
	errComponentType   formatError = "a name component's type is above 65535"
	errComponentForm   formatError = "a name component is not in its shortest encoding"
	errComponentDigest formatError = "a digest component is not 32 bytes long"
)

// check validates the name and counts its parameters digests.
func (n Name) check() (digests int, err error) {
	for len(n) > 0 {
		if len(n) >= 2 && n[0]-3 < 250 && n[1] < 253 && int(n[1])+2 <= len(n) {
			n = n[2+int(n[1]):]
			continue
		}
		typ, value, rest, err := tlv.Next(n)
		switch {
		case err != nil:
			return 0, err
		case typ > math.MaxUint16:
			return 0, errComponentType
		case len(n)-len(rest) != tlv.Size(typ, len(value)):
			return 0, errComponentForm
		case typ <= TypeParametersDigest && len(value) != sha256.Size:
			return 0, errComponentDigest
		case typ == TypeParametersDigest:
			digests++
		}
		n = rest
	}
	return digests, nil
}

// end returns where the component at off ends.
func (n Name) end(off int) int {
	if off+1 < len(n) && n[off] < 253 && n[off+1] < 253 {
		return min(off+2+int(n[off+1]), len(n))
	}
	_, _, rest, _ := tlv.Next(n[off:])
	return len(n) - len(rest)
}

// first returns the first component.
func (n Name) first() Component {
	typ, value, _, _ := tlv.Next(n)
	return Component{typ, value}
}

// Components yields the components in order.
func (n Name) Components() iter.Seq[Component] {
	return func(yield func(Component) bool) {
		for off := 0; off < len(n) && yield(n[off:].first()); {
			off = n.end(off)
		}
	}
}

// Prefixes yields the root, then each longer prefix, and last the name itself.
func (n Name) Prefixes() iter.Seq[Name] {
	return func(yield func(Name) bool) {
		for off := 0; yield(n[:off:off]) && off < len(n); {
			off = n.end(off)
		}
	}
}

// Len counts the components.
func (n Name) Len() int {
	count := 0
	for off := 0; off < len(n); off = n.end(off) {
		count++
	}
	return count
}

// Prefix returns the first k components, or all but the last -k. It shares
// bytes with n.
func (n Name) Prefix(k int) Name {
	if k < 0 {
		k += n.Len()
	}
	off := 0
	for ; k > 0 && off < len(n); k-- {
		off = n.end(off)
	}
	return n[:off:off]
}

// At returns component i; -1 is the last. Out of range, it returns the zero
// Component.
func (n Name) At(i int) Component {
	if i < 0 {
		if i += n.Len(); i < 0 {
			return Component{}
		}
	}
	return n[len(n.Prefix(i)):].first()
}

// Split separates the last component from those before it.
func (n Name) Split() (Name, Component) {
	last := 0
	for off := 0; off < len(n); off = n.end(off) {
		last = off
	}
	return n[:last:last], n[last:].first()
}

// Append returns a new name: n followed by the components.
func (n Name) Append(components ...Component) Name {
	size := len(n)
	for _, c := range components {
		size += tlv.Size(c.Type, len(c.Value))
	}
	out := append(make([]byte, 0, size), n...)
	for _, c := range components {
		out = tlv.Append(out, c.Type, c.Value)
	}
	return out
}

// Clone returns a copy that shares no bytes with n.
func (n Name) Clone() Name { return slices.Clone(n) }

// Equal reports whether the names are the same.
func (n Name) Equal(other Name) bool { return bytes.Equal(n, other) }

// HasPrefix reports whether prefix is n or an ancestor of n.
func (n Name) HasPrefix(prefix Name) bool { return bytes.HasPrefix(n, prefix) }

// Compare orders names canonically.
func (n Name) Compare(other Name) int { return bytes.Compare(n, other) }
