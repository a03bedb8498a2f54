package ndn

import (
	"bytes"
	"crypto/sha256"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
)

const (
	nameA     = "\x07\x03\x08\x01a"
	signature = "\x16\x03\x1b\x01\x00\x17\x00"
)

func packet(typ uint32, fields string) []byte { return tlv.Append(nil, typ, fields) }

func TestInterestDecodesEveryField(t *testing.T) {
	var i Interest
	err := i.Decode(packet(TypeInterest, nameA+"\x21\x00\x12\x00\x1e\x0f\x07\x03\x08\x01h\x1f\x08\x1e\x01\x00\x07\x03\x08\x01o"+
		"\x0a\x04\x00\x00\x01\x02\x0c\x08\xff\xff\xff\xff\xff\xff\xff\xff\x22\x01\x09\x24\x00"))
	hints := slices.Collect(i.Hints())
	if err != nil || !i.CanBePrefix || !i.MustBeFresh || i.Nonce != 258 || i.HopLimit != 9 || i.Parameters == nil ||
		i.Lifetime < math.MaxInt64/2 || len(hints) != 2 || hints[0].String() != "/h" || hints[1].String() != "/o" {
		t.Fatalf("%+v, hints %v, %v", i, hints, err)
	}
}

func TestMalformedPacketsAreRefused(t *testing.T) {
	digest := "\x02\x20" + string(make([]byte, 32))
	for what, wire := range map[string][]byte{
		"empty name":          packet(TypeInterest, "\x07\x00"),
		"name not first":      packet(TypeInterest, "\x21\x00"+nameA),
		"short nonce":         packet(TypeInterest, nameA+"\x0a\x01\x00"),
		"three-byte lifetime": packet(TypeInterest, nameA+"\x0c\x03\x00\x00\x01"),
		"critical unknown":    packet(TypeInterest, nameA+"\x65\x00"),
		"out of order":        packet(TypeInterest, nameA+"\x12\x00\x21\x00"),
		"two digests":         packet(TypeInterest, "\x07\x44"+digest+digest),
		"long-form component": packet(TypeInterest, "\x07\x05\x08\xfd\x00\x01a"),
		"component type 0":    packet(TypeInterest, "\x07\x02\x00\x00"),
		"trailing byte":       append(packet(TypeInterest, nameA), 0),
		"unsigned Data":       packet(TypeData, nameA+"\x15\x00"),
		"bad final block":     packet(TypeData, nameA+"\x14\x02\x1a\x00"+signature),
		"huge length":         []byte("\x06\xff\xff\xff\xff\xff\xff\xff\xff\xff"),
	} {
		if new(Interest).Decode(wire) == nil || new(Data).Decode(wire) == nil {
			t.Errorf("%s was accepted", what)
		}
	}
}

func TestForwardingKeepsUnknownFields(t *testing.T) {
	var i Interest
	if err := i.Decode(packet(TypeInterest, nameA+"\xc8\x01x\x1e\x05"+nameA+"\x24\x01p\xca\x00")); err != nil {
		t.Fatal(err)
	}
	i.Nonce, i.HopLimit, i.HasHopLimit, i.ForwardingHint = 1, 7, true, nil
	want := packet(TypeInterest, nameA+"\xc8\x01x\x0a\x04\x00\x00\x00\x01\x22\x01\x07\x24\x01p\xca\x00")
	if got := i.AppendForwarded(nil); !bytes.Equal(got, want) {
		t.Fatalf("got  % x\nwant % x", got, want)
	}
	i.Lifetime = time.Millisecond
	if got := i.AppendForwarded(nil); !bytes.Contains(got, []byte("\x01\x0c\x01\x01\x22")) {
		t.Fatalf("% x lacks the new lifetime", got)
	}
}

func TestParametersGetTheirDigest(t *testing.T) {
	var i Interest
	err := i.Decode((&Interest{Name: MustParseName("/a"), Parameters: []byte("p")}).Append(nil))
	if sum := sha256.Sum256([]byte("\x24\x01p")); err != nil || !bytes.Equal(i.Name.At(-1).Value, sum[:]) {
		t.Fatalf("%s, %v", i.Name, err)
	}
}

