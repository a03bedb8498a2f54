package format

import "github.com/tierfwd/tierfwd/tiers"

const (
	// CommitHeaderSize is the part of a commit that comes before its regions.
	CommitHeaderSize = 68

	regionStateSize = 20
)

// Commit is one entry of the journal. The journal alone says which records
// exist: what it does not mark as live is never served.
type Commit struct {
	// Number is one more than that of the commit before.
	Number uint64
	// Snapshot marks a commit that lists every region in use. Any other lists
	// those that changed.
	Snapshot bool
	// NextID is above every id given so far.
	NextID tiers.RecordID
	// BudgetClock is the wall time, in nanoseconds since 1970, up to which the
	// write budget is spent.
	BudgetClock int64
	// Debt is what compaction has copied beyond its share, in bytes.
	Debt int64
	// Accepted and Written are byte counts since the tier was created.
	Accepted, Written uint64
	Regions           []Region
}

// Region is the state of one region.
type Region struct {
	Index int
	// Stamp is random, and new each time the region is reused. It is zero if the
	// region is free.
	Stamp uint32
	// End is where the records stop, in whole blocks. The summary follows, and
	// takes Summary bytes: none while the region is still open.
	End, Summary int
	// Records counts the records, dead ones included.
	Records int
	Live    Bitmap
}

// Bitmap has one bit for each record of a region.
type Bitmap []byte

func bitmapSize(bits int) int { return (bits + 7) / 8 }

// Has reports whether a bit is set.
func (b Bitmap) Has(i int) bool { return b[i/8]>>(i%8)&1 != 0 }

// Clear clears a bit.
func (b Bitmap) Clear(i int) { b[i/8] &^= 1 << (i % 8) }

// Add counts one more record, which is live, and returns its ordinal.
func (r *Region) Add() int {
	i := r.Records
	if i%8 == 0 {
		r.Live = append(r.Live, 0)
	}
	r.Live[i/8] |= 1 << (i % 8)
	r.Records++
	return i
}

// Size is the encoded size of the commit.
func (c Commit) Size() int {
	n := CommitHeaderSize
	for _, r := range c.Regions {
		n += regionStateSize + len(r.Live)
	}
	return n
}

// Put encodes the commit at the start of b, which has room for Size bytes.
func (c Commit) Put(b []byte, s Superblock) {
	b = b[:CommitHeaderSize]
	for _, r := range c.Regions {
		for _, n := range [...]int{r.Index, int(r.Stamp), r.End, r.Summary, r.Records} {
			b = le.AppendUint32(b, uint32(n))
		}
		b = append(b, r.Live...)
	}
	var flags uint32
	if c.Snapshot {
		flags = 1
	}
	le.PutUint32(b[4:], checksum(s.Seed, b[CommitHeaderSize:]))
	le.PutUint32(b[8:], flags)
	for i, n := range [...]uint64{
		uint64(len(b)), c.Number, uint64(c.NextID), uint64(c.BudgetClock), uint64(c.Debt), c.Accepted, c.Written,
	} {
		le.PutUint64(b[12+8*i:], n)
	}
	le.PutUint32(b, checksum(s.Seed, b[4:CommitHeaderSize]))
}

// ParseCommitHeader reads a commit but for its regions, and gives its size.
func ParseCommitHeader(b []byte, s Superblock) (c Commit, size int, err error) {
	if len(b) < CommitHeaderSize || le.Uint32(b) != checksum(s.Seed, b[4:CommitHeaderSize]) {
		return Commit{}, 0, ErrDamaged
	}
	n := le.Uint64(b[12:])
	if n < CommitHeaderSize || n > uint64(s.JournalSize) {
		return Commit{}, 0, ErrDamaged
	}
	return Commit{
		Snapshot:    le.Uint32(b[8:])&1 != 0,
		Number:      le.Uint64(b[20:]),
		NextID:      tiers.RecordID(le.Uint64(b[28:])),
		BudgetClock: int64(le.Uint64(b[36:])),
		Debt:        int64(le.Uint64(b[44:])),
		Accepted:    le.Uint64(b[52:]),
		Written:     le.Uint64(b[60:]),
	}, int(n), nil
}

// ParseCommit reads the commit at the start of b. The result shares nothing
// with b. A region's Index may lie past the end of a tier that has since shrunk.
func ParseCommit(b []byte, s Superblock) (Commit, error) {
	c, size, err := ParseCommitHeader(b, s)
	if err != nil || len(b) < size || le.Uint32(b[4:]) != checksum(s.Seed, b[CommitHeaderSize:size]) {
		return Commit{}, ErrDamaged
	}
	for b = b[CommitHeaderSize:size]; len(b) > 0; {
		if len(b) < regionStateSize {
			return Commit{}, ErrDamaged
		}
		r := Region{
			Index:   int(le.Uint32(b)),
			Stamp:   le.Uint32(b[4:]),
			End:     int(le.Uint32(b[8:])),
			Summary: int(le.Uint32(b[12:])),
			Records: int(le.Uint32(b[16:])),
		}
		n := regionStateSize + bitmapSize(r.Records)
		if len(b) < n || r.Records > s.RegionRecords() || r.End%Block != 0 || r.End+r.Summary > s.RegionSize {
			return Commit{}, ErrDamaged
		}
		r.Live = append(r.Live, b[regionStateSize:n]...)
		c.Regions, b = append(c.Regions, r), b[n:]
	}
	return c, nil
}
