// Package ndn is the wire format of Named Data Networking, version 0.3: names,
// Interests and Data.
//
// Decoding does not allocate or copy. The fields of a decoded packet are slices
// of its wire bytes, and are valid for as long as those bytes are. A packet that
// ndn-cxx cannot decode is refused, since it would abort the applications built
// on that library.
package ndn

import (
	"fmt"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
)

// MaxPacketSize bounds a frame on any face, link-layer header included.
const MaxPacketSize = 8800

// The TLV types of the packets, and of a name wherever one is embedded.
const (
	TypeInterest = 5
	TypeData     = 6
	TypeName     = 7
)

const (
	typeNonce          = 10
	typeLifetime       = 12
	typeMustBeFresh    = 18
	typeMetaInfo       = 20
	typeContent        = 21
	typeSignatureInfo  = 22
	typeSignatureValue = 23
	typeContentType    = 24
	typeFreshness      = 25
	typeFinalBlock     = 26
	typeSignatureType  = 27
	typeForwardingHint = 30
	typeDelegation     = 31
	typeCanBePrefix    = 33
	typeHopLimit       = 34
	typeParameters     = 36
	typeSignedInfo     = 44
	typeSignedValue    = 46
)

// formatError is a constant error, so that refusing a packet costs nothing.
type formatError string

func (e formatError) Error() string { return string(e) }

const (
	errPacketType    formatError = "wrong packet type"
	errTrailingBytes formatError = "bytes follow the packet"
	errNoName        formatError = "the packet does not start with a name"
	errCritical      formatError = "unknown or misplaced critical element"
	errFieldLength   formatError = "a field has the wrong length"
)

// open checks the outer element of a packet, and splits off its name.
func open(wire []byte, want uint32) (name Name, fields []byte, digests int, err error) {
	typ, value, rest, err := tlv.Next(wire)
	switch {
	case err != nil:
		return nil, nil, 0, err
	case typ != want:
		return nil, nil, 0, errPacketType
	case len(rest) > 0:
		return nil, nil, 0, errTrailingBytes
	}
	typ, name, fields, err = tlv.Next(value)
	if err != nil || typ != TypeName {
		return nil, nil, 0, errNoName
	}
	digests, err = name.check()
	return name, fields, digests, err
}

// DecodeName checks the value of a Name element and returns it as a Name.
func DecodeName(value []byte) (Name, error) {
	if _, err := Name(value).check(); err != nil {
		return nil, fmt.Errorf("malformed name: %w", err)
	}
	return value, nil
}
