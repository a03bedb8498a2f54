package fileserver

import (
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

var file = ndn.MustParseName("/d/f/v=1")

func TestMetadataSurvivesEncoding(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		m := Metadata{
			Name: file, SegmentSize: 1 + random.IntN(8000), Size: random.Int64N(1 << random.IntN(50)),
			Mode: fs.FileMode(random.IntN(0o1000)), ModTime: time.Unix(0, random.Int64()),
		}
		m.Segments = uint64(max(m.Size-1, 0)/int64(m.SegmentSize) + 1)
		// A field that we do not know comes first.
		if got, err := DecodeMetadata(m.Append(tlv.AppendUint(nil, 0xF506, 7))); err != nil || !reflect.DeepEqual(got, m) {
			t.Fatalf("%+v became %+v, %v", m, got, err)
		}
	}
}

func TestBadMetadataIsRefused(t *testing.T) {
	for title, content := range map[string][]byte{
		"no name":        tlv.AppendUint(nil, typeSize, 1),
		"cut short":      tlv.Append(nil, ndn.TypeName, file)[:5],
		"sizes disagree": (&Metadata{Name: file, Segments: 9, SegmentSize: 10, Size: 20}).Append(nil),
		"huge segments":  (&Metadata{Name: file, Segments: 1, SegmentSize: 1 << 20, Size: 20}).Append(nil),
	} {
		if m, err := DecodeMetadata(content); err == nil {
			t.Errorf("%s: got %+v", title, m)
		}
	}
}

func TestListings(t *testing.T) {
	if got, err := DecodeListing("é b\x00a/\x00"); err != nil || !reflect.DeepEqual(got, []Entry{{"a", true}, {"é b", false}}) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, bad := range []string{"a", "\x00", "../\x00", "./\x00", "/etc\x00", "a/b\x00", "a//\x00", "a\x00a/\x00"} {
		if got, err := DecodeListing(bad); err == nil {
			t.Errorf("%q: got %v", bad, got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("a\x00b/\x00"))
	f.Add((&Metadata{Name: file, Segments: 2, SegmentSize: 10, Size: 20}).Append(nil))
	f.Fuzz(func(t *testing.T, content []byte) {
		if m, err := DecodeMetadata(content); err == nil && m.Size > 0 && m.SegmentSize > 0 && m.Segments*uint64(m.SegmentSize) < uint64(m.Size) {
			t.Errorf("too few segments: %+v", m)
		}
		entries, _ := DecodeListing(string(content))
		for _, e := range entries {
			if filepath.Dir(filepath.Join("top", e.Name)) != "top" {
				t.Errorf("%q leaves its folder", e.Name)
			}
		}
	})
}
