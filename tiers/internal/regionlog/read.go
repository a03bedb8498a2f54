package regionlog

import (
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// extent is the part of a record that one Read wants.
type extent struct {
	entry
	stamp    uint32 // of the region, when the read began
	at       int64
	length   int
	buffered bool // already copied from memory to the start of the buffer
}

// Read implements [tiers.Slow].
func (l *Log) Read(id tiers.RecordID, first, count int, buf []byte, dst []tiers.Packet) ([]tiers.Packet, error) {
	for {
		x, err := l.locate(id, first, count, buf)
		if err != nil {
			return dst, err
		}
		packets := dst
		body, err := l.fetch(x, buf)
		if err == nil {
			packets, err = format.ParseBody(dst, body, x.tag, first, x.sizes.Slice(first, first+count))
		}

		l.mu.Lock()
		e, live := l.index[id]
		moved := live && (e.region != x.region || l.regions[e.region].Stamp != x.stamp)
		// A tier that has gone offline says nothing about this one record.
		damaged := err != nil && live && !moved && l.Online()
		if damaged {
			l.remove(id, e)
			l.stats.Damaged++
		}
		lost := l.lost
		l.mu.Unlock()

		switch {
		case !live:
			return dst, tiers.ErrNotFound
		case err == nil:
			return packets, nil
		case damaged:
			lost(id)
			return dst, fmt.Errorf("%w: %w", tiers.ErrNotFound, err)
		case !moved:
			return dst, tiers.ErrOffline
		}
		// The region was reused under the read: follow the record.
	}
}

func (l *Log) locate(id tiers.RecordID, first, count int, buf []byte) (extent, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.Online() {
		return extent{}, tiers.ErrOffline
	}
	e, ok := l.index[id]
	if !ok {
		return extent{}, tiers.ErrNotFound
	}
	if first < 0 || count < 1 || count > e.sizes.Len()-first {
		return extent{}, fmt.Errorf("read of %d packets from position %d: the record has %d", count, first, e.sizes.Len())
	}
	r := &l.regions[e.region]
	x := extent{
		entry:  e,
		stamp:  r.Stamp,
		at:     l.layout.RegionAt(r.Index) + int64(e.body) + int64(e.sizes.Slice(0, first).Span()),
		length: e.sizes.Slice(first, first+count).Span(),
	}
	if need := x.length + 2*format.Block; len(buf) < need {
		return extent{}, fmt.Errorf("read into %d bytes: it needs %d", len(buf), need)
	}
	if !e.read {
		e.read = true
		l.index[id] = e
	}
	if r.open || r.unwritten > 0 {
		x.buffered = l.fresh.chunk.copyTo(buf, x) || l.moved.chunk.copyTo(buf, x)
		for _, c := range l.queue {
			x.buffered = x.buffered || c.copyTo(buf, x)
		}
	}
	return x, nil
}

func (c *chunk) copyTo(buf []byte, x extent) bool {
	if c == nil || x.at < c.at || x.at >= c.at+int64(len(c.data)) {
		return false
	}
	copy(buf[:x.length], c.data[x.at-c.at:])
	return true
}

func (l *Log) fetch(x extent, buf []byte) ([]byte, error) {
	if x.buffered {
		return buf[:x.length], nil
	}
	skip := int(x.at % format.Block)
	start := time.Now()
	_, err := l.dev.ReadAt(buf[:format.Align(skip+x.length)], x.at-int64(skip))
	l.latency.observe(time.Since(start))
	l.noteRead(err)
	return buf[skip : skip+x.length], err
}
