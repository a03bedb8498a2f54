package ndn

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"iter"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
)

// DefaultLifetime applies to an Interest that states none.
const DefaultLifetime = 4 * time.Second

// Interest asks for Data by name.
type Interest struct {
	// Wire is the whole packet. Decode sets it and Append ignores it.
	Wire []byte
	Name Name
	// ForwardingHint is the value of that element; see Hints.
	ForwardingHint []byte
	// Parameters is the value of ApplicationParameters, and nil without them.
	Parameters []byte
	// SignatureInfo and SignatureValue are the values of a signed Interest's
	// elements, and nil otherwise.
	SignatureInfo, SignatureValue []byte
	// Lifetime is DefaultLifetime after decoding an Interest that states none.
	// Append leaves out zero and the default.
	Lifetime time.Duration
	Nonce    uint32
	HopLimit uint8
	// HasNonce is set by Decode. Append always writes a nonce.
	HasNonce    bool
	HasHopLimit bool
	CanBePrefix bool
	MustBeFresh bool
}

const (
	errEmptyName  formatError = "an Interest's name is empty"
	errTwoDigests formatError = "an Interest's name has two parameters digests"
	errHint       formatError = "malformed forwarding hint"
)

// The ranks of the fields that follow the name, in wire order.
const (
	rankUnknown = iota
	rankCanBePrefix
	rankMustBeFresh
	rankForwardingHint
	rankNonce
	rankLifetime
	rankHopLimit
	rankParameters
	rankSignedInfo
	rankSignedValue
)

// interestRank ranks a field that follows one of rank last. A signature means
// something only after the parameters.
func interestRank(typ uint32, last int) int {
	switch {
	case typ == typeCanBePrefix:
		return rankCanBePrefix
	case typ == typeMustBeFresh:
		return rankMustBeFresh
	case typ == typeForwardingHint:
		return rankForwardingHint
	case typ == typeNonce:
		return rankNonce
	case typ == typeLifetime:
		return rankLifetime
	case typ == typeHopLimit:
		return rankHopLimit
	case typ == typeParameters:
		return rankParameters
	case typ == typeSignedInfo && last >= rankParameters:
		return rankSignedInfo
	case typ == typeSignedValue && last >= rankParameters:
		return rankSignedValue
	}
	return rankUnknown
}

// Decode reads exactly one Interest from wire.
func (i *Interest) Decode(wire []byte) error {
	name, fields, digests, err := open(wire, TypeInterest)
	switch {
	case err != nil:
		return err
	case len(name) == 0:
		return errEmptyName
	case digests > 1:
		return errTwoDigests
	}
	*i = Interest{}
	i.Wire, i.Name, i.Lifetime = wire, name, DefaultLifetime
	for last := 0; len(fields) > 0; {
		typ, value, rest, err := tlv.Next(fields)
		if err != nil {
			return err
		}
		fields = rest
		rank := interestRank(typ, last)
		if rank <= last {
			if tlv.Critical(typ) {
				return errCritical
			}
			continue
		}
		last = rank
		if err := i.decodeField(typ, value); err != nil {
			return err
		}
	}
	return nil
}

func (i *Interest) decodeField(typ uint32, value []byte) error {
	ok := true
	switch typ {
	case typeCanBePrefix:
		i.CanBePrefix, ok = true, len(value) == 0
	case typeMustBeFresh:
		i.MustBeFresh, ok = true, len(value) == 0
	case typeForwardingHint:
		i.ForwardingHint = value
		return eachHint(value, func(Name) bool { return true })
	case typeNonce:
		if ok = len(value) == 4; ok {
			i.Nonce, i.HasNonce = binary.BigEndian.Uint32(value), true
		}
	case typeLifetime:
		var ms uint64
		ms, ok = tlv.Uint(value)
		i.Lifetime = tlv.Millis(ms)
	case typeHopLimit:
		if ok = len(value) == 1; ok {
			i.HopLimit, i.HasHopLimit = value[0], true
		}
	case typeParameters:
		i.Parameters = value
	case typeSignedInfo:
		i.SignatureInfo = value
	case typeSignedValue:
		i.SignatureValue = value
	}
	if !ok {
		return errFieldLength
	}
	return nil
}

// Hints yields the names in the forwarding hint.
func (i *Interest) Hints() iter.Seq[Name] {
	return func(yield func(Name) bool) { _ = eachHint(i.ForwardingHint, yield) } // Decode has checked it
}

