// Package lp is NDNLPv2, the link protocol that wraps an Interest or Data with
// headers for one hop.
package lp

import (
	"encoding/binary"
	"errors"
	"iter"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// TypePacket is the TLV type of a wrapped frame.
const TypePacket = 100

// MaxTokenSize bounds a PIT token.
const MaxTokenSize = 32

const (
	typeFragment       = 80
	typeSequence       = 81
	typeFragIndex      = 82
	typeFragCount      = 83
	typeToken          = 98
	typeNack           = 800
	typeNackReason     = 801
	typeIncomingFace   = 812
	typeNextHopFace    = 816
	typeCachePolicy    = 820
	typeCachePolicyVal = 821
	typeCongestionMark = 832
	typeAck            = 836
	typeTxSequence     = 840
	typeNonDiscovery   = 844
	typeAnnouncement   = 848
	// Our own fields are of the kind that other forwarders ignore.
	typeTrail      = 940
	typeWalk       = 944
	typeListenPort = 948
	typeStoreOnly  = 952
)

// NackReason says why an Interest came back. Zero means no reason was given.
type NackReason uint8

// The reasons, from the mildest.
const (
	Congestion NackReason = 50
	Duplicate  NackReason = 100
	NoRoute    NackReason = 150
)

func (r NackReason) String() string {
	switch r {
	case Congestion:
		return "congestion"
	case Duplicate:
		return "duplicate"
	case NoRoute:
		return "no route"
	}
	return "no reason given"
}

// Header holds the fields that concern the packet. In a fragmented packet they
// are those of the first fragment. Zero values are absent on the wire.
type Header struct {
	Token []byte
	// Trail and Walk are the hop-by-hop state of a policy and of a random walk.
	Trail, Walk               []byte
	IncomingFace, NextHopFace uint64
	CongestionMark            uint64
	Nack                      bool
	Reason                    NackReason
	NoCache                   bool
	// StoreOnly asks a neighbour to answer an Interest from its store, or else to
	// Nack it.
	StoreOnly bool
	// excluded holds the kinds of packet that these fields cannot go with.
	excluded Kind
}

// Link holds the fields that concern the frame: fragmentation and reliability.
type Link struct {
	Sequence, TxSequence uint64
	// FragCount is 0 or 1 for a whole packet.
	FragIndex, FragCount uint64
	// Acks is a run of encoded Ack elements; see AppendAck and Frame.Acked.
	Acks                       []byte
	HasSequence, HasTxSequence bool
	// Numbered is set by Decode if the frame has a FragIndex or a FragCount.
	Numbered bool
	// Padded lengthens a fragment's frame by a byte, by giving a FragCount below 256
	// two bytes. Decode does not set it.
	Padded bool
	// ListenPort opens a TCP connection between neighbours. It tells the side
	// that accepted which of its neighbours has dialled.
	ListenPort uint16
}

// Frame is what crosses a link: a packet, a slice of one, or only headers.
type Frame struct {
	Header
	Link
	// Fragment is empty in an idle frame.
	Fragment []byte
}

var (
	errFrameType = errors.New("the frame is not an Interest, Data or LpPacket")
	errTrailing  = errors.New("bytes follow the frame")
	errOrder     = errors.New("LpPacket fields are repeated or out of order")
	errField     = errors.New("unknown or malformed LpPacket field")
	errFragment  = errors.New("invalid fragment numbering")
)

// Decode reads exactly one frame, bare or wrapped. The fields are slices of wire.
func (f *Frame) Decode(wire []byte) error {
	*f = Frame{}
	if len(wire) > 0 && (wire[0] == ndn.TypeInterest || wire[0] == ndn.TypeData) {
		f.Fragment = wire
		return nil
	}
	typ, fields, rest, err := tlv.Next(wire)
	switch {
	case err != nil:
		return err
	case typ != TypePacket:
		return errFrameType
	case len(rest) > 0:
		return errTrailing
	}
	var acks []byte
	for last := uint32(0); len(fields) > 0; {
		typ, value, rest, err := tlv.Next(fields)
		switch {
		case err != nil:
			return err
		case typ == typeFragment && len(rest) == 0:
			f.Fragment = value
		case typ == typeFragment, typ < last, typ == last && typ != typeAck:
			return errOrder
		case typ == typeAck && len(value) == 8:
			if acks == nil {
				acks = fields
			}
			f.Acks = acks[:len(acks)-len(rest)]
		case !f.decodeField(typ, value):
			return errField
		}
		last, fields = typ, rest
	}
	if f.FragIndex >= max(f.FragCount, 1) || f.FragCount > 1 && !f.HasSequence {
		return errFragment
	}
	return nil
}

func (f *Frame) decodeField(typ uint32, value []byte) (ok bool) {
	switch typ {
	case typeSequence:
		f.Sequence, _ = tlv.Uint(value)
		f.HasSequence, ok = true, len(value) == 8
	case typeTxSequence:
		f.TxSequence, _ = tlv.Uint(value)
		f.HasTxSequence, ok = true, len(value) == 8
	case typeFragIndex:
		f.FragIndex, ok = tlv.Uint(value)
		f.Numbered = true
	case typeFragCount:
		f.FragCount, ok = tlv.Uint(value)
		f.Numbered, ok = true, ok && f.FragCount > 0
	case typeToken:
		f.Token, ok = value, len(value) > 0 && len(value) <= MaxTokenSize
	case typeNack:
		f.Nack = true
		f.Reason, ok = decodeReason(value)
	case typeIncomingFace:
		f.IncomingFace, ok = tlv.Uint(value)
	case typeNextHopFace:
		f.NextHopFace, ok = tlv.Uint(value)
		ok = ok && f.NextHopFace != 0 // which no face has
		f.excluded |= Data | Nack
	case typeCachePolicy:
		policy, _ := innerUint(value, typeCachePolicyVal)
		f.NoCache, ok = true, policy == 1
		f.excluded |= Interest | Nack
	case typeNonDiscovery:
		ok = len(value) == 0
		f.excluded |= Data | Nack
	case typeAnnouncement:
		ok = validAnnouncement(value)
		f.excluded |= Interest | Nack
	case typeCongestionMark:
		f.CongestionMark, ok = tlv.Uint(value)
	case typeTrail:
		f.Trail, ok = value, true
	case typeWalk:
		f.Walk, ok = value, true
	case typeListenPort:
		port, _ := tlv.Uint(value)
		f.ListenPort, ok = uint16(port), true
	case typeStoreOnly:
		f.StoreOnly, ok = true, true
	case typeAck: // of the wrong length
	default:
		ok = typ >= 800 && typ <= 959 && typ&3 == 0
	}
	return ok
}

// Acked yields the transmit sequence numbers that the frame acknowledges.
func (f *Frame) Acked() iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for acks := f.Acks; len(acks) > 0; {
			_, value, rest, _ := tlv.Next(acks)
			if v, ok := tlv.Uint(value); !ok || !yield(v) {
				return
			}
			acks = rest
		}
	}
}

