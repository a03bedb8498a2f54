package message

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

var fixtureKey = []byte("fixture key")

func readHex(t testing.TB, path string) []byte {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	wire, err := hex.DecodeString(strings.Join(strings.Fields(string(text)), ""))
	if err != nil {
		t.Fatal(err)
	}
	return wire
}

func fixture(t testing.TB) ([]byte, Message) {
	return readHex(t, "testdata/v1.hex"), Message{
		Stamp:     Stamp{0x1111111111111111, 7},
		Echo:      Stamp{0x2222222222222222, 6},
		Slot:      time.Second,
		Counts:    []Count{{1, 10}, {2, 0.5}},
		Transfers: []Transfer{{1, 2.5, 2_000_000, ndn.MustParseName("/a/b")}},
	}
}

func TestVersion1StaysReadableAndWritable(t *testing.T) {
	wire, want := fixture(t)
	var got Message
	if err := got.Decode(wire, fixtureKey); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("decoded %+v, %v", got, err)
	}
	if again := want.Append(nil, fixtureKey); !bytes.Equal(again, wire) {
		t.Errorf("encoded %x", again)
	}
}

func revisedFixture(t testing.TB) ([]byte, Message) {
	return readHex(t, "testdata/v2.hex"), Message{
		Stamp: Stamp{0x1111111111111111, 8}, Echo: Stamp{0x2222222222222222, 6}, Slot: time.Second,
		Additions: Additions{
			Revised: true, Extra: true, WantsSummaries: true, HasDistances: true,
			Summary:   []byte("33333333\x08\x07\x00\x00\x00\x00\x00\x00\x00\x3f\x04"),
			Questions: []Question{{ndn.MustParseName("/a/b"), 32}},
			Answers:   []Answer{{0x4444444444444444, 20}},
		},
	}
}

func TestRevision2StaysReadableAndWritable(t *testing.T) {
	wire, want := revisedFixture(t)
	var got Message
	if err := got.Decode(wire, fixtureKey); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("decoded %+v, %v", got, err)
	}
	if again := want.Append(nil, fixtureKey); !bytes.Equal(again, wire) {
		t.Errorf("encoded %x", again)
	}
	unknown := append(want.Append(nil, nil), 99, 0, 1, 0)
	if err := got.Decode(unknown, nil); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("with an unknown section: %+v, %v", got, err)
	}
	if err := got.Decode(unknown[:len(unknown)-1], nil); !errors.Is(err, ErrMalformed) {
		t.Errorf("a section cut short gave %v", err)
	}
}

func TestRevision2OnlyAppendsToRevision1(t *testing.T) {
	_, m := fixture(t)
	old := m.Append(nil, nil)
	m.Revised, m.WantsSummaries = true, true
	if revised := m.Append(nil, nil); !bytes.HasPrefix(revised, old) || len(revised) != len(old)+2 {
		t.Errorf("%x became %x", old, revised)
	}
}

func TestAnyChangeToASignedMessageIsRefused(t *testing.T) {
	wire, _ := fixture(t)
	for i := range wire {
		changed := bytes.Clone(wire)
		changed[i] ^= 1
		if new(Message).Decode(changed, fixtureKey) == nil || new(Message).Decode(wire[:i], fixtureKey) == nil {
			t.Errorf("accepted with byte %d changed, or cut there", i)
		}
	}
}

func TestRefusalsGiveTheirReason(t *testing.T) {
	signed, m := fixture(t)
	plain := m.Append(nil, nil)
	counting := func(v float64) []byte {
		return (&Message{Stamp: m.Stamp, Counts: []Count{{1, float32(v)}}}).Append(nil, nil)
	}
	for name, c := range map[string]struct {
		wire, key []byte
		want      error
	}{
		"another key":      {signed, []byte("other"), ErrKey},
		"key only there":   {signed, nil, ErrKey},
		"key only here":    {plain, fixtureKey, ErrKey},
		"later version":    {[]byte{2}, nil, ErrVersion},
		"later revision":   {append(bytes.Clone(plain), "more"...), nil, nil},
		"cut short":        {plain[:len(plain)-1], nil, ErrMalformed},
		"no session":       {new(Message).Append(nil, nil), nil, ErrMalformed},
		"negative count":   {counting(-1), nil, ErrMalformed},
		"infinite count":   {counting(math.Inf(1)), nil, ErrMalformed},
		"count is no such": {counting(math.NaN()), nil, ErrMalformed},
	} {
		if err := new(Message).Decode(c.wire, c.key); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestLargestMessageFitsOnePacket(t *testing.T) {
	name := Shorten(ndn.MustParseName("/" + strings.Repeat("x", MaxName-2) + "/cut"))
	m := Message{Counts: make([]Count, MaxCounts), Transfers: slices.Repeat([]Transfer{{Name: name}}, MaxTransfers)}
	m.Revised = true
	for _, sections := range []Additions{
		{Revised: true, Summary: make([]byte, MaxSummary)},
		{Revised: true, HasDistances: true, Questions: slices.Repeat([]Question{{Name: name}}, MaxQuestions), Answers: make([]Answer, MaxQuestions)},
	} {
		if size := len((&Message{Additions: sections}).Append(nil, fixtureKey)); size > MaxSize {
			t.Errorf("a section makes %d bytes", size)
		}
	}
	if size := len(m.Append(nil, fixtureKey)); size != MaxSize || size > ndn.MaxPacketSize-500 {
		t.Errorf("%d bytes, with a stated limit of %d", size, MaxSize)
	}
}

func FuzzDecode(f *testing.F) {
	_, m := fixture(f)
	f.Add(m.Append(nil, nil))
	_, m = revisedFixture(f)
	f.Add(m.Append(nil, nil))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var m, again Message
		if m.Decode(wire, nil) != nil {
			return
		}
		encoded := m.Append(nil, fixtureKey)
		if err := again.Decode(encoded, fixtureKey); err != nil || len(encoded) > len(wire)+sha256.Size || !reflect.DeepEqual(m, again) {
			t.Errorf("%+v came back as %+v, %v", m, again, err)
		}
	})
}
