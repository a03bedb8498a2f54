package regionlog

import "github.com/tierfwd/tierfwd/tiers/internal/format"

// shrink keeps the newest records that fit, and moves them out of the regions past
// the new end. It is called with the lock held.
func (l *Log) shrink(records []Located) {
	for _, r := range records {
		if l.stats.Bytes <= l.Capacity() {
			break
		}
		l.drop(r.ID, &l.stats.Displaced)
	}
	reader := newRegionReader(retryingReader{l}, l.stored, compactAhead)
	// Past this many tries compaction is gaining nothing, and records are dropped.
	tries := 2 * len(l.regions)
	for i := l.layout.Regions(); i < len(l.regions) && l.phase != closed; {
		r := &l.regions[i]
		if r.use == unused {
			i++
			continue
		}
		if victim := l.victim(); victim != nil && tries > 0 {
			r = victim
		}
		if l.health.fault != nil {
			l.changed.Wait()
			continue
		}
		tries--
		l.compactRegion(r, reader)
	}
}

// finishLayout stores the superblock that the log will run under, once a commit has
// made it true, and gives up what lies past its size.
func (l *Log) finishLayout(current format.Superblock) {
	if current == l.layout {
		return
	}
	l.awaitCommit()
	l.retryUntilSuccess(func() error {
		if err := WriteSuperblock(l.dev, l.layout); err != nil || current.Size == l.layout.Size {
			return err
		}
		return l.dev.Truncate(l.layout.Size)
	})
}
