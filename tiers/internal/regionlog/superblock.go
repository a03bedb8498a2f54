package regionlog

import (
	"bytes"
	"errors"
	"io"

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

// audit notices when something else has overwritten the superblock or the journal,
// or cut the file short, and has them written again. Otherwise the next start would
// refuse the tier or find it empty. The committer calls it with the lock held.
func (l *Log) audit() {
	l.health.auditDue = false
	// An idle drive is left to sleep.
	busy, half, snapshot := l.commits.wanted, l.commits.half, l.commits.snapshot
	l.mu.Unlock()
	l.dev.writes.pending.Add(1)
	cut := l.watch != nil && l.watch()
	_ = l.dev.finish(&l.dev.writes, nil) // it only had to be timed
	overwritten := !cut && busy && l.metadataOverwritten(half, snapshot)
	l.mu.Lock()
	if overwritten {
		l.logger.Error("another program has overwritten the disk tier; its journal is written again, and damaged records are misses",
			"remedy", "keep other programs from writing to it")
	}
	if (cut || overwritten) && l.retryUntilSuccess(func() error { return WriteSuperblock(l.dev, l.layout) }) {
		l.commits.limit = 0 // the next commit is a snapshot
		l.requestCommit()
	}
}

// metadataOverwritten is false for blocks that cannot be read: those are the drive's
// fault, which reads and writes report.
func (l *Log) metadataOverwritten(half int, snapshot uint64) bool {
	if s, err := ReadSuperblock(l.dev); errors.Is(err, format.ErrForeign) || errors.Is(err, format.ErrDamaged) || err == nil && s != l.layout {
		return true
	}
	block := tiers.NewReadBuffer(format.Block)
	for mirror := range mirrors {
		if _, err := l.dev.ReadAt(block, l.layout.JournalAt(mirror, half)); err != nil || snapshot == 0 {
			return false
		}
		if c, _, err := format.ParseCommitHeader(block, l.layout); err != nil || c.Number != snapshot {
			return true
		}
	}
	return false
}
