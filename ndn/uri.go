package ndn

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
)

// typeLabel is what stands before the "=" of a typed component.
func typeLabel(typ uint32) string {
	switch typ {
	case TypeImplicitDigest:
		return "sha256digest"
	case TypeParametersDigest:
		return "params-sha256"
	case TypeSegment:
		return "seg"
	case TypeByteOffset:
		return "off"
	case TypeVersion:
		return "v"
	case TypeTimestamp:
		return "t"
	case TypeSequence:
		return "seq"
	}
	return ""
}

// ParseName reads a name in URI form, such as /videos/cat.mp4/v=3/seg=0.
func ParseName(uri string) (Name, error) {
	path := strings.TrimPrefix(uri, "ndn:")
	if rest, ok := strings.CutPrefix(path, "//"); ok && path != uri {
		_, path, _ = strings.Cut(rest, "/") // the authority means nothing
	}
	var name []byte
	for part := range strings.SplitSeq(path, "/") {
		if part == "" {
			continue
		}
		c, err := parseComponent(part)
		if err != nil {
			return nil, fmt.Errorf("name %q: component %q: %w", uri, part, err)
		}
		name = tlv.Append(name, c.Type, c.Value)
	}
	if _, err := Name(name).check(); err != nil {
		return nil, fmt.Errorf("name %q: %w", uri, err)
	}
	return name, nil
}

// MustParseName is ParseName for names fixed in the program. It panics on an
// error.
func MustParseName(uri string) Name {
	name, err := ParseName(uri)
	if err != nil {
		panic(err)
	}
	return name
}

func parseComponent(text string) (Component, error) {
	label, value, typed := strings.Cut(text, "=")
	if !typed {
		return unescape(TypeGeneric, text)
	}
	if typ, err := strconv.ParseUint(label, 10, 16); err == nil && typ > 0 {
		return unescape(uint32(typ), value)
	}
	for typ := uint32(TypeImplicitDigest); typ <= TypeSequence; typ++ {
		if label == "" || typeLabel(typ) != label {
			continue
		}
		if typ <= TypeParametersDigest {
			digest, err := hex.DecodeString(value)
			return Component{typ, digest}, err
		}
		v, err := strconv.ParseUint(value, 10, 64)
		if err != nil {
			return Component{}, fmt.Errorf("%s= needs a whole number", label)
		}
		return Number(typ, v), nil
	}
	return Component{}, fmt.Errorf("unknown component type %q; write a literal = as %%3D", label)
}

func unescape(typ uint32, text string) (Component, error) {
	value, err := url.PathUnescape(text)
	if err != nil {
		return Component{}, errors.New("% needs two hex digits; write a literal % as %25")
	}
	if text != "" && strings.Trim(text, ".") == "" {
		if len(value) < 3 {
			return Component{}, errors.New("a component of periods needs three more of them")
		}
		value = value[3:]
	}
	return Component{typ, []byte(value)}, nil
}

// String returns the URI form. It is printable ASCII whatever the name holds.
func (n Name) String() string {
	if len(n) == 0 {
		return "/"
	}
	var b []byte
	for c := range n.Components() {
		b = c.appendURI(append(b, '/'))
	}
	return string(b)
}

// MarshalText returns the URI form.
func (n Name) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText reads the URI form.
func (n *Name) UnmarshalText(text []byte) (err error) {
	*n, err = ParseName(string(text))
	return err
}

// String returns the URI form.
func (c Component) String() string { return string(c.appendURI(nil)) }

func (c Component) appendURI(b []byte) []byte {
	if label := typeLabel(c.Type); label != "" {
		if c.Type <= TypeParametersDigest {
			return fmt.Appendf(b, "%s=%x", label, c.Value)
		}
		// A padded number is a different component, and must read back as one.
		if v, ok := tlv.Uint(c.Value); ok && len(tlv.AppendUintValue(nil, v)) == len(c.Value) {
			return fmt.Appendf(b, "%s=%d", label, v)
		}
	}
	if c.Type != TypeGeneric {
		b = fmt.Appendf(b, "%d=", c.Type)
	}
	if strings.Trim(string(c.Value), ".") == "" {
		b = append(b, "..."...)
	}
	for _, ch := range c.Value {
		switch {
		case 'a' <= ch && ch <= 'z', 'A' <= ch && ch <= 'Z', '0' <= ch && ch <= '9', strings.IndexByte("-._~", ch) >= 0:
			b = append(b, ch)
		default:
			b = fmt.Appendf(b, "%%%02X", ch)
		}
	}
	return b
}
