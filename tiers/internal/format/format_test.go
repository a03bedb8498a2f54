package format

import (
	"bytes"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/tiers"
)

func TestEverySizeHasALayout(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := Plan(rapid.Int64Range(MinSize, MaxSize).Draw(t, "size"), rapid.Uint32().Draw(t, "seed"))
		area := make([]byte, SuperblockArea)
		s.Put(area)
		if got, err := ParseSuperblock(area); err != nil || got != s || s.RegionAt(s.Regions()) > s.Size {
			t.Fatalf("%+v came back as %+v, %v", s, got, err)
		}
	})
}

func TestLargeTiersResizeInPlace(t *testing.T) {
	for _, c := range [][2]int64{{1 << 30, 3 << 30}, {1 << 30, 400 << 20}, {20 << 30, 500 << 30}, {4e12, 40 << 30}} {
		if _, suits := Plan(c[0], 0).Resized(c[1]); !suits {
			t.Errorf("%d to %d needs a copy", c[0], c[1])
		}
	}
}

// flipped returns b with one bit changed.
func flipped(t *rapid.T, b []byte) []byte {
	b = bytes.Clone(b)
	bit := rapid.IntRange(0, 8*len(b)-1).Draw(t, "bit")
	b[bit/8] ^= 1 << (bit % 8)
	return b
}

func TestRecordsRoundTripAndDetectDamage(t *testing.T) {
	some := rapid.SliceOfN(rapid.Byte(), 1, 300)
	packet := rapid.Custom(func(t *rapid.T) tiers.Packet {
		return tiers.Packet{Wire: some.Draw(t, "wire"), FreshUntil: rapid.Int64().Draw(t, "fresh")}
	})
	rapid.Check(t, func(t *rapid.T) {
		r := tiers.Record{Name: some.Draw(t, "name"), Meta: some.Draw(t, "meta"), Packets: rapid.SliceOfN(packet, 1, 5).Draw(t, "packets")}
		h := Header{ID: tiers.RecordID(rapid.Uint64().Draw(t, "id")), Offset: 4321, Ordinal: 9, Name: r.Name, Meta: r.Meta, Sizes: SizesOf(r.Packets)}
		header, body := h.Append(nil, 5), AppendBody(nil, h.Tag(), r.Packets)
		if 2*len(header)+len(body) != r.Size() || h.Footprint() != r.Size() {
			t.Fatalf("header %d, body %d, footprint %d, size %d", len(header), len(body), h.Footprint(), r.Size())
		}
		if got, err := ParseHeader(header, 5); err != nil || !reflect.DeepEqual(got, h) {
			t.Fatalf("header = %+v, %v", got, err)
		}
		if got, err := ParseBody(nil, body, h.Tag(), 0, h.Sizes.Len(), h.Sizes.At); err != nil || !reflect.DeepEqual(got, r.Packets) {
			t.Fatalf("packets = %+v, %v", got, err)
		}

		renamed := h
		renamed.Name = flipped(t, h.Name)
		errs := make([]error, 5)
		_, errs[0] = ParseHeader(flipped(t, header), 5)
		_, errs[1] = ParseHeader(header, 6)
		_, errs[2] = ParseBody(nil, flipped(t, body), h.Tag(), 0, h.Sizes.Len(), h.Sizes.At)
		_, errs[3] = ParseBody(nil, body, renamed.Tag(), 0, h.Sizes.Len(), h.Sizes.At)
		_, errs[4] = ParseBody(nil, body, h.Tag(), 1, 1, func(int) int { return h.Sizes.At(0) })
		for i, err := range errs {
			if err == nil {
				t.Fatalf("change %d went unnoticed", i)
			}
		}
	})
}

