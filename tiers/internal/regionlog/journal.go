package regionlog

import (
	"bytes"
	"io"

	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// The journal has two halves, used in turn. A half starts with a snapshot, and
// later commits follow it. All of that is stored twice, because one copy of the
// last commit could not tell damage from a torn write, and to take damage for a
// torn write would undo deletions.
const mirrors = 2

// cursor is a place in the journal. With no limit, the next commit is a snapshot
// in the other half.
type cursor struct {
	half          int
	offset, limit int64
}

func (c *cursor) fits(size int) bool { return c.offset+int64(size) <= c.limit }

// advance returns the place for an entry, and moves past it.
func (c *cursor) advance(s format.Superblock, size int, snapshot bool) cursor {
	if snapshot {
		// The limit weighs the cost of snapshots against that of a long replay.
		*c = cursor{half: 1 - c.half, limit: min(max(4*int64(size), 256<<10), s.JournalSize)}
	}
	at := *c
	c.offset += int64(size)
	return at
}

func writeCommit(dev *meteredDevice, s format.Superblock, entry []byte, at cursor) error {
	for mirror := range mirrors {
		if err := dev.write(entry, s.JournalAt(mirror, at.half)+at.offset); err != nil {
			return err
		}
	}
	return dev.Sync()
}

// journal is the state as of the last commit.
type journal struct {
	// Commit is the last one, but its Regions has every region, by index.
	format.Commit
	half int
	// broken is set if a commit was lost from both mirrors. Deletions may have
	// gone with it, so every region is then taken as free.
	broken bool
}

type journalReader struct {
	layout  format.Superblock
	windows [mirrors]window
}

// lookAhead is how far past the end of the journal is searched for later commits.
const lookAhead = 256 << 10

func readJournal(dev io.ReaderAt, s format.Superblock) journal {
	r := journalReader{layout: s}
	for i := range r.windows {
		r.windows[i] = window{dev: dev, ahead: lookAhead, end: s.RegionAt(0)}
	}
	j := journal{half: 1} // so that the first snapshot goes to half 0
	var next format.Commit
	for half := range 2 {
		if c := r.commitAt(half, 0); c.Snapshot && c.Number > next.Number {
			next, j.half = c, half
		}
	}
	regions := make([]format.Region, s.Regions())
	var offset int64
	for more := next.Snapshot; more; more = next.Number == j.Number+1 {
		j.Commit = next
		for _, state := range next.Regions {
			if state.Index < len(regions) {
				regions[state.Index] = state
			}
		}
		offset += int64(format.Align(next.Size()))
		next = r.commitAt(j.half, offset)
	}
	// A crash can tear one commit. A trace of the one after proves worse.
	latest := max(r.latest(j.half, offset), r.latest(1-j.half, 0))
	if latest > j.Number+1 || j.Number == 0 && (s.Committed || !r.unused()) {
		j.broken, j.Number = true, latest
		clear(regions)
	}
	for i := range regions {
		regions[i].Index = i
	}
	j.Regions = regions
	return j
}

// commitAt returns the newer of the intact copies at one place, or the zero
// commit.
func (r *journalReader) commitAt(half int, offset int64) (newest format.Commit) {
	for mirror := range mirrors {
		_, size := r.headerAt(mirror, half, offset)
		if size == 0 {
			continue
		}
		b, err := r.windows[mirror].read(r.layout.JournalAt(mirror, half)+offset, size)
		if err != nil {
			continue
		}
		if c, err := format.ParseCommit(b, r.layout); err == nil && c.Number > newest.Number {
			newest = c
		}
	}
	return newest
}

// headerAt returns zeros unless a commit starts at this place.
func (r *journalReader) headerAt(mirror, half int, offset int64) (number uint64, size int) {
	if offset >= r.layout.JournalSize {
		return 0, 0
	}
	b, err := r.windows[mirror].read(r.layout.JournalAt(mirror, half)+offset, format.CommitHeaderSize)
	if err != nil {
		return 0, 0
	}
	c, size, err := format.ParseCommitHeader(b, r.layout)
	if err != nil {
		return 0, 0
	}
	return c.Number, size
}

// unused reports whether the first snapshot has yet to be written.
func (r *journalReader) unused() bool {
	b, err := r.windows[0].read(r.layout.JournalAt(0, 0), format.Block)
	return err == nil && bytes.Count(b, []byte{0}) == len(b)
}

// latest finds the highest commit number within lookAhead of a place.
func (r *journalReader) latest(half int, from int64) (highest uint64) {
	for mirror := range mirrors {
		for offset := from; offset < min(from+lookAhead, r.layout.JournalSize); offset += format.Block {
			number, _ := r.headerAt(mirror, half, offset)
			highest = max(highest, number)
		}
	}
	return highest
}
