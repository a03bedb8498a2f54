package catalog

import "encoding/binary"

// leaf is at least one entry, in the order of their names. An entry is:
//
//	tag     1 byte of its key
//	shared  a varint: the bytes that its name shares with the one before
//	suffix  a varint length, and the rest of the name
//	value   a varint length, and the bytes
type leaf struct {
	data   []byte
	number uint32
}

func tagOf(key uint64) byte { return byte(key) }

func appendEntry(dst []byte, tag byte, before, name, value []byte) []byte {
	shared := 0
	for shared < min(len(before), len(name)) && before[shared] == name[shared] {
		shared++
	}
	dst = binary.AppendUvarint(append(dst, tag), uint64(shared))
	dst = append(binary.AppendUvarint(dst, uint64(len(name)-shared)), name[shared:]...)
	return append(binary.AppendUvarint(dst, uint64(len(value))), value...)
}

// firstName is stored whole, after its tag and a zero.
func (l *leaf) firstName() []byte {
	size, at := number(l.data, 2)
	return l.data[at : at+size]
}

// number reads the varint at a position, and returns the position after it.
func number(data []byte, at int) (value, next int) {
	if b := data[at]; b < 0x80 {
		return int(b), at + 1
	}
	v, size := binary.Uvarint(data[at:])
	return int(v), at + size
}

// cursor reads a leaf's entries in turn.
type cursor struct {
	data []byte
	// The current entry is data[at:end], which is empty after the last.
	at, end     int
	tag         byte
	shared      int
	name, value []byte
}

func (c *cursor) start(l *leaf) *cursor {
	c.data, c.at, c.end, c.name = l.data, 0, 0, c.name[:0]
	return c
}

func (c *cursor) next() bool {
	c.at = c.end
	if c.at == len(c.data) {
		return false
	}
	shared, at := number(c.data, c.at+1)
	size, at := number(c.data, at)
	c.tag, c.shared, c.name = c.data[c.at], shared, append(c.name[:shared], c.data[at:at+size]...)
	size, at = number(c.data, at+size)
	c.value, c.end = c.data[at:at+size], at+size
	return true
}
