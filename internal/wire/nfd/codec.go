// Package nfd is the wire format of NFD's management protocol: commands,
// responses, status datasets, notifications and prefix announcements.
//
// Append and Decode work on every record type. An optional field is a pointer,
// or a string that is empty when absent. Decoded names are slices of the input.
package nfd

import (
	"fmt"
	"iter"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// Record is a pointer to one of this package's messages.
type Record interface {
	// layout lists the record's elements in wire order. The one list serves
	// for encoding and decoding, so the two cannot disagree.
	layout(c *codec)
}

// Append encodes r onto dst.
func Append(dst []byte, r Record) []byte {
	c := codec{buf: dst}
	r.layout(&c)
	return c.buf
}

// Decode fills the zero record r from wire. Fields may come in any order, and
// unknown ones are skipped.
func Decode(wire []byte, r Record) error {
	c := reader(wire)
	r.layout(&c)
	return c.err
}

// DecodeList reads a dataset that repeats one kind of record.
func DecodeList[T any, P interface {
	*T
	Record
}](wire []byte) ([]T, error) {
	list := []T{}
	for len(wire) > 0 {
		_, _, rest, err := tlv.Next(wire)
		var record T
		if err == nil {
			err = Decode(wire[:len(wire)-len(rest)], P(&record))
		}
		if err != nil {
			return nil, fmt.Errorf("record %d: %w", len(list)+1, err)
		}
		list, wire = append(list, record), rest
	}
	return list, nil
}

// codec either appends elements to buf or looks them up in it.
type codec struct {
	buf     []byte
	reading bool
	err     error // the first one
}

func reader(wire []byte) codec {
	c := codec{buf: wire, reading: true}
	for len(wire) > 0 && c.err == nil {
		_, _, wire, c.err = tlv.Next(wire)
	}
	return c
}

// elements yields each element's type and value, and stops at a malformed one.
func elements(wire []byte) iter.Seq2[uint32, []byte] {
	return func(yield func(uint32, []byte) bool) {
		for len(wire) > 0 {
			typ, value, rest, err := tlv.Next(wire)
			if err != nil || !yield(typ, value) {
				return
			}
			wire = rest
		}
	}
}

func (c *codec) fail(err error) {
	if c.err == nil {
		c.err = err
	}
}

func (c *codec) find(typ uint32) ([]byte, bool) {
	for t, value := range elements(c.buf) {
		if t == typ {
			return value, true
		}
	}
	return nil, false
}

func (c *codec) require(typ uint32) []byte {
	value, ok := c.find(typ)
	if !ok {
		c.fail(fmt.Errorf("element %d is missing", typ))
	}
	return value
}

// present reports whether an optional element is on the wire or, when
// encoding, whether it is set.
func (c *codec) present(typ uint32, set bool) bool {
	if c.reading {
		_, set = c.find(typ)
	}
	return set
}

// optional reports the same, and when decoding allocates the field.
func optional[T any](c *codec, typ uint32, field **T) bool {
	if !c.present(typ, *field != nil) {
		return false
	}
	if c.reading {
		*field = new(T)
	}
	return true
}

func number[T ~uint64](c *codec, typ uint32, v *T) {
	if !c.reading {
		c.buf = tlv.AppendUint(c.buf, typ, uint64(*v))
		return
	}
	n, ok := tlv.Uint(c.require(typ))
	if *v = T(n); !ok {
		c.fail(fmt.Errorf("element %d is not a number", typ))
	}
}

func optionalNumber[T ~uint64](c *codec, typ uint32, v **T) {
	if optional(c, typ, v) {
		number(c, typ, *v)
	}
}

func (c *codec) text(typ uint32, s *string) {
	if c.reading {
		*s = string(c.require(typ))
	} else {
		c.buf = tlv.Append(c.buf, typ, *s)
	}
}

func (c *codec) optionalText(typ uint32, s *string) {
	if c.present(typ, *s != "") {
		c.text(typ, s)
	}
}

func (c *codec) name(n *ndn.Name) {
	if !c.reading {
		c.buf = tlv.Append(c.buf, ndn.TypeName, *n)
		return
	}
	var err error
	*n, err = ndn.DecodeName(c.require(ndn.TypeName))
	c.fail(err)
}

// nested handles an element whose value is the fields that inner lists.
func (c *codec) nested(typ uint32, inner func()) {
	if c.reading {
		c.within(c.require(typ), inner)
		return
	}
	start := len(c.buf)
	inner()
	c.buf = tlv.Wrap(c.buf, start, typ)
}

func (c *codec) within(value []byte, inner func()) {
	outer := c.buf
	c.fail(reader(value).err)
	c.buf = value
	inner()
	c.buf = outer
}

func repeated[T any](c *codec, typ uint32, list *[]T, fields func(*T, *codec)) {
	if !c.reading {
		for i := range *list {
			c.nested(typ, func() { fields(&(*list)[i], c) })
		}
		return
	}
	for t, value := range elements(c.buf) {
		if t == typ {
			var item T
			c.within(value, func() { fields(&item, c) })
			*list = append(*list, item)
		}
	}
}
