// Package message encodes what neighbours tell each other once a slot. The
// layout is in docs/vip.md.
package message

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// Version changes only when older readers could not understand a message. What
// they can ignore makes a new [Revision].
const Version = 1

// The limits of a message.
const (
	MaxCounts    = 128
	MaxTransfers = 32
	MaxName      = 160
	MaxSize      = headerSize + MaxCounts*countSize + MaxTransfers*(transferSize+MaxName) + 2 + sha256.Size
)

const (
	headerSize   = 40
	countSize    = 12
	transferSize = 17 // before the name
	flagSigned   = 1
)

// The reasons for refusing a message.
var (
	ErrMalformed = errors.New("malformed VIP message")
	ErrVersion   = errors.New("unknown version of the VIP message")
	ErrKey       = errors.New("VIP message made with another key, or only one side has a key")
)

// Stamp identifies a message.
type Stamp struct {
	// Session is drawn at random for each neighbour when the sender starts.
	Session uint64
	// Sequence counts the session's messages from 1.
	Sequence uint64
}

// Count is the sender's backlog for one object.
type Count struct {
	Key   uint64
	Count float32
}

// Transfer is VIPs that the sender hands over.
type Transfer struct {
	Key   uint64
	Count float32
	// Size is the object's, in bytes.
	Size uint32
	// Name finds the object's routes, and is at most MaxName bytes.
	Name ndn.Name
}

// Message is one slot's news for one neighbour.
type Message struct {
	Stamp
	// Echo is the latest stamp that the sender has heard from the receiver.
	Echo Stamp
	// Slot is the sender's, in whole milliseconds.
	Slot      time.Duration
	Counts    []Count
	Transfers []Transfer
	Additions
}

// Shorten returns the longest prefix of name that a message can carry.
func Shorten(name ndn.Name) ndn.Name {
	if len(name) <= MaxName {
		return name
	}
	var short ndn.Name
	for prefix := range name.Prefixes() {
		if len(prefix) > MaxName {
			break
		}
		short = prefix
	}
	return short
}

// Append encodes m, which must be within the limits, onto dst. With a key it
// adds an HMAC.
func (m *Message) Append(dst, key []byte) []byte {
	be, start := binary.BigEndian, len(dst)
	var flags byte
	if len(key) > 0 {
		flags = flagSigned
	}
	dst = append(dst, Version, flags, byte(len(m.Counts)), byte(len(m.Transfers)))
	dst = be.AppendUint32(dst, uint32(m.Slot.Milliseconds()))
	for _, v := range [...]uint64{m.Session, m.Sequence, m.Echo.Session, m.Echo.Sequence} {
		dst = be.AppendUint64(dst, v)
	}
	for _, c := range m.Counts {
		dst = be.AppendUint32(be.AppendUint64(dst, c.Key), math.Float32bits(c.Count))
	}
	for _, t := range m.Transfers {
		dst = be.AppendUint32(be.AppendUint64(dst, t.Key), math.Float32bits(t.Count))
		dst = append(be.AppendUint32(dst, t.Size), byte(len(t.Name)))
		dst = append(dst, t.Name...)
	}
	dst = m.append(dst)
	if len(key) > 0 {
		dst = appendMAC(dst, key, dst[start:])
	}
	return dst
}

func appendMAC(dst, key, text []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(text)
	return mac.Sum(dst)
}

// Decode reads a message made with the same key, or with none if key is empty.
// It reuses m's slices, and the names are slices of b.
func (m *Message) Decode(b, key []byte) error {
	b, err := open(b, key)
	if err != nil {
		return err
	}
	be := binary.BigEndian
	counts, transfers := int(b[2]), int(b[3])
	m.Slot = time.Duration(be.Uint32(b[4:])) * time.Millisecond
	m.Stamp = Stamp{be.Uint64(b[8:]), be.Uint64(b[16:])}
	m.Echo = Stamp{be.Uint64(b[24:]), be.Uint64(b[32:])}
	m.Counts, m.Transfers, b = m.Counts[:0], m.Transfers[:0], b[headerSize:]
	if m.Session == 0 || counts > MaxCounts || transfers > MaxTransfers {
		return ErrMalformed
	}
	for range counts {
		c, ok := readCount(b)
		if !ok {
			return ErrMalformed
		}
		m.Counts, b = append(m.Counts, c), b[countSize:]
	}
	for range transfers {
		c, ok := readCount(b)
		if !ok || len(b) < transferSize {
			return ErrMalformed
		}
		length := int(b[transferSize-1])
		if length > MaxName || len(b) < transferSize+length {
			return ErrMalformed
		}
		name, err := ndn.DecodeName(b[transferSize : transferSize+length])
		if err != nil {
			return ErrMalformed
		}
		m.Transfers = append(m.Transfers, Transfer{c.Key, c.Count, be.Uint32(b[countSize:]), name})
		b = b[transferSize+length:]
	}
	return m.decode(b)
}

// open checks the version and the HMAC, and returns what the HMAC covers, which
// is at least a header.
func open(b, key []byte) ([]byte, error) {
	if len(b) > 0 && b[0] != Version {
		return nil, ErrVersion
	}
	if len(b) < headerSize {
		return nil, ErrMalformed
	}
	if signed := b[1]&flagSigned != 0; signed != (len(key) > 0) {
		return nil, ErrKey
	}
	if len(key) == 0 {
		return b, nil
	}
	end := len(b) - sha256.Size
	if end < headerSize {
		return nil, ErrMalformed
	}
	if !hmac.Equal(b[end:], appendMAC(nil, key, b[:end])) {
		return nil, ErrKey
	}
	return b[:end], nil
}

func readCount(b []byte) (Count, bool) {
	if len(b) < countSize {
		return Count{}, false
	}
	c := Count{binary.BigEndian.Uint64(b), math.Float32frombits(binary.BigEndian.Uint32(b[8:]))}
	return c, c.Count >= 0 && c.Count <= math.MaxFloat32
}
