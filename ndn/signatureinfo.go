package ndn

import (
	"math"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
)

const (
	typeKeyLocator     = 28
	typeSignatureNonce = 38
	// typeValidityPeriod is in the critical range, but a forwarder need not
	// understand it.
	typeValidityPeriod = 253
)

const (
	errSignatureType formatError = "SignatureType is missing, repeated or malformed"
	errKeyLocator    formatError = "KeyLocator is misplaced or malformed"
)

// checkSignatureInfo validates the value of a Data's SignatureInfo element.
func checkSignatureInfo(fields []byte) error {
	hasType, hasLocator := false, false
	for len(fields) > 0 {
		typ, value, rest, err := tlv.Next(fields)
		if err != nil {
			return err
		}
		fields = rest
		switch {
		case typ == typeSignatureType:
			if kind, ok := tlv.Uint(value); !ok || kind > math.MaxUint16 || hasType {
				return errSignatureType
			}
			hasType = true
		case typ == typeKeyLocator:
			if !hasType || hasLocator || !validKeyLocator(value) {
				return errKeyLocator
			}
			hasLocator = true
		case typ == typeSignatureNonce && len(value) == 0:
			return errFieldLength
		case typ != typeValidityPeriod && tlv.Critical(typ):
			return errCritical
		}
	}
	if !hasType {
		return errSignatureType
	}
	return nil
}

// validKeyLocator accepts locators of unknown kinds, and an empty one.
func validKeyLocator(fields []byte) bool {
	typ, value, _, _ := tlv.Next(fields)
	return tlv.WellFormed(fields) && (typ != TypeName || tlv.WellFormed(value))
}
