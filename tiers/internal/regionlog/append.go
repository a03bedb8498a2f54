package regionlog

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// head is a place where records are appended.
type head struct {
	region  *region // nil between regions
	chunk   *chunk  // nil until there is something to write
	summary []byte
}

// Write implements [tiers.Slow].
func (l *Log) Write(r tiers.Record) (tiers.RecordID, error) {
	if err := l.check(r); err != nil {
		return 0, err
	}
	return l.write(r)
}

func (l *Log) write(r tiers.Record) (tiers.RecordID, error) {
	h := format.Header{Name: r.Name, Meta: r.Meta, Sizes: format.SizesOf(r.Packets)}

	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.Online() {
		return 0, tiers.ErrOffline
	}
	if l.budget.spent() {
		l.stats.OverBudget++
		return 0, tiers.ErrBudget
	}
	if err := l.reserve(&l.fresh, &h); err != nil {
		return 0, err
	}
	h.ID = l.nextID
	l.nextID++
	var chunks [format.MaxExtents]*chunk
	l.view.Lock()
	rec := l.appendHeader(&l.fresh, h)
	body, filled := l.appendBody(&l.fresh, &rec, chunks[:0])
	l.index.add(rec)
	l.view.Unlock()
	size := h.Footprint()
	l.stats.AcceptedBytes += uint64(size)
	l.debt.accepted(int64(size))

	// Nobody knows the id yet, so the copy need not hold up other callers.
	for _, c := range filled {
		c.copying++
	}
	l.mu.Unlock()
	format.AppendBody(body[:0], rec.tag, r.Packets)
	l.mu.Lock()
	for _, c := range filled {
		c.copying--
		if c.serial != 0 {
			l.writable.Signal()
		}
	}
	return h.ID, nil
}

func (l *Log) check(r tiers.Record) error {
	if len(r.Packets) == 0 || max(len(r.Packets), len(r.Name), len(r.Meta)) > format.MaxField {
		return fmt.Errorf("a record needs a packet, and takes at most %d packets, bytes of name and bytes of meta", format.MaxField)
	}
	for _, p := range r.Packets {
		if len(p.Wire) == 0 || len(p.Wire) > format.MaxField {
			return fmt.Errorf("a packet of %d bytes: the tier takes 1 to %d", len(p.Wire), format.MaxField)
		}
	}
	if size := r.Size(); size > l.limits.MaxRecord {
		return fmt.Errorf("a record of %d bytes: the tier takes at most %d", size, l.limits.MaxRecord)
	}
	return nil
}

var errNoRoom = errors.New("no region is free")

// reserve waits until a record fits at the head, and may let go of the lock to do
// so. A large record that has no extents is given some, which are not yet taken.
func (l *Log) reserve(at *head, h *format.Header) error {
	body, compacting := h.Sizes.Span(), at == &l.moved
	wantsExtents := h.Extents == "" && body > l.limits.maxInline
	header, inline := h.Size(), h.InlineSize()
	if wantsExtents {
		header += format.MaxExtents * format.ExtentSize
		inline = header
	}
	for l.phase != closed && l.health.fault == nil {
		lacksSpace := false
		switch r := at.region; {
		case r == nil:
			if l.openRegion(at) {
				continue
			}
			lacksSpace = true
		case r.Records == l.layout.RegionRecords(),
			format.Align(r.End+inline)+format.Align(len(at.summary)+header) > l.layout.RegionSize:
			l.seal(at)
			continue
		case at.chunk == nil:
			if l.openChunk(at) {
				continue
			}
		case at.chunk.size+inline > len(at.chunk.space):
			l.closeChunk(at)
			continue
		case !wantsExtents:
			return nil
		case l.buffers.shareFor(format.Align(body)):
			if h.Extents = l.chooseExtents(body, compacting); h.Extents != "" {
				return nil
			}
			lacksSpace = true
		}
		if lacksSpace && !l.commitToFreeSpace() && compacting {
			return errNoRoom // the compactor would be waiting for itself
		}
		l.changed.Wait()
	}
	return tiers.ErrOffline
}

// appendHeader puts a header at the head, after reserve and with the view lock.
func (l *Log) appendHeader(at *head, h format.Header) record {
	r, c := at.region, at.chunk
	h.Offset, h.Ordinal = r.End, r.Add()
	r.End += h.Size()
	l.touch(r)
	l.budget.spend(2 * h.Size())

	start := len(at.summary)
	at.summary = h.Append(at.summary, r.Stamp)
	c.size += copy(c.space[c.size:], at.summary[start:])
	rec := recordOf(h, r.Index)
	l.addHeader(&rec)
	return rec
}

// appendBody follows appendHeader. It returns the memory that the caller must fill
// with the body, and adds the chunks that it lies in to a list.
func (l *Log) appendBody(at *head, rec *record, chunks []*chunk) ([]byte, []*chunk) {
	size := rec.bodySize()
	if rec.extents == "" {
		c := at.chunk
		at.region.End += size
		c.size += size
		l.budget.spend(size)
		return c.space[c.size-size : c.size], append(chunks, c)
	}
	l.takeExtents(rec.extents)
	l.addExtents(rec)
	b := l.buffers.shared
	start := b.used
	for e := range rec.extents.All {
		c := &chunk{region: &l.regions[e.Region], at: l.layout.ExtentAt(e), space: b.space[b.used:][:e.Bytes()], size: e.Bytes(), buffer: b}
		b.used += e.Bytes()
		b.chunks++
		l.buffered = append(l.buffered, c)
		l.enqueue(c)
		chunks = append(chunks, c)
	}
	clear(b.space[start+size : b.used])
	l.budget.spend(b.used - start)
	return b.space[start : start+size], chunks
}

func (l *Log) openRegion(at *head) bool {
	r := l.takeFree(at == &l.moved)
	if r != nil {
		r.Stamp, r.use = 1+rand.Uint32N(math.MaxUint32), logOpen
		at.region = r
	}
	return r != nil
}

func (l *Log) openChunk(at *head) bool {
	b, r := l.buffers.get(), at.region
	if b == nil {
		return false
	}
	b.chunks++
	at.chunk = &chunk{region: r, at: l.layout.RegionAt(r.Index) + int64(r.End), space: b.space, buffer: b}
	l.view.Lock()
	defer l.view.Unlock()
	l.buffered = append(l.buffered, at.chunk)
	return true
}

// closeChunk pads a head's chunk to whole blocks and queues it. No block is
// written twice, so a torn write cannot harm a record that was committed.
func (l *Log) closeChunk(at *head) {
	c := at.chunk
	if c == nil {
		return
	}
	at.chunk = nil
	clear(c.blocks()[c.size:])
	l.budget.spend(len(c.blocks()) - c.size)
	c.region.End = format.Align(c.region.End)
	l.enqueue(c)
	l.writable.Signal()
}

// seal ends a head's region with its summary.
func (l *Log) seal(at *head) {
	l.closeChunk(at)
	r := at.region
	space := tiers.NewReadBuffer(format.Align(len(at.summary)))
	r.Summary = copy(space, at.summary)
	l.budget.spend(len(space) - r.Summary)
	l.enqueue(&chunk{region: r, at: l.layout.RegionAt(r.Index) + int64(r.End), space: space, size: r.Summary})
	l.writable.Signal()
	l.touch(r)
	l.markSealed(r)
	*at = head{summary: at.summary[:0]}
}