func eachHint(hint []byte, yield func(Name) bool) error {
	for len(hint) > 0 {
		typ, value, rest, err := tlv.Next(hint)
		hint = rest
		if typ == typeDelegation { // the old format wraps a preference and a name
			if !tlv.WellFormed(value) {
				return errHint
			}
			for inner := value; err == nil && typ != TypeName; {
				typ, value, inner, err = tlv.Next(inner)
			}
		}
		if err == nil && typ == TypeName {
			_, err = Name(value).check()
		}
		switch {
		case err != nil, typ != TypeName && tlv.Critical(typ):
			return errHint
		case typ == TypeName && !yield(value):
			return nil
		}
	}
	return nil
}

// Append encodes the Interest onto dst. If it has Parameters and its name has
// no parameters digest, the digest is added as the last component.
func (i *Interest) Append(dst []byte) []byte {
	name, tail := i.Name, i.appendParameters(nil)
	if tail != nil {
		if digests, _ := name.check(); digests == 0 {
			sum := sha256.Sum256(tail)
			name = name.Append(Component{TypeParametersDigest, sum[:]})
		}
	}
	start := len(dst)
	dst = tlv.Append(dst, TypeName, name)
	if i.CanBePrefix {
		dst = append(dst, typeCanBePrefix, 0)
	}
	if i.MustBeFresh {
		dst = append(dst, typeMustBeFresh, 0)
	}
	if len(i.ForwardingHint) > 0 {
		dst = tlv.Append(dst, typeForwardingHint, i.ForwardingHint)
	}
	dst = appendNonce(dst, i.Nonce)
	if i.Lifetime > 0 && i.Lifetime != DefaultLifetime {
		dst = tlv.AppendUint(dst, typeLifetime, uint64(i.Lifetime/time.Millisecond))
	}
	if i.HasHopLimit {
		dst = append(dst, typeHopLimit, 1, i.HopLimit)
	}
	return tlv.Wrap(append(dst, tail...), start, TypeInterest)
}

func appendNonce(dst []byte, nonce uint32) []byte {
	return binary.BigEndian.AppendUint32(append(dst, typeNonce, 4), nonce)
}

func (i *Interest) appendParameters(dst []byte) []byte {
	if i.Parameters == nil && i.SignatureInfo == nil {
		return dst
	}
	dst = tlv.Append(dst, typeParameters, i.Parameters)
	if i.SignatureInfo != nil {
		dst = tlv.Append(dst, typeSignedInfo, i.SignatureInfo)
		dst = tlv.Append(dst, typeSignedValue, i.SignatureValue)
	}
	return dst
}

// AppendForwarded copies a decoded Interest's Wire onto dst with the changes
// that a forwarder may make: the current Nonce, Lifetime and HopLimit, and no
// forwarding hint if ForwardingHint is nil. Every other byte, known or not, is kept.
func (i *Interest) AppendForwarded(dst []byte) []byte {
	_, fields, _, _ := tlv.Next(i.Wire)
	start, last := len(dst), rankUnknown
	for len(fields) > 0 {
		typ, value, rest, _ := tlv.Next(fields)
		element := fields[:len(fields)-len(rest)]
		fields = rest
		if rank := interestRank(typ, last); rank > last {
			dst, last = i.appendMissing(dst, last, rank), rank
			ms, _ := tlv.Uint(value)
			switch {
			case typ == typeNonce, typ == typeHopLimit, typ == typeLifetime && tlv.Millis(ms) != i.Lifetime:
				dst = i.appendMissing(dst, rank-1, rank+1)
				continue
			case typ == typeForwardingHint && i.ForwardingHint == nil:
				continue
			}
		}
		dst = append(dst, element...)
	}
	return tlv.Wrap(i.appendMissing(dst, last, rankParameters), start, TypeInterest)
}

// appendMissing writes those of the nonce, lifetime and hop limit that rank
// strictly between two fields.
func (i *Interest) appendMissing(dst []byte, after, before int) []byte {
	if after < rankNonce && rankNonce < before {
		dst = appendNonce(dst, i.Nonce)
	}
	if after < rankLifetime && rankLifetime < before && i.Lifetime != DefaultLifetime {
		dst = tlv.AppendUint(dst, typeLifetime, uint64(max(i.Lifetime, 0)/time.Millisecond))
	}
	if after < rankHopLimit && rankHopLimit < before && i.HasHopLimit {
		dst = append(dst, typeHopLimit, 1, i.HopLimit)
	}
	return dst
}

// Matches reports whether d satisfies the Interest by name or implicit digest.
// Freshness is left to the caller, who knows when d arrived.
func (i *Interest) Matches(d *Data) bool {
	if d.Name.HasPrefix(i.Name) {
		return i.CanBePrefix || len(d.Name) == len(i.Name)
	}
	name, last := i.Name.Split()
	if last.Type != TypeImplicitDigest || !name.Equal(d.Name) {
		return false
	}
	sum := sha256.Sum256(d.Wire)
	return bytes.Equal(sum[:], last.Value)
}
