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

// chunk is one write to the device: whole records, or a summary. Records are
// read from it until it has been written.
type chunk struct {
	region *region
	at     int64
	data   []byte
	pooled bool
	// filling counts the records that are still being copied in.
	filling int
}

// buffers is the bounded pool behind the chunks of records.
type buffers struct {
	size   int
	unmade int
	idle   [][]byte
}

func newBuffers(regionSize int) buffers {
	size := min(regionSize, 2<<20)
	return buffers{size: size, unmade: min(16<<20/size, 16)}
}

func (b *buffers) get() ([]byte, bool) {
	if n := len(b.idle) - 1; n >= 0 {
		buf := b.idle[n]
		b.idle = b.idle[:n]
		return buf[:0], true
	}
	if b.unmade == 0 {
		return nil, false
	}
	b.unmade--
	return tiers.NewReadBuffer(b.size)[:0], true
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
	if err := l.makeRoom(&l.fresh, h); err != nil {
		return 0, err
	}
	h.ID = l.nextID
	l.nextID++
	c := l.appendHeader(&l.fresh, h)
	size := h.Footprint()
	l.stats.AcceptedBytes += uint64(size)
	l.debt.accepted(int64(size))

	// Nobody knows the id yet, so the copy need not hold up reads and deletions.
	body := c.data[len(c.data):]
	c.data = c.data[:len(c.data)+h.Sizes.Span()]
	c.filling++
	l.mu.Unlock()
	format.AppendBody(body, h.Tag(), r.Packets)
	l.mu.Lock()
	if c.filling--; c != l.fresh.chunk {
		l.changed.Broadcast()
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

// makeRoom waits until the record fits at the head. It may let go of the lock.
func (l *Log) makeRoom(at *head, h format.Header) error {
	size := h.Size() + h.Sizes.Span()
	for l.phase != closed && l.health.fault == nil {
		switch r := at.region; {
		case r == nil:
			if l.openRegion(at) {
				continue
			}
			if at == &l.moved && l.vacant() == 0 {
				return errNoRoom // the compactor would be waiting for itself
			}
			l.changed.Wait()
		case r.Records == l.layout.RegionRecords(),
			format.Align(r.End+size)+format.Align(len(at.summary)+h.Size()) > l.layout.RegionSize:
			l.seal(at)
		case at.chunk == nil:
			if buf, ok := l.buffers.get(); ok {
				at.chunk = &chunk{region: r, at: l.layout.RegionAt(r.Index) + int64(r.End), data: buf, pooled: true}
				continue
			}
			l.changed.Wait()
		case len(at.chunk.data)+size > cap(at.chunk.data):
			l.closeChunk(at)
		default:
			return nil
		}
	}
	return tiers.ErrOffline
}

// appendHeader enters a record after makeRoom. The caller extends the chunk by
// the body before it unlocks.
func (l *Log) appendHeader(at *head, h format.Header) *chunk {
	r := at.region
	h.Offset, h.Ordinal = r.End, r.Add()
	r.End += h.Size() + h.Sizes.Span()
	l.touch(r)
	l.insert(r, h)
	l.budget.spend(h.Footprint())

	start := len(at.summary)
	at.summary = h.Append(at.summary, r.Stamp)
	at.chunk.data = append(at.chunk.data, at.summary[start:]...)
	return at.chunk
}

// openRegion gives a head a free region. The last one is kept for compaction.
func (l *Log) openRegion(at *head) bool {
	if len(l.free) <= l.limits.reserve/2+1 && len(l.released) > l.commits.freeing {
		l.requestCommit()
	}
	n := len(l.free) - 1
	if n < 0 || n == 0 && at != &l.moved {
		return false
	}
	r := &l.regions[l.free[n]]
	l.free = l.free[:n]
	r.Stamp, r.open = 1+rand.Uint32N(math.MaxUint32), true
	at.region = r
	l.changed.Broadcast()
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
	used := len(c.data)
	c.data = c.data[:format.Align(used)]
	clear(c.data[used:])
	l.budget.spend(len(c.data) - used)
	c.region.End = format.Align(c.region.End)
	l.enqueue(c)
}

// seal ends a head's region with its summary.
func (l *Log) seal(at *head) {
	l.closeChunk(at)
	r := at.region
	data := tiers.NewReadBuffer(format.Align(len(at.summary)))
	r.Summary, r.open = copy(data, at.summary), false
	l.budget.spend(len(data) - r.Summary)
	l.enqueue(&chunk{region: r, at: l.layout.RegionAt(r.Index) + int64(r.End), data: data})
	l.touch(r)
	l.releaseIfEmpty(r)
	*at = head{summary: at.summary[:0]}
}

func (l *Log) enqueue(c *chunk) {
	c.region.unwritten++
	l.queue = append(l.queue, c)
	l.changed.Broadcast()
}
