package nfd

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

func zeroRecords() []Record {
	return []Record{
		new(Parameters), new(Response), new(GeneralStatus), new(FaceStatus), new(FaceEvent), new(FaceFilter),
		new(Channel), new(FIBEntry), new(RIBEntry), new(StrategyChoice), new(StoreInfo),
	}
}

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// fill draws every field, so one that a layout leaves out fails the round trip.
func fill(t *rapid.T, v reflect.Value) {
	switch {
	case v.Type() == reflect.TypeFor[ndn.Name]():
		name := ndn.Name{}
		for _, part := range rapid.SliceOfN(rapid.String(), 0, 3).Draw(t, "name") {
			name = name.Append(ndn.Generic(part))
		}
		v.SetBytes(name)
	case v.Kind() == reflect.Uint64:
		v.SetUint(rapid.Uint64().Draw(t, "number"))
	case v.Kind() == reflect.String:
		v.SetString(rapid.String().Draw(t, "text"))
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(t, v.Field(i))
		}
	case v.Kind() == reflect.Pointer && rapid.Bool().Draw(t, "present"):
		v.Set(reflect.New(v.Type().Elem()))
		fill(t, v.Elem())
	case v.Kind() == reflect.Slice:
		for i := range rapid.IntRange(0, 3).Draw(t, "length") {
			v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
			fill(t, v.Index(i))
		}
	}
}

func TestRecordsSurviveTheWireAndTruncationIsNoticed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for i, want := range zeroRecords() {
			fill(t, reflect.ValueOf(want).Elem())
			wire, got := Append(nil, want), zeroRecords()[i]
			if err := Decode(wire, got); err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("decoded %+v, %v; want %+v", got, err, want)
			}
			cut := rapid.IntRange(0, len(wire)-1).Draw(t, "cut")
			if Decode(wire[:cut], zeroRecords()[i]) == nil {
				t.Fatalf("%T decoded from %d of %d bytes", want, cut, len(wire))
			}
		}
	})
}

func TestEncodingFollowsTheProtocolsOrder(t *testing.T) {
	a := ndn.MustParseName("/a")
	packets := Packets{1, 2, 3, 4, 5, 6}
	for want, record := range map[string]Record{
		"650f 6601c8 67024f4b 6806 6f0141 6a0102":          &Response{StatusOK, "OK", &Parameters{Cost: new(uint64(2)), Origin: new(OriginClient)}},
		"800c 0703080161 6b05 0703080161":                  &StrategyChoice{a, a},
		"8013 0703080161 810c 690101 6f01ff 6a0102 6c0103": &RIBEntry{a, []Route{{1, OriginStatic, 2, 3, nil}}},
		"800f 830101 6c0102 870103 810104 820105":          &StoreInfo{1, 2, 3, 4, 5},
		"8030 690109 720175 81016c 840101 850102 860100 890140 900101 910102 970103 920104 930105 980106 940107 950108 6c0104": &FaceStatus{
			Face: Face{9, "u", "l", Local, Permanent, PointToPoint, 4}, Tuning: Tuning{MTU: new(uint64(64))},
			Packets: packets, InBytes: 7, OutBytes: 8,
		},
	} {
		if got := Append(nil, record); !bytes.Equal(got, fromHex(t, want)) {
			t.Errorf("%T = %x, want %s", record, got, want)
		}
	}
}

func TestParametersAreReadInAnyOrderAmongUnknownFields(t *testing.T) {
	var p Parameters
	err := Decode(fromHex(t, "680b 6a0107 f101ff 0700 690100"), &p)
	if err != nil || Or(p.Cost, 0) != 7 || p.Name == nil || p.Name.Len() != 0 || Or(p.FaceID, 1) != 0 || p.Flags != nil {
		t.Errorf("decoded %+v, %v", p, err)
	}
}

