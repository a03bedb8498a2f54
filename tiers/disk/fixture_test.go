package disk

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/tierfwd/tierfwd/tiers"
)

// The fixture has a sealed region, an open one, a snapshot and later commits. Of
// its objects 0 to 19, every fifth was deleted. It must never be made anew.
func version1() []byte { return unpack("testdata/v1.tier.gz") }

func unpack(path string) []byte {
	return must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile(path)))))))
}

func TestVersion1Opens(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cache")
	if err := os.WriteFile(path, version1(), 0o600); err != nil {
		t.Fatal(err)
	}
	if r, err := Inspect(t.Context(), path, InspectOptions{Verify: true, List: true}); err != nil || r.Err() != nil ||
		r.Version != 1 || r.Records != 16 || r.Contents[0].Name != "/object/1" {
		t.Fatalf("report = %+v, %v", r, err)
	}
	d := start(t, path, 2*mib)
	defer d.stop()
	buf := tiers.NewReadBuffer(tiers.ReadSize(2, 16000))
	for n := range 20 {
		got, err := d.Read(d.ids[n], 0, 2, buf, nil)
		if deleted := n%5 == 0; deleted != (err != nil) {
			t.Errorf("object %d: %v", n, err)
		}
		for i, p := range got {
			if !bytes.Equal(p.Wire, bytes.Repeat(fmt.Appendf(nil, "%02d:%d", n, i), 2000)) || p.FreshUntil != int64(n+i) {
				t.Errorf("object %d: packet %d is wrong", n, i)
			}
		}
	}
}

// Of the fixture's objects 0 to 9, the even ones have their ten packets in extents and
// the odd ones two packets inline. 0 and 5 were deleted. It must never be made anew.
func TestVersion2Opens(t *testing.T) {
	path, image := filepath.Join(t.TempDir(), "cache"), unpack("testdata/v2.tier.gz")
	if err := os.WriteFile(path, image, 0o600); err != nil {
		t.Fatal(err)
	}
	if r, err := Inspect(t.Context(), path, InspectOptions{Verify: true}); err != nil || r.Err() != nil || r.Version != 2 || r.Records != 8 ||
		int64(r.RegionsInUse)*r.RegionSize < 4*10*8000 {
		t.Fatalf("report = %+v, %v", r, err)
	}
	d := start(t, path, int64(len(image)))
	defer d.stop()
	buf := tiers.NewReadBuffer(tiers.ReadSize(10, 80000))
	for n := range 10 {
		got, err := d.Read(d.ids[n], 0, 10-8*(n%2), buf, nil)
		if deleted := n%5 == 0; deleted != (err != nil) {
			t.Errorf("object %d: %v", n, err)
		}
		for i, p := range got {
			if !bytes.Equal(p.Wire, bytes.Repeat(fmt.Appendf(nil, "%02d:%d", n, i), 2000)) || p.FreshUntil != int64(n+i) {
				t.Errorf("object %d: packet %d is wrong", n, i)
			}
		}
	}
}
