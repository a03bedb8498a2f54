package security

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	typeSignatureInfo  = 22
	typeSignatureValue = 23
	typeSignatureType  = 27
	typeKeyLocator     = 28
	typeParameters     = 36
	typeSignatureNonce = 38
	typeSignatureTime  = 40
	typeInterestInfo   = 44
	typeInterestValue  = 46
	typeValidity       = 253
	typeNotBefore      = 254
	typeNotAfter       = 255

	validityLayout = "20060102T150405"
)

// signature is what a packet says about who signed it. It shares the packet's bytes.
type signature struct {
	algorithm Algorithm
	// locator names the signer's key or certificate. It is nil if there is none.
	locator ndn.Name
	// signedAt is zero except in commands, and validity except in certificates.
	signedAt            time.Time
	notBefore, notAfter time.Time
	covered, value      []byte
}

// decodeInfo reads the value of a SignatureInfo or InterestSignatureInfo.
func (s *signature) decodeInfo(info []byte) error {
	typ, value, info, err := tlv.Next(info)
	algorithm, ok := tlv.Uint(value)
	if err != nil || typ != typeSignatureType || !ok {
		return errors.New("it states no signature type")
	}
	s.algorithm = Algorithm(algorithm)
	for len(info) > 0 && err == nil {
		if typ, value, info, err = tlv.Next(info); err != nil {
			break
		}
		switch typ {
		case typeKeyLocator:
			// The other kind of locator, a key's digest, names nothing to fetch.
			if kind, name, _, _ := tlv.Next(value); kind == ndn.TypeName {
				s.locator, err = ndn.DecodeName(name)
			}
		case typeSignatureTime:
			s.signedAt = millisecondTime(value)
		case typeValidity:
			if s.notBefore, value, err = nextTime(value, typeNotBefore); err == nil {
				s.notAfter, _, err = nextTime(value, typeNotAfter)
			}
		default:
			if tlv.Critical(typ) {
				err = fmt.Errorf("it has the unknown critical element %d", typ)
			}
		}
	}
	return err
}

// millisecondTime returns the zero time for what is not a number.
func millisecondTime(value []byte) time.Time {
	ms, ok := tlv.Uint(value)
	if !ok {
		return time.Time{}
	}
	return time.Unix(0, 0).Add(tlv.Millis(ms))
}

func nextTime(fields []byte, want uint32) (t time.Time, rest []byte, err error) {
	typ, value, rest, _ := tlv.Next(fields)
	if t, err = time.Parse(validityLayout, string(value)); err != nil || typ != want {
		return time.Time{}, nil, errors.New("its validity period is malformed")
	}
	return t, rest, nil
}

// cutAt splits a run of elements before the first one of a type.
func cutAt(fields []byte, want uint32) (before, from []byte) {
	for from = fields; len(from) > 0; {
		typ, _, rest, _ := tlv.Next(from)
		if typ == want {
			break
		}
		from = rest
	}
	return fields[:len(fields)-len(from)], from
}

// onlyValue returns the value of the one element that fields must hold. Whatever
// followed a signature would be covered by none.
func onlyValue(fields []byte) ([]byte, error) {
	_, value, rest, err := tlv.Next(fields)
	if err != nil || len(rest) > 0 {
		return nil, errors.New("the signature is not the last element")
	}
	return value, nil
}

// dataSignature reads the signature of a decoded Data.
func dataSignature(d *ndn.Data) (s signature, err error) {
	_, fields, _, _ := tlv.Next(d.Wire)
	s.covered, fields = cutAt(fields, typeSignatureValue)
	if s.value, err = onlyValue(fields); err == nil {
		err = s.decodeInfo(d.SignatureInfo)
	}
	if err != nil {
		return s, fmt.Errorf("%w: %w", ErrSignature, err)
	}
	return s, nil
}

// commandSignature reads the signature of a decoded Interest, and returns the
// name without the components that carry it.
func commandSignature(i *ndn.Interest) (s signature, name ndn.Name, err error) {
	if i.SignatureInfo != nil {
		name, err = s.decodeSignedInterest(i)
	} else {
		name, err = s.decodeSignedName(i.Name)
	}
	if err != nil {
		return s, nil, fmt.Errorf("%w: %w", ErrSignature, err)
	}
	return s, name, nil
}

// decodeSignedInterest reads the format of packet version 0.3.
func (s *signature) decodeSignedInterest(i *ndn.Interest) (name ndn.Name, err error) {
	_, fields, _, _ := tlv.Next(i.Wire)
	_, fields = cutAt(fields, typeParameters)
	sum := sha256.Sum256(fields)
	name, last := i.Name.Split()
	if last.Type != ndn.TypeParametersDigest || !bytes.Equal(last.Value, sum[:]) {
		return nil, errors.New("the name does not end in the digest of the parameters")
	}
	covered, fields := cutAt(fields, typeInterestValue)
	if _, info := cutAt(covered, typeInterestInfo); len(info) == 0 {
		return nil, errors.New("the signature does not cover its own description")
	}
	s.covered = append(name.Clone(), covered...)
	if s.value, err = onlyValue(fields); err != nil {
		return nil, err
	}
	return name, s.decodeInfo(i.SignatureInfo)
}

// decodeSignedName reads the format of version 0.2, which older libraries still
// send: the name ends in a time, a nonce, a SignatureInfo and a SignatureValue.
func (s *signature) decodeSignedName(name ndn.Name) (ndn.Name, error) {
	infoType, info, _, _ := tlv.Next(name.At(-2).Value)
	valueType, value, _, _ := tlv.Next(name.At(-1).Value)
	if infoType != typeSignatureInfo || valueType != typeSignatureValue {
		return nil, errors.New("the Interest is not signed")
	}
	err := s.decodeInfo(info)
	s.covered, s.value, s.signedAt = name.Prefix(-1), value, millisecondTime(name.At(-4).Value)
	return name.Prefix(-2), err
}

// sharedSecret is an HMAC key, which both signs and verifies.
type sharedSecret []byte

func (k sharedSecret) sum(message []byte) []byte {
	mac := hmac.New(sha256.New, k)
	mac.Write(message)
	return mac.Sum(nil)
}

// madeBy reports whether the signature is that key's. A nil key stands for none,
// which is all that a digest needs.
func (s *signature) madeBy(key crypto.PublicKey) bool {
	switch key := key.(type) {
	case ed25519.PublicKey:
		return s.algorithm == Ed25519 && ed25519.Verify(key, s.covered, s.value)
	case sharedSecret:
		return s.algorithm == HMAC && hmac.Equal(key.sum(s.covered), s.value)
	}
	sum := sha256.Sum256(s.covered)
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		return s.algorithm == ECDSA && ecdsa.VerifyASN1(key, sum[:], s.value)
	case *rsa.PublicKey:
		return s.algorithm == RSA && rsa.VerifyPKCS1v15(key, crypto.SHA256, sum[:], s.value) == nil
	}
	return key == nil && s.algorithm == digest && bytes.Equal(sum[:], s.value)
}

// KeyLocator returns the name of the key or certificate that a decoded Data
// claims to be signed with, or nil. It verifies nothing, and shares d's bytes.
func KeyLocator(d *ndn.Data) ndn.Name {
	var s signature
	if s.decodeInfo(d.SignatureInfo) != nil {
		return nil
	}
	return s.locator
}
