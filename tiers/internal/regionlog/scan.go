package regionlog

import (
	"bytes"
	"io"
	"slices"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// window serves small unaligned reads from large aligned ones.
type window struct {
	dev   io.ReaderAt
	ahead int   // the least to read at once
	end   int64 // reading ahead stops here

	buf []byte
	at  int64
}

// read returns n bytes, which are valid until the next call.
func (w *window) read(at int64, n int) ([]byte, error) {
	if at < w.at || at+int64(n) > w.at+int64(len(w.buf)) {
		w.at = at &^ (format.Block - 1)
		need := int(format.Align(at + int64(n) - w.at))
		err := w.fill(max(need, int(min(int64(w.ahead), w.end-w.at))))
		if err != nil && need < w.ahead {
			err = w.fill(need) // the fault may lie in what was not asked for
		}
		if err != nil {
			return nil, err
		}
	}
	return w.buf[at-w.at:][:n], nil
}

func (w *window) fill(size int) error {
	if cap(w.buf) < size {
		w.buf = tiers.NewReadBuffer(size)
	}
	w.buf = w.buf[:size]
	_, err := w.dev.ReadAt(w.buf, w.at)
	if err != nil {
		w.buf = w.buf[:0]
	}
	return err
}

// regionReader reads the records of one region after another.
type regionReader struct {
	layout format.Superblock
	window window
	state  format.Region
	base   int64
	// packets is the result of the last call of body.
	packets []tiers.Packet
	// joined is where the extents of a body are read to.
	joined []byte
}

func newRegionReader(dev io.ReaderAt, s format.Superblock, ahead int) *regionReader {
	return &regionReader{layout: s, window: window{dev: dev, ahead: ahead}}
}

func (r *regionReader) seek(state format.Region) {
	r.state, r.base = state, r.layout.RegionAt(state.Index)
	r.window.buf, r.window.end = r.window.buf[:0], r.base+int64(state.End)
}

// headers lists the region's records, dead ones too, from its summary or else
// from the records themselves. After damage the list stops short. The headers
// own their bytes.
func (r *regionReader) headers() []format.Header {
	listed := r.fromSummary()
	if len(listed) < r.state.Records {
		if scanned := r.fromRecords(); len(scanned) > len(listed) {
			return scanned
		}
	}
	return listed
}

func (r *regionReader) fromSummary() (list []format.Header) {
	if r.state.Summary == 0 {
		return nil
	}
	b, err := r.window.read(r.base+int64(r.state.End), r.state.Summary)
	if err != nil {
		return nil
	}
	for b = bytes.Clone(b); len(list) < r.state.Records; {
		h, ok := r.parse(b, len(list))
		if !ok {
			break
		}
		list, b = append(list, h), b[h.Size():]
	}
	return list
}

func (r *regionReader) fromRecords() (list []format.Header) {
	for offset := 0; len(list) < r.state.Records; {
		h, ok := r.parse(bytes.Clone(r.headerBytes(offset)), len(list))
		switch {
		case ok && h.Offset == offset:
			list = append(list, h)
			offset += h.InlineSize()
		case offset%format.Block != 0:
			offset = format.Align(offset) // padding; if not, the next ordinal will be wrong
		default:
			return list
		}
	}
	return list
}

// headerBytes returns what would be a header at this offset, or nil.
func (r *regionReader) headerBytes(offset int) []byte {
	if offset+format.HeaderFixedSize > r.state.End {
		return nil
	}
	b, err := r.window.read(r.base+int64(offset), format.HeaderFixedSize)
	if err != nil || offset+format.HeaderSize(b) > r.state.End {
		return nil
	}
	b, _ = r.window.read(r.base+int64(offset), format.HeaderSize(b))
	return b
}

func (r *regionReader) parse(b []byte, ordinal int) (format.Header, bool) {
	h, err := format.ParseHeader(b, r.state.Stamp)
	return h, err == nil && h.Ordinal == ordinal && h.Offset+h.InlineSize() <= r.state.End
}

// body reads and checks the packets of a record. They are valid until the next
// read.
func (r *regionReader) body(h format.Header) (b []byte, err error) {
	if h.Extents == "" {
		b, err = r.window.read(r.base+int64(h.Offset+h.Size()), h.Sizes.Span())
	} else {
		b, err = r.readExtents(h)
	}
	if err == nil {
		r.packets, err = format.ParseBody(r.packets[:0], b, h.Tag(), 0, h.Sizes.Len(), h.Sizes.At)
	}
	return b, err
}

func (r *regionReader) readExtents(h format.Header) ([]byte, error) {
	if size := h.Extents.Bytes(); len(r.joined) < size {
		r.joined = tiers.NewReadBuffer(size)
	}
	rest := r.joined
	for e := range h.Extents.All {
		if _, err := r.window.dev.ReadAt(rest[:e.Bytes()], r.layout.ExtentAt(e)); err != nil {
			return nil, err
		}
		rest = rest[e.Bytes():]
	}
	return r.joined[:h.Sizes.Span()], nil
}

// liveOnly filters headers in place, and counts the live records that are not
// among them.
func liveOnly(state format.Region, headers []format.Header) (live []format.Header, missing int) {
	for i := len(headers); i < state.Records; i++ {
		if state.Live.Has(i) {
			missing++
		}
	}
	return slices.DeleteFunc(headers, func(h format.Header) bool { return !state.Live.Has(h.Ordinal) }), missing
}
