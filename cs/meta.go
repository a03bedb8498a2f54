package cs

import (
	"encoding/binary"

	"github.com/zeebo/xxh3"

	"github.com/tierfwd/tierfwd/cs/internal/cpucache"
	"github.com/tierfwd/tierfwd/cs/internal/slab"
)

// A record's Meta tells recovery what the record holds. Numbers are little-endian,
// and times are wall time in nanoseconds. A record of packets has:
//
//	version     1 byte, 1
//	written     8 bytes
//	freshUntil  8 bytes, the latest among the packets
//	and for each packet, by rising offset:
//	offset      2 bytes, added to the segment in the record's name
//	size        2 bytes
//	sum         4 bytes, the low half of the wire's XXH3
//
// A renewal gives later freshness to the packets of an earlier record:
//
//	version     1 byte, 2
//	written     8 bytes
//	digest      4 bytes, that of the earlier record
//	and for each run of its packets, by rising position:
//	first, last 2 bytes each
//	freshUntil  8 bytes
const (
	metaVersion = 1
	metaHead    = 17
	metaEntry   = 8

	renewalVersion = 2
	renewalHead    = 13
	runSize        = 12
)

// fingerprint tells a packet that has come again from one that replaces it.
func fingerprint(wire []byte) uint32 { return uint32(xxh3.Hash(wire)) }

// addToDigest folds in the next packet. The digest of one packet is its fingerprint.
func addToDigest(digest, fingerprint uint32) uint32 { return digest*0x9e3779b1 + fingerprint }

func appendMeta(b []byte, written int64, packets []slot) []byte {
	var freshUntil int64
	for i := range packets {
		freshUntil = max(freshUntil, packets[i].freshUntil)
	}
	b = binary.LittleEndian.AppendUint64(append(b, metaVersion), uint64(written))
	b = binary.LittleEndian.AppendUint64(b, uint64(freshUntil))
	for i := range packets {
		p := &packets[i]
		if next := packets[i+1:]; len(next) > 0 { // it has long left the processor's cache
			cpucache.PrefetchBytes(next[0].cell, min(int(next[0].length), 1024))
		}
		b = binary.LittleEndian.AppendUint16(b, p.offset)
		b = binary.LittleEndian.AppendUint16(b, p.length)
		b = binary.LittleEndian.AppendUint32(b, fingerprint(p.cell.Bytes()))
	}
	return b
}

// parseMeta checks a Meta, and returns its extent without an id or a tier. It adds
// shift to the offsets, which must then be below limit.
func parseMeta(b []byte, shift, limit int) (e extent, ok bool) {
	if len(b) <= metaHead || b[0] != metaVersion || (len(b)-metaHead)%metaEntry != 0 {
		return extent{}, false
	}
	e.written, e.freshUntil = int64(binary.LittleEndian.Uint64(b[1:])), max(int64(binary.LittleEndian.Uint64(b[9:])), 0)
	entries := b[metaHead:]
	offsetAt := func(at int) int { return int(binary.LittleEndian.Uint16(entries[at*metaEntry:])) + shift }
	n, previous := len(entries)/metaEntry, -1
	for at := range n {
		entry := entries[at*metaEntry:]
		size := binary.LittleEndian.Uint16(entry[2:])
		if offsetAt(at) <= previous || offsetAt(at) >= limit || size == 0 || size > slab.MaxSize {
			return extent{}, false
		}
		previous = offsetAt(at)
		e.bytes, e.wireBytes, e.maxWire = e.bytes+packetSize(int(size)), e.wireBytes+int32(size), max(e.maxWire, size)
		e.digest = addToDigest(e.digest, binary.LittleEndian.Uint32(entry[4:]))
	}
	e.first, e.count = uint16(offsetAt(0)), uint16(n)
	if previous-offsetAt(0) >= n {
		e.sparse = make([]uint16, n)
		for at := range n {
			e.sparse[at] = uint16(offsetAt(at))
		}
	}
	return e, true
}

// renewalMeta is the Meta of a renewal.
type renewalMeta struct {
	written int64
	digest  uint32
	runs    []freshRun
}

func (m renewalMeta) append(b []byte) []byte {
	b = binary.LittleEndian.AppendUint64(append(b, renewalVersion), uint64(m.written))
	return appendRuns(binary.LittleEndian.AppendUint32(b, m.digest), m.runs)
}

func parseRenewal(b []byte) (m renewalMeta, ok bool) {
	if len(b) <= renewalHead || b[0] != renewalVersion || (len(b)-renewalHead)%runSize != 0 {
		return renewalMeta{}, false
	}
	m = renewalMeta{int64(binary.LittleEndian.Uint64(b[1:])), binary.LittleEndian.Uint32(b[9:]), readRuns(b[renewalHead:])}
	previous := -1
	for _, r := range m.runs {
		if int(r.first) <= previous || r.last < r.first || r.last >= maxSegmentsPerObject {
			return renewalMeta{}, false
		}
		previous = int(r.last)
	}
	return m, true
}

func appendRuns(b []byte, runs []freshRun) []byte {
	for _, r := range runs {
		b = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(b, r.first), r.last)
		b = binary.LittleEndian.AppendUint64(b, uint64(r.until))
	}
	return b
}

func readRuns(b []byte) []freshRun {
	runs := make([]freshRun, len(b)/runSize)
	for i := range runs {
		r := b[i*runSize:]
		runs[i] = freshRun{binary.LittleEndian.Uint16(r), binary.LittleEndian.Uint16(r[2:]), int64(binary.LittleEndian.Uint64(r[4:]))}
	}
	return runs
}
