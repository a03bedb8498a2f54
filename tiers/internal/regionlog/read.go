package regionlog

import (
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// readPlan is the part of a record that one Read wants. The buffer gets whole
// blocks, in which the wanted bytes lie from start to end.
type readPlan struct {
	record
	// generation is that of the header's region, when the read began.
	generation uint32
	start, end int
	// runs has what must come from the device. The rest was copied from memory.
	runs  [format.MaxExtents]run
	count int
}

// run is bytes that are consecutive on the device, and their place in the buffer.
type run struct {
	at       int64
	from, to int
}

// Read implements [tiers.Slow]. One that succeeds takes only the view lock, shared:
// if the record's space is reused meanwhile, the checksums fail.
func (l *Log) Read(id tiers.RecordID, first, count int, buf []byte, dst []tiers.Packet) ([]tiers.Packet, error) {
	for {
		var p readPlan
		if err := l.planRead(&p, id, first, count, buf); err != nil {
			return dst, err
		}
		err := l.fetch(&p, buf)
		if err == nil {
			dst, err = format.ParseBody(dst, buf[p.start:p.end], p.tag, first, count, p.sizes.at)
		}
		if err == nil {
			return dst, nil
		}
		if err := l.explainFailure(&p, err); err != nil {
			return dst, err
		}
	}
}

func (l *Log) planRead(p *readPlan, id tiers.RecordID, first, count int, buf []byte) error {
	if !l.Online() {
		return tiers.ErrOffline
	}
	l.view.RLock()
	defer l.view.RUnlock()
	s, _ := l.index.find(id)
	if s == nil {
		return tiers.ErrNotFound
	}
	p.record = l.index.unpack(id, s)
	p.generation = l.regions[p.region].generation.Load()
	if first < 0 || count < 1 || count > p.sizes.count-first {
		return fmt.Errorf("read of %d packets from position %d: the record has %d", count, first, p.sizes.count)
	}
	skip, length := p.sizes.span(0, first), p.sizes.span(first, first+count)
	if need := length + 2*format.Block; len(buf) < need {
		return fmt.Errorf("read into %d bytes: it needs %d", len(buf), need)
	}
	if !p.read {
		s.set(wasRead, true)
	}
	if p.extents == "" {
		l.planRun(p, l.layout.RegionAt(p.region)+int64(p.offset+p.header+skip), length, buf)
	}
	for e := range p.extents.All {
		if n := min(e.Bytes()-skip, length); n > 0 {
			l.planRun(p, l.layout.ExtentAt(e)+int64(skip), n, buf)
			length -= n
		}
		skip = max(skip-e.Bytes(), 0)
	}
	return nil
}

// planRun adds the next bytes to a plan, or copies them now if they are in memory.
// Only a plan's first run may start within a block. It needs the view lock.
func (l *Log) planRun(p *readPlan, at int64, length int, buf []byte) {
	if p.end == 0 {
		p.start = int(at % format.Block)
		p.end = p.start
	}
	r := run{at: at, from: p.end, to: p.end + length}
	p.end = r.to
	for _, c := range l.buffered {
		if at >= c.at && at < c.at+int64(c.size) {
			copy(buf[r.from:r.to], c.space[at-c.at:])
			return
		}
	}
	p.runs[p.count] = r
	p.count++
}

// blocks widens a run to whole blocks, and returns their place in buf and on the device.
func (r run) blocks(buf []byte) ([]byte, int64) {
	before := r.from % format.Block
	return buf[r.from-before : format.Align(r.to)], r.at - int64(before)
}

func (l *Log) fetch(p *readPlan, buf []byte) (err error) {
	if p.count == 0 {
		return nil
	}
	start := time.Now()
	for i := 0; i < p.count && err == nil; i++ {
		_, err = l.dev.ReadAt(p.runs[i].blocks(buf))
	}
	l.latency.observe(time.Since(start))
	l.noteRead(err)
	return err
}

// explainFailure returns the error of a failed read, and drops the record if it is
// damaged. It returns nil if the record has moved, and should be read again.
func (l *Log) explainFailure(p *readPlan, cause error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	rec, live := l.index.get(p.id)
	switch {
	case !live:
		return tiers.ErrNotFound
	case rec.region != p.region || rec.offset != p.offset || l.regions[rec.region].generation.Load() != p.generation:
		return nil
	case !l.Online(): // that says nothing about this one record
		return tiers.ErrOffline
	}
	if l.stats.Damaged == 0 {
		l.logger.Warn("disk tier has dropped a record that it cannot read; further ones are only counted", "error", cause,
			"remedy", "check the drive if fwd_disk_lost_records_total goes on rising")
	}
	l.drop(p.id, &l.stats.Damaged)
	return fmt.Errorf("%w: %w", tiers.ErrNotFound, cause)
}

// readHeader gets a record's header from memory or the device, with no lock held.
// stamp is that of its region.
func (l *Log) readHeader(rec *record, stamp uint32) (format.Header, error) {
	var p readPlan
	buf := tiers.NewReadBuffer(rec.header + 2*format.Block)
	l.view.RLock()
	s, _ := l.index.find(rec.id)
	if s != nil { // otherwise another record may be filling that memory
		l.planRun(&p, l.layout.RegionAt(rec.region)+int64(rec.offset), rec.header, buf)
	}
	l.view.RUnlock()
	if p.count > 0 {
		if _, err := (retryingReader{l}).ReadAt(p.runs[0].blocks(buf)); err != nil {
			return format.Header{}, err
		}
	}
	return format.ParseHeader(buf[p.start:p.end], stamp)
}
