package workload

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// learn settles a text file's format, separator, header and columns at its first row.
func (t *table) learn(line string) error {
	_, byNumber := strconv.Atoi(t.cfg.Object)
	isLog := logStart.MatchString(line)
	if t.cfg.Format == formatLog || t.cfg.Format == "" && isLog && byNumber != nil {
		t.useFixedFields(formatLog)
		t.width, t.unordered = 1, true
		return nil
	}
	if strings.HasPrefix(line, `{"`) && t.cfg.Format == "" && t.cfg.Separator == "" {
		return errors.New("is JSON, which cannot be read; save it as CSV")
	}
	switch t.format, t.separator = formatTable, t.cfg.Separator; {
	case t.separator == "tab":
		t.separator = "\t"
	case t.separator == "space", t.separator == "" && isLog:
		t.separator = " "
	case t.separator == "":
		t.separator = guessSeparator(line)
	}
	if len(t.separator) > 1 || t.separator == `"` {
		return errors.New(`workload.trace.separator must be one character, "tab" or "space"`)
	}
	first, err := t.split(line)
	if err != nil {
		return err
	}
	t.width = len(first)
	names, inComment := t.commentedHeader(first)
	if err := t.chooseColumns(names); err != nil {
		return err
	}
	switch {
	case inComment:
		t.header = names
		t.notes.Add("a comment above the rows is read as the header")
	case t.header != nil, t.cfg.Header != nil && *t.cfg.Header:
		t.header = first
	case t.cfg.Header != nil:
	case t.looksLikeHeader(first):
		t.header = first
		t.notes.Add(fmt.Sprintf("the first row, %.40q, is read as the header; workload.trace.header says otherwise", line))
	case isWord(first[t.columns[objectColumn]]) && !t.timed && !t.sized:
		t.notes.Add(fmt.Sprintf("the first row, %.40q, is read as a request; workload.trace.header says otherwise", line))
	}
	t.noteUnread(names)
	return nil
}

// guessSeparator tries a comma last, since it may be a decimal one.
func guessSeparator(line string) string {
	var bare strings.Builder
	for i, part := range strings.Split(line, `"`) {
		if i%2 == 0 {
			bare.WriteString(part + "_")
		}
	}
	best, most := "", 0
	for _, s := range []string{"\t", ";", "|", ","} {
		if n := strings.Count(bare.String(), s); n > most && (s != "," || n > 2*most) {
			best, most = s, n
		}
	}
	if best == "" && len(strings.Fields(strings.TrimSuffix(bare.String(), "_"))) > 1 {
		return " "
	}
	return best
}

// commentedHeader finds a comment that names as many columns as the first row
// has, the object's among them. Failing that, it returns the first row.
func (t *table) commentedHeader(first []string) (names []string, found bool) {
	namesObject := func(name string) bool { return strings.EqualFold(name, t.cfg.Object) || isObjectName(name) }
	if slices.ContainsFunc(first, namesObject) || t.cfg.Header != nil && !*t.cfg.Header {
		return first, false
	}
	for _, comment := range slices.Backward(t.comments) {
		names, err := t.split(strings.TrimSpace(strings.TrimPrefix(strings.TrimLeft(comment, "#"), "Fields:")))
		if err == nil && len(names) == len(first) && slices.ContainsFunc(names, namesObject) {
			return names, true
		}
	}
	return first, false
}

func (t *table) chooseColumns(names []string) (err error) {
	object := t.cfg.Object
	if object == "" {
		likely := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !isObjectName(name) || strings.EqualFold(name, "id") })
		switch {
		case len(names) == 1:
			object = "1"
		case len(likely) == 1:
			object = likely[0]
			t.notes.Add(fmt.Sprintf("the column %q is read as the object; workload.trace.object says otherwise", object))
		case 2*len(slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" })) <= len(names):
			return errors.New(`half or more of the first row is empty; start any title above the header with "# "`)
		default:
			return fmt.Errorf("has %d columns (%.80s); choose one with workload.trace.object", len(names), strings.Join(names, ", "))
		}
	}
	for i, choice := range []string{object, t.cfg.Time, t.cfg.Size, t.cfg.Client} {
		if t.columns[i] = -1; choice == "" || choice == unread && i != objectColumn {
			continue
		}
		if t.columns[i], err = t.find(choice, names); err != nil {
			return err
		}
	}
	t.timed, t.sized = t.columns[timeColumn] >= 0, t.columns[sizeColumn] >= 0
	return nil
}

// find takes a column's number or name. A name shows that there is a header.
func (t *table) find(choice string, names []string) (int, error) {
	if n, err := strconv.Atoi(choice); err == nil {
		if n < 1 || n > len(names) {
			return 0, fmt.Errorf("has no column %d: they are numbered from 1 to %d", n, len(names))
		}
		return n - 1, nil
	}
	named := func(name string) bool { return strings.EqualFold(name, choice) }
	i := slices.IndexFunc(names, named)
	if i < 0 {
		return 0, fmt.Errorf("%w (the first row must be the header; start any title above it with #)", textfile.Unknown("column", choice, names))
	} else if slices.ContainsFunc(names[i+1:], named) {
		return 0, fmt.Errorf("has two columns named %.40q; choose one by its number", choice)
	}
	t.header = names
	return i, nil
}

func isObjectName(name string) bool {
	return slices.Contains([]string{
		"object", "objectid", "objid", "obj", "id", "key", "name", "url", "uri", "csuristem", "lbn", "path", "file", "item", "itemid",
		"content", "contentid", "video", "videoid", "page",
	}, strings.NewReplacer("_", "", "-", "", " ", "").Replace(strings.ToLower(name)))
}

func isWord(text string) bool {
	return len(text) > 2 && !strings.ContainsFunc(text, func(c rune) bool { return !unicode.IsLetter(c) && !strings.ContainsRune("_- ()", c) })
}

// looksLikeHeader is for columns chosen by number.
func (t *table) looksLikeHeader(first []string) bool {
	for i, column := range t.columns {
		if column < 0 {
			continue
		}
		cell := first[column]
		if isObjectName(cell) || slices.Contains([]string{"time", "timestamp", "size", "client"}, strings.ToLower(cell)) {
			return true
		}
		if _, notSize := parseSize(cell); isWord(cell) && (i == timeColumn || i == sizeColumn && notSize != nil) {
			return true
		}
	}
	return false
}

func (t *table) noteUnread(names []string) {
	for column, name := range names {
		if slices.Contains(t.columns[:], column) || name == "" {
			continue
		}
		if t.header == nil {
			name = strconv.Itoa(column + 1)
		}
		t.notes.Name("left out the columns", name)
	}
}
