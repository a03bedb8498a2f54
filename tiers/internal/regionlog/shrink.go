package regionlog

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// WriteSuperblock stores each copy that differs, one after the other, so that
// one is intact whenever the power fails.
func WriteSuperblock(dev Device, s format.Superblock) error {
	want, have := tiers.NewReadBuffer(format.Block), tiers.NewReadBuffer(format.Block)
	s.Put(want)
	for at := int64(0); at < format.SuperblockArea; at += format.Block {
		if _, err := dev.ReadAt(have, at); err == nil && bytes.Equal(have, want) {
			continue
		}
		if _, err := dev.WriteAt(want, at); err != nil {
			return err
		}
		if err := dev.Sync(); err != nil {
			return err
		}
	}
	return nil
}

// ReadSuperblock reads the superblock of a device of any length.
func ReadSuperblock(dev io.ReaderAt) (format.Superblock, error) {
	area := tiers.NewReadBuffer(format.SuperblockArea)
	var failure error
	for at := 0; at < len(area); at += format.Block {
		// Under direct I/O the end of a short file is an error of its own.
		if n, err := dev.ReadAt(area[at:at+format.Block], int64(at)); n == 0 && !errors.Is(err, io.EOF) {
			failure = err
		}
	}
	s, err := format.ParseSuperblock(area)
	if err != nil && failure != nil {
		return s, failure
	}
	return s, err
}

// shrink keeps the newest records that fit, moves them out of the regions past
// the new end, and only then gives those up. It returns the records kept, and is
// called with the lock held.
func (l *Log) shrink(records []format.Header) []format.Header {
	for _, h := range records {
		if l.stats.Bytes <= l.limits.Capacity {
			break
		}
		l.lose(h.ID, &l.stats.Displaced)
	}
	reader := newRegionReader(patientReader{l}, l.stored, compactAhead)
	// Past this many tries compaction is gaining nothing, and records are dropped.
	tries := 2 * len(l.regions)
	for i := l.layout.Regions(); i < len(l.regions) && l.phase != closed; {
		r := &l.regions[i]
		if r.Stamp == 0 {
			i++
			continue
		}
		if victim := l.victim(); victim != nil && tries > 0 {
			r = victim
		}
		if r.unwritten > 0 || l.health.fault != nil {
			l.changed.Wait()
			continue
		}
		tries--
		l.empty(r, reader)
	}
	target := l.commits.begun + 1
	for l.requestCommit(); l.commits.done < target && l.phase != closed; {
		l.changed.Wait()
	}
	l.insist(func() error {
		if err := WriteSuperblock(l.dev, l.layout); err != nil {
			return err
		}
		return l.dev.Truncate(l.layout.Size)
	})
	return slices.DeleteFunc(records, func(h format.Header) bool {
		_, kept := l.index[h.ID]
		return !kept
	})
}
