package lp

import (
	"bufio"
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

const interest = "\x05\x05\x07\x03\x08\x01a"

func wrap(fields string) []byte { return tlv.Append(nil, TypePacket, fields) }

func TestPacketWithNoHeaderGoesBare(t *testing.T) {
	if got := (&Frame{Fragment: []byte(interest)}).Append(nil); string(got) != interest {
		t.Fatalf("% x", got)
	}
}

func TestNackOnTheWire(t *testing.T) {
	f := Frame{Header: Header{Token: []byte{1, 2}, Nack: true, Reason: NoRoute}, Fragment: []byte(interest)}
	if got, want := f.Append(nil), wrap("\x62\x02\x01\x02\xfd\x03\x20\x05\xfd\x03\x21\x01\x96\x50\x07"+interest); !bytes.Equal(got, want) {
		t.Fatalf("got  % x\nwant % x", got, want)
	}
}

func TestFieldRules(t *testing.T) {
	for fields, valid := range map[string]bool{
		"\xfd\x03\xbc\x00":          true,  // 956 may be ignored
		"\xfd\x03\xbd\x00":          false, // 957 may not
		"\xfd\x03\xc0\x00":          false, // nor may 960
		"\x62\x01x\x62\x01y":        false,
		"\x62\x00":                  false,
		"\x50\x00\x62\x01x":         false,
		"\x52\x01\x01":              false, // fragment 1 of 1
		"\x53\x01\x02":              false, // a fragment with no sequence number
		"\x51\x01\x01":              false,
		"\xfd\x03\x44\x01\x01":      false,
		"\xfd\x03\x20\x00\x62\x01x": false,

		"\xfd\x03\x20\x05\xfd\x03\x21\x01\x07":     true, // an unknown Nack reason
		"\xfd\x03\x20\x04\xfd\x03\x21\x00":         false,
		"\xfd\x03\x20\x02\xc8\x00":                 false,
		"\xfd\x03\x20\x06\xfd\x03\x21\x01\x32\x01": false,
		"\xfd\x03\x30\x01\x00":                     false, // NextHopFaceId 0
		"\xfd\x03\x34\x06\xfd\x03\x35\x01\x01\x01": false,
		"\xfd\x03\x4c\x01x":                        false,
		"\xfd\x03\x50\x02\x06\x00":                 false,
	} {
		if err := new(Frame).Decode(wrap(fields)); (err == nil) != valid {
			t.Errorf("% x: %v", fields, err)
		}
	}
}

func TestFieldsGoOnlyWithTheirKindOfPacket(t *testing.T) {
	const nack = "\xfd\x03\x20\x00"
	data := (&ndn.Data{}).Append(nil)
	announcement := tlv.Append(nil, typeAnnouncement, (&nfd.Announcement{}).Encode(1))
	for field, want := range map[string]Kind{
		"":                                     Interest | Data | Nack,
		"\xfd\x03\x30\x01\x01":                 Interest,
		"\xfd\x03\x34\x05\xfd\x03\x35\x01\x01": Data,
		"\xfd\x03\x4c\x00":                     Interest,
		string(announcement):                   Data,
	} {
		var got Kind
		for _, fields := range []string{field, nack + field} {
			for _, packet := range []string{interest, string(data)} {
				var f Frame
				if err := f.Decode(wrap(string(tlv.Append([]byte(fields), typeFragment, packet)))); err != nil {
					t.Fatal(err)
				}
				got += f.Kind()
			}
		}
		if got != want {
			t.Errorf("% x goes with kinds %03b, want %03b", field, got, want)
		}
	}
}

func TestFramesSurviveEncoding(t *testing.T) {
	optional := func(max int) *rapid.Generator[[]byte] {
		return rapid.OneOf(rapid.Just([]byte(nil)), rapid.SliceOfN(rapid.Byte(), 1, max))
	}
	rapid.Check(t, func(t *rapid.T) {
		want := Frame{
			Header: Header{
				Token: optional(MaxTokenSize).Draw(t, "token"), Trail: optional(300).Draw(t, "trail"), Walk: optional(9).Draw(t, "walk"),
				IncomingFace: rapid.Uint64().Draw(t, "in"), NextHopFace: rapid.Uint64().Draw(t, "next"),
				CongestionMark: rapid.Uint64().Draw(t, "mark"), NoCache: rapid.Bool().Draw(t, "noCache"), Nack: true, Reason: Duplicate,
			},
			Link: Link{
				HasSequence: true, Sequence: rapid.Uint64().Draw(t, "sequence"), FragIndex: 299, FragCount: 300,
				HasTxSequence: true, TxSequence: 5, ListenPort: rapid.Uint16().Draw(t, "port"),
			},
			Fragment: optional(400).Draw(t, "fragment"),
		}
		acks := rapid.SliceOf(rapid.Uint64()).Draw(t, "acks")
		for _, ack := range acks {
			want.Acks = AppendAck(want.Acks, ack)
		}
		var got Frame
		err := got.Decode(want.Append([]byte("x"))[1:])
		want.Numbered, want.excluded = true, got.excluded
		if err != nil || !reflect.DeepEqual(got, want) || !slices.Equal(slices.Collect(got.Acked()), acks) {
			t.Fatalf("got  %+v\nwant %+v\n%v", got, want, err)
		}
	})
}

func TestStreamIsCutIntoFramesUntilOneIsOversized(t *testing.T) {
	largest := tlv.Append(nil, TypePacket, make([]byte, 8796))
	stream := slices.Concat([]byte(interest), largest, tlv.AppendHeader(nil, TypePacket, 8797))
	s := bufio.NewScanner(iotest.OneByteReader(bytes.NewReader(stream)))
	s.Split(SplitFrame)
	var sizes []int
	for s.Scan() {
		sizes = append(sizes, len(s.Bytes()))
	}
	if !slices.Equal(sizes, []int{7, 8800}) || !errors.Is(s.Err(), ErrOversized) {
		t.Fatalf("sizes %v, %v", sizes, s.Err())
	}
}

func FuzzFrame(f *testing.F) {
	f.Add((&Frame{
		Header:   Header{Token: []byte{1}, Nack: true, Reason: Congestion, NoCache: true, Trail: []byte{2}},
		Link:     Link{HasSequence: true, FragCount: 2, Acks: AppendAck(nil, 1)},
		Fragment: []byte(interest),
	}).Append(nil))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var frame, again Frame
		if frame.Decode(wire) != nil {
			return
		}
		frame.HasTxSequence = true // so that it is not sent bare
		encoded := frame.Append(nil)
		if err := again.Decode(encoded); err != nil || !bytes.Equal(again.Append(nil), encoded) || !bytes.Equal(again.Fragment, frame.Fragment) {
			t.Fatalf("%+v became %+v: %v", frame, again, err)
		}
	})
}
