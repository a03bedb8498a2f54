package lp

import (
	"math"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// Kind says what a whole frame carries.
type Kind uint8

// The kinds. Invalid is also a packet under a field that is meant for another kind.
const (
	Invalid  Kind = 0
	Interest Kind = 1
	Data     Kind = 2
	Nack     Kind = 4
)

// Kind tells what a decoded frame carries, once it holds a whole packet.
func (f *Frame) Kind() Kind {
	kind := Invalid
	switch {
	case len(f.Fragment) == 0:
	case f.Fragment[0] == ndn.TypeInterest && f.Nack:
		kind = Nack
	case f.Fragment[0] == ndn.TypeInterest:
		kind = Interest
	case f.Fragment[0] == ndn.TypeData && !f.Nack:
		kind = Data
	}
	return kind &^ f.excluded
}

// decodeReason reads the value of a Nack field. An unknown reason counts as none.
func decodeReason(fields []byte) (reason NackReason, ok bool) {
	r, ok := innerUint(fields, typeNackReason)
	if r == uint64(Congestion) || r == uint64(Duplicate) || r == uint64(NoRoute) {
		reason = NackReason(r)
	}
	return reason, len(fields) == 0 || ok && r <= math.MaxInt32
}

// innerUint reads the number in the first of a run of elements.
func innerUint(fields []byte, want uint32) (v uint64, ok bool) {
	typ, value, _, _ := tlv.Next(fields)
	if typ != want || !tlv.WellFormed(fields) {
		return 0, false
	}
	return tlv.Uint(value)
}

// validAnnouncement checks a PrefixAnnouncement field. We have no use for one,
// but NFD drops the Data that comes under a malformed one.
func validAnnouncement(fields []byte) bool {
	if !tlv.WellFormed(fields) {
		return false
	}
	for len(fields) > 0 {
		typ, _, rest, _ := tlv.Next(fields)
		if typ == ndn.TypeData {
			_, err := nfd.ParseAnnouncement(fields[:len(fields)-len(rest)])
			return err == nil
		}
		fields = rest
	}
	return false
}
