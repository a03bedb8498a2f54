package ndn

import (
	"crypto/sha256"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
)

// Data is named content. A forwarder passes it on as the bytes that came.
type Data struct {
	// Wire is the whole packet. Decode sets it and Append ignores it.
	Wire    []byte
	Name    Name
	Content []byte
	// FinalBlock names the last segment. Its Type is 0 when there is none.
	FinalBlock Component
	// SignatureInfo and SignatureValue are the values of those elements. Decode
	// sets them and Append ignores them.
	SignatureInfo, SignatureValue []byte
	ContentType                   uint64
	// Freshness is how long after its arrival the Data answers MustBeFresh.
	Freshness time.Duration
}

const (
	errUnsigned formatError = "the Data has no signature"
	errMetaInfo formatError = "malformed ContentType, FreshnessPeriod or FinalBlockId"
)

// Decode reads exactly one Data from wire. It does not verify the signature.
func (d *Data) Decode(wire []byte) error {
	name, fields, _, err := open(wire, TypeData)
	if err != nil {
		return err
	}
	*d = Data{}
	d.Wire, d.Name = wire, name
	// The known fields have consecutive types, in wire order.
	for last := uint32(typeMetaInfo - 1); len(fields) > 0; {
		typ, value, rest, err := tlv.Next(fields)
		if err != nil {
			return err
		}
		fields = rest
		if typ <= last || typ > typeSignatureValue {
			if tlv.Critical(typ) {
				return errCritical
			}
			continue
		}
		switch last = typ; typ {
		case typeMetaInfo:
			if err := d.decodeMetaInfo(value); err != nil {
				return err
			}
		case typeContent:
			d.Content = value
		case typeSignatureInfo:
			d.SignatureInfo = value
		case typeSignatureValue:
			d.SignatureValue = value
		}
	}
	if len(d.SignatureInfo) == 0 || d.SignatureValue == nil {
		return errUnsigned
	}
	return checkSignatureInfo(d.SignatureInfo)
}

// decodeMetaInfo reads the standard fields, each only at its place in the order.
// Whatever follows belongs to the application.
func (d *Data) decodeMetaInfo(fields []byte) error {
	for last := uint32(typeContentType - 1); len(fields) > 0; {
		typ, value, rest, err := tlv.Next(fields)
		if err != nil {
			return err
		}
		fields = rest
		if typ <= last || typ > typeFinalBlock {
			last = typeFinalBlock
			continue
		}
		last = typ
		ok := true
		switch typ {
		case typeContentType:
			d.ContentType, ok = tlv.Uint(value)
			ok = ok && d.ContentType <= math.MaxUint32
		case typeFreshness:
			var ms uint64
			ms, ok = tlv.Uint(value)
			d.Freshness = tlv.Millis(ms)
		case typeFinalBlock:
			d.FinalBlock, ok = decodeComponent(value)
		}
		if !ok {
			return errMetaInfo
		}
	}
	return nil
}

// decodeComponent reads exactly one name component.
func decodeComponent(wire []byte) (c Component, ok bool) {
	typ, value, rest, err := tlv.Next(wire)
	ok = err == nil && len(rest) == 0 && typ <= math.MaxUint16 && (typ > TypeParametersDigest || len(value) == sha256.Size)
	return Component{typ, value}, ok
}

// Append encodes the Data onto dst, signed with a SHA-256 digest.
func (d *Data) Append(dst []byte) []byte {
	var metaBuf [64]byte
	meta := metaBuf[:0]
	if d.ContentType != 0 {
		meta = tlv.AppendUint(meta, typeContentType, d.ContentType)
	}
	if d.Freshness > 0 {
		meta = tlv.AppendUint(meta, typeFreshness, uint64(d.Freshness/time.Millisecond))
	}
	if c := d.FinalBlock; c.Type != 0 {
		meta = tlv.AppendHeader(meta, typeFinalBlock, tlv.Size(c.Type, len(c.Value)))
		meta = tlv.Append(meta, c.Type, c.Value)
	}
	digestInfo := [...]byte{typeSignatureInfo, 3, typeSignatureType, 1, 0}
	dst = tlv.AppendHeader(dst, TypeData, tlv.Size(TypeName, len(d.Name))+tlv.Size(typeMetaInfo, len(meta))+
		tlv.Size(typeContent, len(d.Content))+len(digestInfo)+tlv.Size(typeSignatureValue, sha256.Size))
	signed := len(dst)
	dst = tlv.Append(dst, TypeName, d.Name)
	dst = tlv.Append(dst, typeMetaInfo, meta)
	dst = tlv.Append(dst, typeContent, d.Content)
	dst = append(dst, digestInfo[:]...)
	sum := sha256.Sum256(dst[signed:])
	return tlv.Append(dst, typeSignatureValue, sum[:])
}

// FullName returns a decoded Data's name followed by its implicit digest.
func (d *Data) FullName() Name {
	sum := sha256.Sum256(d.Wire)
	return d.Name.Append(Component{TypeImplicitDigest, sum[:]})
}

// Damaged reports whether a decoded Data is signed with a SHA-256 digest that
// does not match its bytes. Other kinds of signature need a key, and pass.
func (d *Data) Damaged() bool {
	typ, value, _, _ := tlv.Next(d.SignatureInfo)
	if kind, ok := tlv.Uint(value); typ != typeSignatureType || !ok || kind != 0 {
		return false
	}
	_, fields, _, _ := tlv.Next(d.Wire)
	rest := fields
	for typ = 0; typ != typeSignatureInfo && len(rest) > 0; {
		typ, _, rest, _ = tlv.Next(rest)
	}
	sum := sha256.Sum256(fields[:len(fields)-len(rest)])
	return string(sum[:]) != string(d.SignatureValue)
}
