package ndn

import (
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
)

func element(typ uint32, value string) string { return string(tlv.Append(nil, typ, value)) }

func TestSignatureInfoIsCheckedAsInNdnCxx(t *testing.T) {
	const ecdsa = "\x1b\x01\x03"
	locator := element(typeKeyLocator, nameA)
	for info, valid := range map[string]bool{
		ecdsa + locator + "\xfd\x00\xfd\x01x":            true, // a ValidityPeriod is not looked into
		"\xc8\x00" + ecdsa + "\x1c\x00":                  true,
		ecdsa + element(typeKeyLocator, "\x63\x01x"):     true,
		"\x1b\x04\x00\x00\xff\xff":                       true,
		"\x1b\x04\x00\x01\x00\x00":                       false,
		"\x1b\x03abc":                                    false,
		"\xc8\x00":                                       false,
		locator:                                          false,
		locator + ecdsa:                                  false,
		ecdsa + ecdsa:                                    false,
		ecdsa + locator + locator:                        false,
		ecdsa + "\x26\x00":                               false,
		ecdsa + "\xc9\x00":                               false,
		ecdsa + "\xc8":                                   false,
		ecdsa + element(typeKeyLocator, "\x07\x09ab"):    false,
		ecdsa + element(typeKeyLocator, "\x07\x02\x08a"): false,
	} {
		if err := new(Data).Decode(packet(TypeData, nameA+element(typeSignatureInfo, info)+"\x17\x00")); (err == nil) != valid {
			t.Errorf("% x: %v", info, err)
		}
	}
}

func TestMetaInfoIsReadByPosition(t *testing.T) {
	const refused = -1
	for meta, want := range map[string]time.Duration{
		"\x18\x01\x00\x19\x01\x05\x1a\x02\x08\x00\xc9\x00": 5 * time.Millisecond,
		"\x19\x01\x05\x19\x01\x09\x18\x00":                 5 * time.Millisecond,
		"\xc8\x00\x19\x01\x05":                             0,
		"\x18\x08\x00\x00\x00\x01\x00\x00\x00\x00":         refused,
		"\x1a\x04\x08\x00\x08\x00":                         refused,
		"\x1a\x03\x01\x01x":                                refused,
		"\x1a\x06\xfe\x00\x01\x00\x00\x00":                 refused,
		"\xc8\x00\xc8":                                     refused,
	} {
		var d Data
		if d.Decode(packet(TypeData, nameA+element(typeMetaInfo, meta)+signature)) != nil {
			d.Freshness = refused
		}
		if d.Freshness != want {
			t.Errorf("% x: freshness %v, want %v", meta, d.Freshness, want)
		}
	}
}

func TestInterestFieldsAreCheckedAsInNdnCxx(t *testing.T) {
	for fields, valid := range map[string]bool{
		"\x2c\x00\x0a\x04abcd":                      true, // a signature before the parameters is skipped
		"\x2c\x00\x22\x02ab":                        false,
		"\x24\x00\x22\x02ab":                        true, // and so is a HopLimit after them
		element(30, element(31, nameA+"\x1e\x00")):  true,
		element(30, element(31, nameA+"\x1e\x09a")): false,
	} {
		if err := new(Interest).Decode(packet(TypeInterest, nameA+fields)); (err == nil) != valid {
			t.Errorf("% x: %v", fields, err)
		}
	}
}
