package regionlog

import (
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// Survey is what recovery would find on a device. Making one writes nothing.
type Survey struct {
	// Records lists the live records, in the order of the device.
	Records []Located
	// Unlisted counts the live records whose headers cannot be read.
	Unlisted int
	// BrokenJournal means that recovery would start empty.
	BrokenJournal bool
	RegionsInUse  int
	// Accepted and Written are byte counts since the tier was created.
	Accepted, Written uint64

	regions []format.Region
	reader  *regionReader
}

// Located is a record and its region.
type Located struct {
	format.Header
	Region int
}

// NewSurvey reads the journal and the summaries.
func NewSurvey(ctx context.Context, dev io.ReaderAt, layout format.Superblock) (*Survey, error) {
	j := readJournal(dev, layout)
	s := &Survey{
		BrokenJournal: j.broken,
		Accepted:      j.Accepted,
		Written:       j.Written,
		regions:       j.Regions,
		reader:        newRegionReader(dev, layout, scanAhead),
	}
	inUse := make(map[int]bool)
	for _, state := range j.Regions {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if state.Stamp == 0 {
			continue
		}
		s.reader.seek(state)
		live, missing := liveOnly(state, s.reader.headers())
		inUse[state.Index] = true
		s.Unlisted += missing
		for _, h := range live {
			s.Records = append(s.Records, Located{h, state.Index})
			for e := range h.Extents.All {
				inUse[int(e.Region)] = true
			}
		}
	}
	s.RegionsInUse = len(inUse)
	return s, nil
}

// Packets reads and checks a record. The result is valid until the next call.
func (s *Survey) Packets(r Located) ([]tiers.Packet, error) {
	if s.reader.state.Index != r.Region {
		s.reader.seek(s.regions[r.Region])
	}
	_, err := s.reader.body(r.Header)
	return s.reader.packets, err
}

// CopyTo writes the newest records that fit to an empty log, oldest first.
// Damaged records are left behind.
func (s *Survey) CopyTo(ctx context.Context, l *Log) error {
	records := slices.Clone(s.Records)
	slices.SortFunc(records, func(a, b Located) int { return cmp.Compare(b.ID, a.ID) })
	room := l.Capacity()
	records = slices.DeleteFunc(records, func(r Located) bool {
		if size := int64(r.Footprint()); size <= room && r.Size() <= l.layout.RegionSize/4 {
			room -= size
			return false
		}
		return true
	})
	for _, r := range slices.Backward(records) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if packets, err := s.Packets(r); err == nil {
			if _, err := l.write(tiers.Record{Name: r.Name, Meta: r.Meta, Packets: packets}); err != nil {
				return err
			}
		}
	}
	return l.Sync(ctx)
}