func TestExtentsMustCoverTheBodyExactly(t *testing.T) {
	extent := rapid.Custom(func(t *rapid.T) Extent {
		return Extent{Region: rapid.Uint32().Draw(t, "region"), First: rapid.Uint16().Draw(t, "first"), Blocks: 1}
	})
	rapid.Check(t, func(t *rapid.T) {
		list := rapid.SliceOfN(extent, 1, MaxExtents).Draw(t, "extents")
		blocks := rapid.IntRange(len(list)-1, len(list)+1).Draw(t, "blocks")
		sizes := SizesOf([]tiers.Packet{{Wire: make([]byte, max(blocks*Block-100, 1))}})
		h := Header{ID: 1, Offset: maxRegion - 1, Name: []byte("n"), Meta: []byte("m"), Sizes: sizes, Extents: ExtentsOf(list)}
		got, err := ParseHeader(h.Append(nil, 5), 5)
		if covers := max(blocks, 1) == len(list); covers != (err == nil) {
			t.Fatalf("%d extents for %d blocks: %v", len(list), blocks, err)
		}
		if err == nil && (!reflect.DeepEqual(got, h) || got.Extents.At(len(list)-1) != list[len(list)-1]) {
			t.Fatalf("header = %+v", got)
		}
	})
}

func TestCommitsRoundTripAndDetectDamage(t *testing.T) {
	s := Plan(MinSize, 3)
	rapid.Check(t, func(t *rapid.T) {
		c := Commit{Number: 8, Snapshot: rapid.Bool().Draw(t, "snapshot"), NextID: 7, BudgetClock: -6, Debt: 5, Accepted: 4, Written: 3}
		for i, records := range rapid.SliceOfN(rapid.IntRange(0, 99), 0, 4).Draw(t, "records") {
			r := Region{Index: i, Stamp: 2, End: Block, Summary: records}
			for range records {
				r.Add()
			}
			c.Regions = append(c.Regions, r)
		}
		b := make([]byte, c.Size())
		c.Put(b, s)
		if got, err := ParseCommit(b, s); err != nil || !reflect.DeepEqual(got, c) {
			t.Fatalf("commit = %+v, %v", got, err)
		}
		if _, err := ParseCommit(flipped(t, b), s); err == nil {
			t.Fatal("a flipped bit went unnoticed")
		}
		if _, err := ParseCommit(b, Plan(MinSize, 4)); err == nil {
			t.Fatal("another tier's commit was taken")
		}
	})
}

// FuzzDecoders repairs the checksums first, or the fuzzer would get no further.
func FuzzDecoders(f *testing.F) {
	s := Plan(MinSize, 3)
	superblock, commit := make([]byte, Block), make([]byte, CommitHeaderSize+regionStateSize+1)
	s.Put(superblock)
	Commit{Regions: []Region{{Stamp: 1, Records: 3, Live: Bitmap{5}}}}.Put(commit, s)
	f.Add(superblock[:48])
	f.Add(commit)
	f.Add(Header{Name: []byte("name"), Sizes: "\x01\x00"}.Append(nil, 0))
	f.Add(Header{Name: []byte("name"), Sizes: "\x01\x00", Extents: ExtentsOf([]Extent{{Region: 2, Blocks: 1}})}.Append(nil, 0))

	f.Fuzz(func(t *testing.T, data []byte) {
		block := make([]byte, Block)
		copy(block, data)
		le.PutUint32(block[superblockSum:], checksum(0, block[:superblockSum]))
		if got, err := ParseSuperblock(block); err == nil && got.RegionAt(got.Regions()) > got.Size {
			t.Errorf("%+v runs past its end", got)
		}

		if b := bytes.Clone(data); len(b) >= HeaderFixedSize && len(b) >= HeaderSize(b) {
			le.PutUint32(b, checksum(0, b[4:HeaderSize(b)]))
			if h, err := ParseHeader(b, 0); err == nil {
				if !bytes.HasPrefix(b, h.Append(nil, 0)) {
					t.Errorf("%+v does not round-trip", h)
				}
				_, _ = ParseBody(nil, b[h.Size():], h.Tag(), 0, h.Sizes.Len(), h.Sizes.At) // must not panic
			}
		}

		if b := bytes.Clone(data); len(b) >= CommitHeaderSize {
			le.PutUint32(b[4:], checksum(s.Seed, b[CommitHeaderSize:]))
			le.PutUint64(b[12:], uint64(len(b)))
			le.PutUint32(b, checksum(s.Seed, b[4:CommitHeaderSize]))
			if c, err := ParseCommit(b, s); err == nil && c.Size() != len(b) {
				t.Errorf("%+v is not %d bytes", c, len(b))
			}
		}
	})
}