func TestCheckNamesTheField(t *testing.T) {
	name, one := &ndn.Name{}, new(uint64(1))
	for want, p := range map[string]Parameters{
		"Name is required":   {},
		"Mtu does not":       {Name: name, Tuning: Tuning{MTU: one}},
		"must come together": {Name: name, Flags: one},
	} {
		if err := p.Check([]Field{FieldName}, []Field{FieldFlags, FieldMask}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCommandIsSignedOverNameAndParameters(t *testing.T) {
	prefix := ndn.MustParseName("/a")
	i := Command(LocalPrefix, "rib/register", &Parameters{Name: &prefix}, time.Now())
	signed, digest := i.Name.Split()
	if !signed.HasPrefix(ndn.MustParseName("/localhost/nfd/rib/register")) || signed.Len() != 5 || digest.Type != ndn.TypeParametersDigest {
		t.Fatalf("name = %v", i.Name)
	}
	sum := sha256.Sum256(tlv.Append(append(signed.Clone(), 36, 0), 44, i.SignatureInfo))
	if !bytes.Equal(i.SignatureValue, sum[:]) || !bytes.Equal(i.Append(nil), i.Wire) {
		t.Errorf("wire = %x, want signature %x", i.Wire, sum)
	}
	if p, err := ParseCommand(i.Name); err != nil || !p.Name.Equal(prefix) {
		t.Errorf("parsed %+v, %v", p, err)
	}
}

func TestAnnouncementLivesForTheShorterPeriod(t *testing.T) {
	start := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	sent := Announcement{ndn.MustParseName("/a/b"), 60_000, &Validity{start, start.Add(time.Hour)}}
	a, err := ParseAnnouncement(sent.Encode(1))
	if err != nil || !reflect.DeepEqual(a, sent) {
		t.Fatalf("parsed %+v, %v", a, err)
	}
	for offset, want := range map[time.Duration]time.Duration{
		-time.Second: 0, 0: time.Minute, time.Hour - time.Second: time.Second, 2 * time.Hour: 0,
	} {
		if got := a.Lifetime(start.Add(offset)); got != want {
			t.Errorf("lifetime at %v = %v, want %v", offset, got, want)
		}
	}
}

func TestMalformedAnnouncementsNameTheCause(t *testing.T) {
	good, period := ndn.MustParseName("/a/32=PA/v=1/seg=0"), fromHex(t, "6d0101")
	for want, d := range map[string]ndn.Data{
		"must end in 32=PA": {Name: ndn.MustParseName("/v=1/seg=0"), ContentType: 5, Content: period},
		"ContentType":       {Name: good, Content: period},
		"109 is missing":    {Name: good, ContentType: 5},
		"critical":          {Name: good, ContentType: 5, Content: fromHex(t, "6d0101 0f00")},
	} {
		if _, err := ParseAnnouncement(d.Append(nil)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzRecords checks that whatever decodes as a record encodes to the same record.
func FuzzRecords(f *testing.F) {
	for _, r := range zeroRecords() {
		f.Add(Append(nil, r))
	}
	f.Add(Append(nil, &Response{Body: &Parameters{Name: &ndn.Name{8, 1, 'a'}, Strategy: &ndn.Name{}, URI: "udp://a"}}))
	f.Add(Append(nil, &RIBEntry{Routes: make([]Route, 2)}))
	f.Fuzz(func(t *testing.T, wire []byte) {
		_, _ = DecodeList[FIBEntry](wire)
		again := zeroRecords()
		for i, first := range zeroRecords() {
			if Decode(wire, first) != nil {
				continue
			}
			if err := Decode(Append(nil, first), again[i]); err != nil || !reflect.DeepEqual(first, again[i]) {
				t.Fatalf("%+v came back as %+v, %v", first, again[i], err)
			}
		}
	})
}

func FuzzAnnouncement(f *testing.F) {
	f.Add((&Announcement{Prefix: ndn.Name{8, 1, 'a'}, ExpirationMs: 5}).Encode(1))
	f.Add((&Announcement{Validity: &Validity{time.Unix(0, 0), time.Unix(9, 0)}}).Encode(1))
	f.Fuzz(func(t *testing.T, wire []byte) {
		first, err := ParseAnnouncement(wire)
		if err != nil {
			return
		}
		again, err := ParseAnnouncement(first.Encode(1))
		if err != nil || !again.Prefix.Equal(first.Prefix) || again.ExpirationMs != first.ExpirationMs || first.Lifetime(time.Unix(5, 0)) < 0 {
			t.Fatalf("%+v came back as %+v, %v", first, again, err)
		}
	})
}
