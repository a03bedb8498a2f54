package workload

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
)

// table reads a text file row by row, and learns its layout from the first.
type table struct {
	*source
	clock clock
	// comments holds the last few above the first row. One may be the header.
	comments []string

	separator string // " " is any run of white space, and "" none at all
	header    []string
	width     int    // 0 until the first row
	columns   [4]int // of object, time, size and client; -1 if not chosen
}

func newTable(s *source) *table { return &table{source: s, clock: clock{source: s}} }

// read returns the record on a line, if it holds one.
func (t *table) read(line string) (rec record, ok bool, err error) {
	const mostComments = 20
	switch {
	case strings.TrimLeft(line, " \t,;|\"") == "":
		return rec, false, nil
	case t.width == 0 && line[0] == '#' && textfile.CellError(line) == "":
		t.comments = append(t.comments[max(len(t.comments)-mostComments, 0):], line)
		return rec, false, nil
	case line == "#", strings.HasPrefix(line, "# "), slices.Contains(t.comments, line): // Among the rows, "#tag" is data.
		t.notes.Count("left out comments among the rows", t.line)
		return rec, false, nil
	case t.width == 0 && strings.HasPrefix(line, "sep="): // Excel's hint.
		t.cfg.Separator = line[len("sep="):]
		return rec, false, nil
	case t.width == 0:
		if err := t.learn(line); err != nil {
			return rec, false, err
		}
	}
	if t.format == formatLog {
		return t.readLogLine(line)
	}
	fields, err := t.split(line)
	if err != nil || slices.Equal(fields, t.header) { // Joined files repeat the header.
		return rec, false, err
	}
	if t.separator != " " && len(fields) > t.width && strings.Join(fields[t.width:], "") != "" {
		return rec, false, fmt.Errorf("has %d columns, and the first row has %d", len(fields), t.width)
	}
	rec, err = t.record(fields)
	return rec, err == nil, err
}

const objectColumn, timeColumn, sizeColumn, clientColumn = 0, 1, 2, 3

var roundedID = regexp.MustCompile(`^\d[.,]\d+E\+\d\d$`)

func (t *table) record(fields []string) (rec record, err error) {
	var cells [4]string
	for i, column := range t.columns {
		if column >= 0 && column < len(fields) {
			cells[i] = fields[column]
		}
		if column >= 0 && cells[i] == "" && i != sizeColumn {
			return rec, fmt.Errorf(`column %d is empty or missing; if the row is a total or holds units, start it with "# "`, column+1)
		}
		if err := textfile.CheckCell(cells[i]); err != nil {
			return rec, err
		}
	}
	rec.object, rec.client = cells[objectColumn], cells[clientColumn]
	if strings.Contains(rec.object, "E+") && roundedID.MatchString(rec.object) {
		return rec, fmt.Errorf("object %.40q is an id that a spreadsheet has rounded; format the column as text", rec.object)
	}
	if t.timed {
		if rec.time, err = t.clock.parse(cells[timeColumn]); err != nil {
			return rec, err
		}
	}
	rec.size, err = parseSize(cells[sizeColumn])
	return rec, err
}

// parseSize gives 0 for a size that is marked as missing.
func parseSize(text string) (int64, error) {
	if text == "" || text == "-" {
		return 0, nil
	}
	if n, err := textfile.ParseCount(text); err == nil && n >= 0 {
		return n, nil
	}
	if slices.Contains([]string{"na", "n/a", "nan", "null", "none"}, strings.ToLower(text)) {
		return 0, nil
	}
	size, err := units.ParseSize(text[:min(len(text), 40)])
	return int64(size), err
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
