// Package tlv reads and writes the type-length-value elements of the NDN
// packet format. Reading never allocates: values are slices of the input.
package tlv

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"time"
)

var (
	// ErrTruncated reports an element that runs past the end of its input.
	ErrTruncated = errors.New("truncated TLV element")
	// ErrType reports a type of zero or above 2³²-1.
	ErrType = errors.New("invalid TLV type")
)

// number reads a variable-size number, and returns size 0 if b is too short.
func number(b []byte) (v uint64, size int) {
	switch {
	case len(b) == 0:
	case b[0] < 253:
		return uint64(b[0]), 1
	case b[0] == 253 && len(b) >= 3:
		return uint64(binary.BigEndian.Uint16(b[1:])), 3
	case b[0] == 254 && len(b) >= 5:
		return uint64(binary.BigEndian.Uint32(b[1:])), 5
	case b[0] == 255 && len(b) >= 9:
		return binary.BigEndian.Uint64(b[1:]), 9
	}
	return 0, 0
}

// Header reads the type and length at the start of b, which take size bytes.
// The value need not be there yet.
func Header(b []byte) (typ uint32, length uint64, size int, err error) {
	t, n := number(b)
	if n == 0 {
		return 0, 0, 0, ErrTruncated
	}
	if t == 0 || t > math.MaxUint32 {
		return 0, 0, 0, ErrType
	}
	length, m := number(b[n:])
	if m == 0 {
		return 0, 0, 0, ErrTruncated
	}
	return uint32(t), length, n + m, nil
}

// Next splits the first element off b. The value has no spare capacity, so
// appending to it never overwrites rest.
func Next(b []byte) (typ uint32, value, rest []byte, err error) {
	if len(b) >= 2 && b[0]-1 < 252 && b[1] < 253 {
		if end := 2 + int(b[1]); end <= len(b) {
			return uint32(b[0]), b[2:end:end], b[end:], nil
		}
	}
	typ, length, size, err := Header(b)
	if err != nil {
		return 0, nil, nil, err
	}
	if length > uint64(len(b)-size) {
		return 0, nil, nil, ErrTruncated
	}
	end := size + int(length)
	return typ, b[size:end:end], b[end:], nil
}

// WellFormed reports whether b is a run of whole elements.
func WellFormed(b []byte) bool {
	for len(b) > 0 {
		_, _, rest, err := Next(b)
		if err != nil {
			return false
		}
		b = rest
	}
	return true
}

// Critical reports whether an unknown element of this type invalidates the
// packet that holds it.
func Critical(typ uint32) bool { return typ <= 31 || typ&1 == 1 }

// Uint reads a non-negative integer, which takes exactly 1, 2, 4 or 8 bytes.
func Uint(value []byte) (v uint64, ok bool) {
	switch len(value) {
	case 1:
		return uint64(value[0]), true
	case 2:
		return uint64(binary.BigEndian.Uint16(value)), true
	case 4:
		return uint64(binary.BigEndian.Uint32(value)), true
	case 8:
		return binary.BigEndian.Uint64(value), true
	}
	return 0, false
}

// Millis converts milliseconds from the wire, saturating at about 292 years.
func Millis(ms uint64) time.Duration {
	return time.Duration(min(ms, math.MaxInt64/uint64(time.Millisecond))) * time.Millisecond
}

func numberSize(v uint64) int {
	switch {
	case v < 253:
		return 1
	case v <= math.MaxUint16:
		return 3
	case v <= math.MaxUint32:
		return 5
	}
	return 9
}

func appendNumber(dst []byte, v uint64) []byte {
	switch numberSize(v) {
	case 1:
		return append(dst, byte(v))
	case 3:
		return binary.BigEndian.AppendUint16(append(dst, 253), uint16(v))
	case 5:
		return binary.BigEndian.AppendUint32(append(dst, 254), uint32(v))
	}
	return binary.BigEndian.AppendUint64(append(dst, 255), v)
}

// Size is the encoded size of an element whose value has the given length.
func Size(typ uint32, length int) int {
	return numberSize(uint64(typ)) + numberSize(uint64(length)) + length
}

// AppendHeader appends a type and a length in their shortest forms.
func AppendHeader(dst []byte, typ uint32, length int) []byte {
	return appendNumber(appendNumber(dst, uint64(typ)), uint64(length))
}

// Append appends a whole element.
func Append[V ~[]byte | ~string](dst []byte, typ uint32, value V) []byte {
	return append(AppendHeader(dst, typ, len(value)), value...)
}

// AppendUintValue appends the shortest non-negative integer, with no header.
func AppendUintValue(dst []byte, v uint64) []byte {
	switch {
	case v <= math.MaxUint8:
		return append(dst, byte(v))
	case v <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(dst, uint16(v))
	case v <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(dst, uint32(v))
	}
	return binary.BigEndian.AppendUint64(dst, v)
}

// AppendUint appends an element that holds a non-negative integer.
func AppendUint(dst []byte, typ uint32, v uint64) []byte {
	var buf [8]byte
	return Append(dst, typ, AppendUintValue(buf[:0], v))
}

// Wrap makes dst[start:] the value of an element, by inserting a header:
//
//	start := len(dst)
//	dst = tlv.AppendUint(dst, inner, 1)
//	dst = tlv.Wrap(dst, start, outer)
func Wrap(dst []byte, start int, typ uint32) []byte {
	var buf [14]byte
	return slices.Insert(dst, start, AppendHeader(buf[:0], typ, len(dst)-start)...)
}
