package workload

import (
	"bufio"
	"cmp"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// The formats of a trace.
const (
	formatTable  = "table"
	formatLog    = "log"
	formatOracle = "oracle-general"
	formatVSCSI  = "vscsi"
)

// Limits on a trace's file.
const (
	maxLine = 64 << 10
	// maxWindow is the largest that zstd's own decoder takes unasked.
	maxWindow = 128 << 20
	// Lines that hold no request may take up maxIdle bytes, and idlePerRequest
	// more for each request. Each counts lineCost bytes beyond its length.
	maxIdle, idlePerRequest, lineCost = 16 << 20, 4 << 10, 16
)

// errStop ends a scan early, and is not a fault.
var errStop = errors.New("stop")

// record is one request. A size of 0 and a client of "" are unknown.
type record struct {
	object, client string
	time           time.Time
	size           int64
}

// source is one pass over a trace's file.
type source struct {
	cfg Trace

	// The rest is learnt before the first record.
	format       string
	timed, sized bool
	// unordered lets times step back a little.
	unordered bool

	// line is that of the record at hand, or 0 in a binary file.
	line  int
	notes textfile.Notes
}

func (s *source) read(visit func(record) error) error {
	// Checked before opening, which would wait for ever on a pipe.
	if info, err := os.Stat(s.cfg.File); err == nil && !info.Mode().IsRegular() {
		return textfile.Errorf(s.cfg.File, 0, "is not a regular file; a trace is read more than once")
	}
	f, err := os.Open(s.cfg.File)
	if err != nil {
		return err
	}
	defer f.Close()
	return s.scan(f, visit)
}

func (s *source) scan(file io.Reader, visit func(record) error) error {
	err := s.unpack(bufio.NewReaderSize(file, maxLine), visit)
	if err == nil || errors.Is(err, errStop) {
		return nil
	}
	return &textfile.Error{File: s.cfg.File, Line: s.line, Err: err}
}

func (s *source) unpack(in *bufio.Reader, visit func(record) error) (err error) {
	head, _ := in.Peek(16) // A failed read fails again below.
	stream := unpacked{method: textfile.Compression(head)}
	switch stream.method {
	case "":
		return s.decode(in, visit)
	case "gzip":
		stream.from, err = gzip.NewReader(in)
	case "bzip2":
		stream.from = bzip2.NewReader(in)
	case "xz":
		stream.from, err = xz.NewReader(in)
	case "zstd":
		var decoder *zstd.Decoder
		if decoder, err = zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow)); err == nil {
			defer decoder.Close()
		}
		stream.from = decoder
	}
	if err != nil {
		return stream.fault(err)
	}
	err = s.decode(bufio.NewReaderSize(&stream, maxLine), visit)
	if stream.err != nil && !errors.Is(err, errStop) {
		return stream.err // The cause of whatever else went wrong.
	}
	s.format += ", " + stream.method
	return err
}

// unpacked names the compression in the errors of a stream, and remembers them.
type unpacked struct {
	method string
	from   io.Reader
	err    error
}

func (u *unpacked) Read(p []byte) (n int, err error) {
	if u.err != nil {
		return 0, u.err
	}
	if n, err = u.from.Read(p); err != nil && !errors.Is(err, io.EOF) {
		u.err = u.fault(err)
	}
	return n, cmp.Or(u.err, err)
}

func (u *unpacked) fault(err error) error {
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return fmt.Errorf("its zstd window is over the limit of %d MiB; pack it again without --long", maxWindow>>20)
	}
	if strings.Contains(err.Error(), "exceeds configured dictionary capacity") { // The library has no value for it.
		return fmt.Errorf("its xz dictionary is over the limit of %d MiB; pack it again with xz -9 or less", maxWindow>>20)
	}
	return fmt.Errorf("its %s data is damaged or cut short: %w", u.method, err)
}

func (s *source) decode(in *bufio.Reader, visit func(record) error) error {
	head, _ := in.Peek(1024)
	if layout, ok := binaryLayout(s.cfg.Format, head); ok {
		return s.readBinary(in, layout, visit)
	}
	if err := textfile.CheckText(head); err != nil {
		return err
	}
	lines := bufio.NewScanner(textfile.NewReader(in))
	lines.Buffer(nil, maxLine)
	t := newTable(s)
	credit := int64(maxIdle)
	for s.line = 1; lines.Scan(); s.line++ {
		line := lines.Text()
		if strings.IndexByte(line, 0) >= 0 {
			return errors.New("is neither text nor a binary trace in the oracleGeneral or vscsi format")
		}
		rec, ok, err := t.read(line)
		if ok {
			credit += idlePerRequest
			err = visit(rec)
		} else if credit -= int64(len(line) + lineCost); credit < 0 && err == nil {
			err = fmt.Errorf("passes the limit of %d MiB of lines that hold no request", maxIdle>>20)
		}
		if errors.Is(err, errStop) {
			return cmp.Or(t.clock.finish(), err)
		} else if err != nil {
			return err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line is longer than %d bytes", maxLine)
	}
	return cmp.Or(lines.Err(), t.clock.finish())
}

// useFixedFields prepares for a format whose fields are not chosen.
func (s *source) useFixedFields(format string) {
	s.format, s.timed, s.sized = format, s.cfg.Time != unread, s.cfg.Size != unread
	for _, choice := range [][2]string{{"object", s.cfg.Object}, {"time", s.cfg.Time}, {"size", s.cfg.Size}, {"client", s.cfg.Client}} {
		if choice[1] == unread {
			s.notes.Name("left out the fields", choice[0])
		} else if choice[1] != "" {
			s.notes.Name("this format's fields are fixed, so these settings have no effect", "trace."+choice[0])
		}
	}
}
