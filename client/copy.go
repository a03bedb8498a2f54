package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/tierfwd/tierfwd/client/internal/partial"
	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/manage"
	"github.com/tierfwd/tierfwd/ndn"
)

// A destination takes the bytes of one version.
type destination struct {
	io.Writer
	// file is set when the destination can start again, or be resumed later.
	file *partial.File
	// kept is the bytes that it already has.
	kept int64
}

// save brings a partial file up to the whole of a version.
func (d *download) save(ctx context.Context, v *version, file *partial.File) error {
	source := ""
	if v.immutable() && v.whole == nil {
		source = fmt.Sprintln(v.Name, v.Segments, v.SegmentSize, d.Offset, d.Length, d.Trust != nil)
	}
	kept, err := file.Resume(source, d.wanted(v))
	if err != nil {
		return err
	}
	return d.copyCounted(ctx, v, destination{file, file, kept})
}

// wanted is the bytes to fetch of a version. Without its Size that is an upper
// bound, or 0 if there is none.
func (d *download) wanted(v *version) int64 {
	size := v.Size
	if size < 0 {
		size = int64(min(v.Segments, math.MaxInt64/ndn.MaxPacketSize)) * int64(v.SegmentSize)
	}
	return min(max(size-d.Offset, 0), cmp.Or(d.Length, math.MaxInt64))
}

// copyCounted is copyRange, with the file entered in the result.
func (d *download) copyCounted(ctx context.Context, v *version, to destination) error {
	size, done := d.wanted(v), to.kept
	d.update(func(r *Result) { r.Size, r.Done = r.Size+size, r.Done+done })
	out := &rangeWriter{out: to.Writer, left: cmp.Or(d.Length, math.MaxInt64) - to.kept, wrote: func(n int64) {
		done += n
		d.update(func(r *Result) { r.Done, r.Fetched = r.Done+n, r.Fetched+n })
	}}
	v.restartable = to.file != nil
	err := d.copyRange(ctx, v, d.Offset+to.kept, out, to.file)
	switch {
	case err != nil:
	case done == 0 && d.Offset > 0:
		err = fmt.Errorf("%s ends before byte %d", v.Name, d.Offset)
	case v.Size >= 0 && done != size:
		err = fmt.Errorf("%s gave %d bytes where its metadata promised %d", v.Name, done, size)
	}
	d.update(func(r *Result) {
		if err == nil {
			r.Size, r.FilesDone = r.Size-size+done, r.FilesDone+1
		} else if errors.Is(err, errChanged) {
			r.Size, r.Done = r.Size-size, r.Done-done
		}
	})
	return err
}

// copyRange writes a version from an offset on, until out has had enough.
func (d *download) copyRange(ctx context.Context, v *version, offset int64, out *rangeWriter, file *partial.File) error {
	if v.whole != nil {
		if v.first == nil {
			d.update(func(r *Result) { r.Segments++ })
		}
		out.skip = offset
		_, err := out.Write(v.whole)
		return err
	}
	o := appconn.FetchOptions{Segments: v.Segments, SegmentSize: v.SegmentSize}
	if out.skip = offset; v.SegmentSize > 0 {
		step := int64(v.SegmentSize)
		o.First, out.skip = uint64(offset/step), offset%step
		if d.Length > 0 {
			o.End = uint64((d.Offset+d.Length-1)/step) + 1
		}
	}
	if o.First == 0 && v.first != nil {
		if _, err := out.Write(v.first); err != nil {
			return err
		}
		o.First = 1
	}
	got, err := d.segments(ctx, v, out, o)
	if !errors.Is(err, appconn.ErrUneven) || v.first == nil || d.Offset > 0 {
		return err
	}
	// The producer never promised one size. Offsets no longer tell segments apart.
	if file != nil {
		file.Abandon()
	}
	_, err = d.segments(ctx, v, out, appconn.FetchOptions{Segments: v.Segments, First: o.First + got.Segments})
	return err
}

// A rangeWriter passes on a range of the bytes that it is given.
type rangeWriter struct {
	out        io.Writer
	skip, left int64
	wrote      func(bytes int64)
}

func (w *rangeWriter) Write(p []byte) (int, error) {
	skipped := min(w.skip, int64(len(p)))
	part := p[skipped:]
	part = part[:min(w.left, int64(len(part)))]
	w.skip, w.left = w.skip-skipped, w.left-int64(len(part))
	if len(part) > 0 {
		if _, err := w.out.Write(part); err != nil {
			return 0, err
		}
		w.wrote(int64(len(part)))
	}
	return len(p), nil
}

// segments fetches the segments that o chooses, on as many connections as it takes.
func (d *download) segments(ctx context.Context, v *version, w io.Writer, o appconn.FetchOptions) (sum appconn.Progress, err error) {
	var withdrawn error
	o.Timeout, o.OutlastNacks = d.Timeout, true
	if d.Trust != nil {
		o.Check = func(data *ndn.Data) error { return d.validate(ctx, data) }
	}
	o.Stalled = func(cause error) error {
		// A stream cannot start again, and a cache may yet have the rest.
		if withdrawn = cmp.Or(withdrawn, d.checkCurrent(ctx, v)); withdrawn != nil && v.restartable {
			return withdrawn
		}
		d.noticeWait(fmt.Errorf("%s: %w", v.Name, cause))
		return nil
	}
	err = d.connected(ctx, func(conn *appconn.Conn) (bool, error) {
		o.Flow = d.flowOn(conn)
		o.Rejected = func(segment ndn.Name, cause error) error {
			// Until some packet has passed, the anchors are as likely to be at fault.
			if !corrupt(cause) && !d.validated.Load() {
				return cause
			}
			d.evict(ctx, conn, segment)
			return nil
		}
		got, err := conn.Fetch(ctx, v.Name, w, o)
		o.First, o.Segments = o.First+got.Segments, got.Total
		sum.Segments, sum.Total = sum.Segments+got.Segments, got.Total
		if got.Segments > 0 || got.Retransmissions > 0 && err == nil {
			d.update(func(r *Result) { r.Segments += int(got.Segments); r.Retransmissions += got.Retransmissions })
		}
		return got.Segments > 0, err
	})
	if withdrawn != nil && transient(err) {
		err = withdrawn
	}
	return sum, err
}

// checkCurrent reports a version that its producer has replaced or removed.
func (d *download) checkCurrent(ctx context.Context, v *version) error {
	if v.discovered == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, d.askTime())
	defer cancel()
	current, err := d.askProducer(ctx, v.discovered, 1)
	if _, refused := errors.AsType[*appconn.RefusedError](err); refused {
		return err
	}
	if err == nil && !current.Name.Equal(v.Name) {
		return fmt.Errorf("%s: %w", v.discovered, errChanged)
	}
	return nil
}

// evict asks the local forwarder to drop a packet that is known to be bad, which
// it would otherwise give again. If it will not, the packet must go stale.
func (d *download) evict(ctx context.Context, conn *appconn.Conn, packet ndn.Name) {
	ctx, cancel := context.WithTimeout(ctx, d.askTime())
	defer cancel()
	_, _ = manage.New(conn).Erase(ctx, packet, new(uint64(1)))
}
