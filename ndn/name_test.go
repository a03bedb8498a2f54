package ndn

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func components() *rapid.Generator[[]Component] {
	return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Component {
		typ := rapid.SampledFrom([]uint32{TypeGeneric, TypeKeyword, TypeSegment, TypeVersion, 252, 253, 65535}).Draw(t, "type")
		value := rapid.OneOf(
			rapid.SliceOfN(rapid.Byte(), 0, 9), rapid.SliceOfN(rapid.Just(byte('.')), 0, 5), rapid.SliceOfN(rapid.Byte(), 250, 260),
		).Draw(t, "value")
		return Component{typ, value}
	}), 0, 5)
}

func compareComponents(a, b Component) int {
	return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(len(a.Value), len(b.Value)), bytes.Compare(a.Value, b.Value))
}

func TestURIForms(t *testing.T) {
	for uri, wire := range map[string]string{
		"/":                 "",
		"/a/b%2Fc":          "\x08\x01a\x08\x03b/c",
		"/.../....":         "\x08\x00\x08\x01.",
		"/32=metadata":      "\x20\x08metadata",
		"/v=3/seg=256":      "\x36\x01\x03\x32\x02\x01\x00",
		"/50=abc/50=%00%01": "\x32\x03abc\x32\x02\x00\x01",
		"/sha256digest=" + strings.Repeat("ab", 32): "\x01\x20" + strings.Repeat("\xab", 32),
	} {
		if name, err := ParseName(uri); err != nil || string(name) != wire || name.String() != uri {
			t.Errorf("%s: got % x (%s), %v", uri, []byte(name), name, err)
		}
	}
	for _, uri := range []string{"ndn:/a/b", "ndn://host/a/b", "a/b/", "/8=a//b"} {
		if got := MustParseName(uri).String(); got != "/a/b" {
			t.Errorf("%s reads as %s", uri, got)
		}
	}
}

func TestBadURIsNameTheCause(t *testing.T) {
	for uri, cause := range map[string]string{
		"/100%": "two hex digits", "/a/..": "periods", "/seg=x": "whole number", "/x=1": "%3D",
		"/sha256digest=ab": "32 bytes", "/0=a": "unknown component type", "/65536=a": "unknown component type",
	} {
		if _, err := ParseName(uri); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", uri, err, cause)
		}
	}
}

func TestNameAgreesWithItsComponents(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		parts, others := components().Draw(t, "parts"), components().Draw(t, "others")
		name := Name(nil).Append(parts...)
		if back, err := ParseName(name.String()); err != nil || !back.Equal(name) {
			t.Fatalf("%s reads back as %s, %v", name, back, err)
		}
		if got, want := name.Compare(Name(nil).Append(others...)), slices.CompareFunc(parts, others, compareComponents); got != want {
			t.Fatalf("Compare gives %d, canonical order %d", got, want)
		}
		prefixes := slices.Collect(name.Prefixes())
		if name.Len() != len(parts) || len(prefixes) != len(parts)+1 || name.At(len(parts)).Type != 0 {
			t.Fatalf("%d components, %d prefixes", name.Len(), len(prefixes))
		}
		for i, part := range parts {
			rest, last := prefixes[i+1].Split()
			if compareComponents(name.At(i), part) != 0 || compareComponents(name.At(i-len(parts)), part) != 0 ||
				compareComponents(last, part) != 0 || !rest.Equal(name.Prefix(i)) || !name.HasPrefix(rest) {
				t.Fatalf("component %d of %s", i, name)
			}
		}
	})
}

func FuzzParseName(f *testing.F) {
	f.Add("ndn:/a/%00/32=x/v=1/....")
	f.Fuzz(func(t *testing.T, uri string) {
		name, err := ParseName(uri)
		if err != nil {
			return
		}
		if back, err := ParseName(name.String()); err != nil || !back.Equal(name) {
			t.Fatalf("%q prints as %s, which reads as %s, %v", uri, name, back, err)
		}
	})
}