func TestMatching(t *testing.T) {
	var d Data
	if err := d.Decode((&Data{Name: MustParseName("/a/b")}).Append(nil)); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		i    Interest
		want bool
	}{
		{Interest{Name: d.Name}, true},
		{Interest{Name: d.Name.Prefix(1)}, false},
		{Interest{Name: d.Name.Prefix(1), CanBePrefix: true}, true},
		{Interest{Name: d.FullName()}, true},
		{Interest{Name: d.Name.Append(Component{TypeImplicitDigest, make([]byte, 32)}), CanBePrefix: true}, false},
	} {
		if c.i.Matches(&d) != c.want {
			t.Errorf("%s (CanBePrefix %v): want %v", c.i.Name, c.i.CanBePrefix, c.want)
		}
	}
}

func TestPacketsSurviveEncoding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := MustParseName("/x").Append(components().Draw(t, "name")...)
		period := time.Duration(rapid.Int64Range(1, 1<<40).Draw(t, "ms")) * time.Millisecond
		want := Interest{
			Name: name, Lifetime: period, Nonce: rapid.Uint32().Draw(t, "nonce"),
			CanBePrefix: rapid.Bool().Draw(t, "prefix"), MustBeFresh: rapid.Bool().Draw(t, "fresh"),
		}
		var i Interest
		if err := i.Decode(want.Append(nil)); err != nil || !i.Name.Equal(name) || i.Lifetime != period || i.Nonce != want.Nonce ||
			i.CanBePrefix != want.CanBePrefix || i.MustBeFresh != want.MustBeFresh || !bytes.Equal(i.AppendForwarded(nil), i.Wire) {
			t.Fatalf("%+v, %v", i, err)
		}

		content := rapid.SliceOfN(rapid.Byte(), 1, 400).Draw(t, "content")
		var d Data
		err := d.Decode((&Data{Name: name, Content: content, Freshness: period, ContentType: 3, FinalBlock: Number(TypeSegment, 300)}).Append(nil))
		if last, _ := d.FinalBlock.Number(TypeSegment); err != nil || !d.Name.Equal(name) || !bytes.Equal(d.Content, content) ||
			d.Freshness != period || d.ContentType != 3 || last != 300 || d.Damaged() {
			t.Fatalf("%+v, %v", d, err)
		}
		if d.Content[0]++; !d.Damaged() {
			t.Fatal("a changed byte went unnoticed")
		}
	})
}

func FuzzPacket(f *testing.F) {
	f.Add((&Interest{Name: MustParseName("/a/seg=1"), ForwardingHint: []byte(nameA), HasHopLimit: true, SignatureInfo: []byte{1}}).Append(nil))
	f.Add((&Data{Name: MustParseName("/a"), Freshness: time.Second, FinalBlock: Generic("z")}).Append(nil))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var i, again Interest
		if i.Decode(wire) == nil {
			i.Nonce, i.HopLimit, i.HasHopLimit, i.Lifetime = 7, 3, true, time.Duration(len(wire)%6)*time.Second
			if err := again.Decode(i.AppendForwarded(nil)); err != nil || !again.Name.Equal(i.Name) || again.Nonce != 7 || again.HopLimit != 3 ||
				again.Lifetime != i.Lifetime || !bytes.Equal(again.Parameters, i.Parameters) || !bytes.Equal(again.ForwardingHint, i.ForwardingHint) {
				t.Fatalf("forwarding made %+v of %+v: %v", again, i, err)
			}
		}
		var d Data
		if d.Decode(wire) == nil {
			d.Damaged()
			if name, err := ParseName(d.Name.String()); err != nil || !name.Equal(d.Name) || !(&Interest{Name: d.FullName()}).Matches(&d) {
				t.Fatalf("%s: %v", d.Name, err)
			}
		}
	})
}
