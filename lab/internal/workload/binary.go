package workload

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"
)

// layout describes a trace of little-endian records of one length, as libCacheSim reads them.
type layout struct {
	format string
	length int
	// plausible tells the layout from text and from the others.
	plausible func(raw []byte) bool
	fields    func(raw []byte) (at time.Time, object uint64, size uint32)
	leftOut   string
}

func layouts() []layout {
	le := binary.LittleEndian
	micros := func(raw []byte) time.Time { return time.UnixMicro(int64(le.Uint64(raw))) }
	return []layout{
		{
			format: formatVSCSI, length: 32, leftOut: "command (writes count as requests)",
			plausible: func(raw []byte) bool { return raw[13] == 0 && raw[15] == 1 && le.Uint16(raw[10:]) == 0 },
			fields: func(raw []byte) (time.Time, uint64, uint32) {
				return micros(raw[24:]), le.Uint64(raw[16:]), le.Uint32(raw[4:])
			},
		},
		{
			format: formatVSCSI, length: 40, leftOut: "command (writes count as requests), response time",
			plausible: func(raw []byte) bool { return raw[1] == 0 && raw[3] == 2 && le.Uint16(raw[14:]) == 0 },
			fields: func(raw []byte) (time.Time, uint64, uint32) {
				return micros(raw[24:]), le.Uint64(raw[16:]), le.Uint32(raw[8:])
			},
		},
		{
			format: formatOracle, length: 24, leftOut: "next access",
			plausible: func(raw []byte) bool {
				next := int64(le.Uint64(raw[16:])) // the number of the object's next request
				return next >= -1 && next < 1<<35 && next != 0 || next == math.MaxInt64
			},
			fields: func(raw []byte) (time.Time, uint64, uint32) {
				return time.Unix(int64(le.Uint32(raw)), 0), le.Uint64(raw[4:]), le.Uint32(raw[12:])
			},
		},
	}
}

// binaryLayout finds the layout that fits the first records, among those of a
// format if one is named.
func binaryLayout(format string, head []byte) (found layout, ok bool) {
	for _, l := range layouts() {
		fits := len(head) >= l.length
		for at := 0; fits && at+l.length <= len(head); at += l.length {
			fits = l.plausible(head[at:])
		}
		if fits && (format == "" || format == l.format) {
			return l, true
		} else if format == l.format && !ok {
			found, ok = l, true
		}
	}
	return found, ok
}

func (s *source) readBinary(in io.Reader, l layout, visit func(record) error) error {
	s.useFixedFields(l.format)
	s.notes.Name("left out the fields", l.leftOut)
	s.unordered = l.format == formatVSCSI
	raw := make([]byte, l.length)
	for n := 1; ; n++ {
		_, err := io.ReadFull(in, raw)
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, io.ErrUnexpectedEOF):
			err = fmt.Errorf("is cut short; records in the %s format have %d bytes", l.format, l.length)
		case err == nil:
			at, object, size := l.fields(raw)
			err = visit(record{object: strconv.FormatUint(object, 10), time: at, size: int64(size)})
		}
		if err != nil {
			return fmt.Errorf("record %d: %w", n, err)
		}
	}
}