// AckSize is the encoded size of one Ack.
const AckSize = 12

// AppendAck adds one acknowledgement to a Link's Acks.
func AppendAck(acks []byte, txSequence uint64) []byte { return appendFixed(acks, typeAck, txSequence) }

func appendFixed(dst []byte, typ uint32, v uint64) []byte {
	return binary.BigEndian.AppendUint64(tlv.AppendHeader(dst, typ, 8), v)
}

// Append encodes the frame onto dst. With no header to add, the packet is bare.
func (f *Frame) Append(dst []byte) []byte { return append(f.AppendHead(dst), f.Fragment...) }

// AppendHead encodes all of the frame that comes before the bytes of Fragment,
// which is nothing for a bare packet.
func (f *Frame) AppendHead(dst []byte) []byte {
	start := len(dst)
	dst = f.appendFields(dst)
	if len(f.Fragment) > 0 {
		if len(dst) == start {
			return dst
		}
		dst = tlv.AppendHeader(dst, typeFragment, len(f.Fragment))
	}
	var buf [10]byte
	outer := tlv.AppendHeader(buf[:0], TypePacket, len(dst)-start+len(f.Fragment))
	dst = append(dst, outer...)
	copy(dst[start+len(outer):], dst[start:])
	copy(dst[start:], outer)
	return dst
}

func (f *Frame) appendFields(dst []byte) []byte {
	if f.HasSequence {
		dst = appendFixed(dst, typeSequence, f.Sequence)
	}
	if f.FragCount > 1 {
		dst = tlv.AppendUint(dst, typeFragIndex, f.FragIndex)
		if f.Padded {
			dst = append(dst, typeFragCount, 2, 0, byte(f.FragCount))
		} else {
			dst = tlv.AppendUint(dst, typeFragCount, f.FragCount)
		}
	}
	if len(f.Token) > 0 {
		dst = tlv.Append(dst, typeToken, f.Token)
	}
	if f.Nack {
		start := len(dst)
		if f.Reason != 0 {
			dst = tlv.AppendUint(dst, typeNackReason, uint64(f.Reason))
		}
		dst = tlv.Wrap(dst, start, typeNack)
	}
	if f.IncomingFace != 0 {
		dst = tlv.AppendUint(dst, typeIncomingFace, f.IncomingFace)
	}
	if f.NextHopFace != 0 {
		dst = tlv.AppendUint(dst, typeNextHopFace, f.NextHopFace)
	}
	if f.NoCache {
		dst = tlv.Wrap(tlv.AppendUint(dst, typeCachePolicyVal, 1), len(dst), typeCachePolicy)
	}
	if f.CongestionMark != 0 {
		dst = tlv.AppendUint(dst, typeCongestionMark, f.CongestionMark)
	}
	dst = append(dst, f.Acks...)
	if f.HasTxSequence {
		dst = appendFixed(dst, typeTxSequence, f.TxSequence)
	}
	if len(f.Trail) > 0 {
		dst = tlv.Append(dst, typeTrail, f.Trail)
	}
	if len(f.Walk) > 0 {
		dst = tlv.Append(dst, typeWalk, f.Walk)
	}
	if f.ListenPort != 0 {
		dst = tlv.AppendUint(dst, typeListenPort, uint64(f.ListenPort))
	}
	if f.StoreOnly {
		dst = tlv.AppendHeader(dst, typeStoreOnly, 0)
	}
	return dst
}
