package workload

import (
	"bufio"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

const maxLine = 64 << 10

// errStop ends a scan early, and is not a fault.
var errStop = errors.New("stop")

// record holds the chosen columns of a row.
type record struct{ object, time, size, client string }

func readRecords(cfg Trace, visit func(record) error) error {
	// Checked before opening, which would wait for ever on a pipe.
	if info, err := os.Stat(cfg.File); err == nil && !info.Mode().IsRegular() {
		return textfile.Errorf(cfg.File, 0, "is not a regular file; a trace is read more than once")
	}
	f, err := os.Open(cfg.File)
	if err != nil {
		return err
	}
	defer f.Close()
	in := bufio.NewReader(f)
	if magic, _ := in.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return &textfile.Error{File: cfg.File, Err: err}
		}
		return scanRecords(cfg, unzipped, visit)
	}
	return scanRecords(cfg, in, visit)
}

func scanRecords(cfg Trace, r io.Reader, visit func(record) error) error {
	lines := bufio.NewScanner(textfile.NewReader(r))
	lines.Buffer(nil, maxLine)
	t := table{cfg: cfg}
	n := 1
	for ; lines.Scan(); n++ {
		rec, ok, err := t.read(lines.Text())
		if ok {
			err = visit(rec)
		}
		if errors.Is(err, errStop) {
			return nil
		} else if err != nil {
			return &textfile.Error{File: cfg.File, Line: n, Err: err}
		}
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return textfile.Errorf(cfg.File, n, "line is longer than %d bytes", maxLine)
	} else if err != nil {
		return &textfile.Error{File: cfg.File, Line: n, Err: err}
	}
	return nil
}

// table learns the layout of a file from its first row.
type table struct {
	cfg       Trace
	separator string // " " is any run of white space, and "" none at all
	header    []string
	width     int
	columns   [4]int // of object, time, size and client; -1 if not chosen
}

// read returns the record on a line, if it holds one.
func (t *table) read(line string) (rec record, ok bool, err error) {
	if strings.IndexByte(line, 0) >= 0 {
		return rec, false, textfile.ErrEncoding
	}
	// Among the rows, "#tag" and "#N/A" are data.
	comment := strings.HasPrefix(line, "#") && t.width == 0 || strings.HasPrefix(line+" ", "# ")
	if comment || strings.TrimLeft(line, " \t,;|\"") == "" {
		return rec, false, nil
	}
	if t.width == 0 {
		if mark, ok := strings.CutPrefix(line, "sep="); ok { // Excel's hint.
			t.cfg.Separator = mark
			return rec, false, nil
		}
		if err := t.learn(line); err != nil {
			return rec, false, err
		}
	}
	fields, err := t.split(line)
	if err != nil || slices.Equal(fields, t.header) { // Joined files repeat the header.
		return rec, false, err
	}
	if t.separator != " " && len(fields) > t.width && strings.Join(fields[t.width:], "") != "" {
		return rec, false, fmt.Errorf("has %d columns, and the first row has %d", len(fields), t.width)
	}
	for i, into := range []*string{&rec.object, &rec.time, &rec.size, &rec.client} {
		if column := t.columns[i]; column >= len(fields) || column >= 0 && fields[column] == "" {
			return rec, false, fmt.Errorf("column %d is empty or missing", column+1)
		} else if column >= 0 {
			*into = fields[column]
		}
	}
	return rec, true, nil
}

func (t *table) learn(line string) error {
	switch t.separator = t.cfg.Separator; t.separator {
	case "tab":
		t.separator = "\t"
	case "space":
		t.separator = " "
	case "":
		t.separator = guessSeparator(line)
	}
	if len(t.separator) > 1 || t.separator == `"` {
		return errors.New(`workload.trace.separator must be one character, "tab" or "space"`)
	}
	first, err := t.split(line)
	if err != nil {
		return err
	}
	if t.width = len(first); t.cfg.Object == "" {
		if t.width > 1 {
			return fmt.Errorf("has %d columns (%.80s); choose one with workload.trace.object", t.width, strings.Join(first, ", "))
		}
		t.cfg.Object = "1"
	}
	for i, choice := range []string{t.cfg.Object, t.cfg.Time, t.cfg.Size, t.cfg.Client} {
		if t.columns[i], err = t.find(choice, first); err != nil {
			return err
		}
	}
	if t.cfg.Header != nil && *t.cfg.Header || t.cfg.Header == nil && t.looksLikeHeader(first) {
		t.header = first
	}
	return nil
}

func guessSeparator(line string) string {
	best, most := "", 0
	for _, s := range []string{"\t", ";", ",", "|"} {
		if n := strings.Count(line, s); n > most {
			best, most = s, n
		}
	}
	if best == "" && len(strings.Fields(line)) > 1 {
		return " "
	}
	return best
}

func (t *table) find(choice string, first []string) (int, error) {
	if choice == "" {
		return -1, nil
	}
	if n, err := strconv.Atoi(choice); err == nil {
		if n < 1 || n > len(first) {
			return 0, fmt.Errorf("has no column %d: they are numbered from 1 to %d", n, len(first))
		}
		return n - 1, nil
	}
	i := slices.IndexFunc(first, func(name string) bool { return strings.EqualFold(name, choice) })
	if i < 0 {
		return 0, fmt.Errorf("%w (the first row must be the header)", textfile.Unknown("column", choice, first))
	}
	t.header = first
	return i, nil
}

// looksLikeHeader is for columns chosen by number.
func (t *table) looksLikeHeader(first []string) bool {
	return slices.ContainsFunc(t.columns[:], func(column int) bool {
		return column >= 0 && slices.Contains([]string{
			"object", "object_id", "obj_id", "id", "key", "name", "url", "uri", "lbn", "time", "timestamp", "size", "client",
		}, strings.ToLower(first[column]))
	})
}

func (t *table) split(line string) ([]string, error) {
	var fields []string
	switch {
	case t.separator == " ":
		return strings.Fields(line), nil
	case t.separator == "":
		fields = []string{strings.Trim(strings.TrimSpace(line), `"`)}
	case !strings.Contains(line, `"`):
		fields = strings.Split(line, t.separator)
	default:
		reader := csv.NewReader(strings.NewReader(strings.TrimRight(line, " ")))
		reader.Comma, reader.TrimLeadingSpace = rune(t.separator[0]), t.separator != "\t"
		var err error
		if fields, err = reader.Read(); err != nil {
			return nil, errors.New("a quote is stray or not closed on its line")
		}
	}
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	return fields, nil
}
