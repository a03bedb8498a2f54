// Package format encodes and decodes what a disk tier stores. It does no I/O.
// docs/formats.md gives the layout; every later release must be able to read it.
package format

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

const (
	// Version is the newest format that this release reads, and the one it writes.
	// Version 2 adds extents, so a tier of version 1 needs only a new superblock.
	Version = 2
	// Block is the unit of all I/O.
	Block = 4096
	// MinSize and MaxSize bound the size of a tier.
	MinSize, MaxSize = 2 << 20, 64 << 40
	// SuperblockArea is the start of a device: two copies, a block each.
	SuperblockArea = 2 * Block

	magic = "tierfwd disk\r\n\x1a\n"

	minRegion, maxRegion = 256 << 10, 64 << 20
	// A tier is cut into this many regions, while their size is within bounds.
	wantedRegions = 128
	minJournal    = 32 << 10
)

var (
	// ErrForeign reports a device that does not start with a superblock.
	ErrForeign = errors.New("is not a tierfwd disk tier")
	// ErrNewer reports a format that a later release wrote.
	ErrNewer = errors.New("has a newer format")
	// ErrDamaged reports bytes that fail their checksum or make no sense.
	ErrDamaged = errors.New("is damaged")
)

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func checksum(seed uint32, b []byte) uint32 { return crc32.Update(seed, castagnoli, b) }

// Align rounds n up to whole blocks.
func Align[N int | int64](n N) N { return (n + Block - 1) &^ (Block - 1) }

// Superblock fixes where everything is. Seed, JournalSize and RegionSize never
// change.
type Superblock struct {
	Version int
	// Seed is random. It keeps the journal of an earlier tier on the same device
	// from being read as this one's.
	Seed uint32
	// Size is the bytes of the device that the tier takes.
	Size int64
	// JournalSize is that of each of the four journal areas.
	JournalSize int64
	RegionSize  int
	// Committed is set once the journal has a commit. A journal of zeros is then
	// damage, and not that of a new tier.
	Committed bool
}

// Plan lays out a new tier. size is within MinSize and MaxSize.
func Plan(size int64, seed uint32) Superblock {
	s := Superblock{Version: Version, Seed: seed, Size: size, JournalSize: Align(max(size/512, minJournal))}
	s.RegionSize = int(min(max((size-s.RegionAt(0))/wantedRegions&^(Block-1), minRegion), maxRegion))
	return s
}

// Resized returns the layout at another size, and whether its regions and
// journal still suit that size.
func (s Superblock) Resized(size int64) (Superblock, bool) {
	if size == s.Size {
		return s, true
	}
	s.Size = size
	enough := min(Plan(size, 0).Regions(), wantedRegions) / 3
	return s, s.valid() && s.Regions() >= enough
}

// JournalAt is the offset of one half (0 or 1) of one mirror (0 or 1).
func (s Superblock) JournalAt(mirror, half int) int64 {
	return SuperblockArea + int64(2*mirror+half)*s.JournalSize
}

// RegionAt is the offset of a region.
func (s Superblock) RegionAt(i int) int64 {
	return s.JournalAt(2, 0) + int64(i)*int64(s.RegionSize)
}

// Regions counts the regions.
func (s Superblock) Regions() int { return int((s.Size - s.RegionAt(0)) / int64(s.RegionSize)) }

// RegionRecords is the most records that a region holds.
func (s Superblock) RegionRecords() int { return min(s.RegionSize/256, 1<<15) }

func (s Superblock) valid() bool {
	const fewestRegions = 6
	return s.Size >= MinSize && s.Size <= MaxSize &&
		s.RegionSize >= minRegion && s.RegionSize <= maxRegion && s.RegionSize%Block == 0 &&
		s.JournalSize >= minJournal && s.JournalSize < s.Size && s.JournalSize%Block == 0 &&
		s.Regions() >= fewestRegions &&
		CommitHeaderSize+int64(s.Regions())*int64(regionStateSize+bitmapSize(s.RegionRecords())) <= s.JournalSize
}

// Put writes one copy of the superblock at the start of a zeroed block.
func (s Superblock) Put(block []byte) {
	b := append(block[:0], magic...)
	b = le.AppendUint32(b, uint32(s.Version))
	b = le.AppendUint32(b, s.Seed)
	b = le.AppendUint64(b, uint64(s.Size))
	b = le.AppendUint64(b, uint64(s.JournalSize))
	le.AppendUint32(b, uint32(s.RegionSize))
	if s.Committed {
		block[44] = 1
	}
	le.PutUint32(block[superblockSum:], checksum(0, block[:superblockSum]))
}

// superblockSum is where the checksum is in every version. It lies in the first
// sector, so that a torn write leaves a whole superblock, old or new.
const superblockSum = 508

// ParseSuperblock reads the first good copy in the first SuperblockArea bytes
// of a device.
func ParseSuperblock(area []byte) (Superblock, error) {
	var good []Superblock
	failure := ErrForeign
	for ; len(area) >= Block; area = area[Block:] {
		if string(area[:len(magic)]) != magic {
			continue
		}
		version := le.Uint32(area[16:])
		intact := le.Uint32(area[superblockSum:]) == checksum(0, area[:superblockSum])
		s := Superblock{
			Version:     int(version),
			Committed:   area[44]&1 != 0,
			Seed:        le.Uint32(area[20:]),
			Size:        int64(le.Uint64(area[24:])),
			JournalSize: int64(le.Uint64(area[32:])),
			RegionSize:  int(le.Uint32(area[40:])),
		}
		switch {
		case version > Version:
			failure = fmt.Errorf("%w (version %d; this release reads up to %d)", ErrNewer, version, Version)
			if intact {
				return Superblock{}, failure
			}
		case intact && version > 0 && s.valid():
			good = append(good, s)
		default:
			failure = fmt.Errorf("%w: neither copy of its superblock can be read", ErrDamaged)
		}
	}
	if len(good) == 0 {
		return Superblock{}, failure
	}
	return good[0], nil
}
