package topology

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// edgeList reads one link a line: two node names, then options as key=value or
// as NetworkX's dictionary. Under a header row, such as "source,target,delay",
// options are columns. A bare third number is the cost.
type edgeList struct {
	*reader
	columns  []string
	from, to int
	// separator is the header's, or 0 while each row shows its own.
	separator byte
}

func (r *reader) readEdgeList(text []byte) error {
	list := edgeList{reader: r, to: 1}
	return r.eachLine(text, list.readLine)
}

func (e *edgeList) readLine(line, comment string) error {
	const mostPreamble = 1000 // lines in which a comment may be the header
	if line == "" && e.listed == 0 && e.columns == nil && e.line <= mostPreamble {
		if fields, err := splitEdge(comment, separatorOf(comment)); err == nil && len(fields) > 2 {
			if from, to := endColumns(fields); from+to == 1 && from*to == 0 {
				e.columns, e.from, e.to = fields, from, to
			}
		}
	}
	if strings.Trim(line, ",;|\t \"") == "" || strings.HasPrefix(line, "%") || strings.HasPrefix(line, "sep=") {
		return nil
	}
	line, attributes, err := cutDictionary(line)
	if err != nil {
		return err
	}
	separator := e.separator
	if separator == 0 {
		separator = separatorOf(line)
	}
	fields, err := splitEdge(line, separator)
	if err != nil {
		return err
	}
	if isHeader, err := e.readHeader(fields, separator); isHeader {
		return err
	}
	if len(fields) <= max(e.from, e.to) || fields[e.from] == "" || fields[e.to] == "" {
		return fmt.Errorf("expected two node names, found %.40q; start any title or total with #", line)
	}
	for i, field := range fields {
		if err := textfile.CheckCell(field); err != nil {
			return err
		}
		if i == e.from || i == e.to || field == "" {
			continue
		}
		a, err := e.attribute(i, field)
		if err != nil {
			return err
		}
		attributes = append(attributes, a)
	}
	return e.addWith(Link{A: e.node(fields[e.from]), B: e.node(fields[e.to])}, attributes)
}

// readHeader takes a row for the header if it names both ends or, in the first
// row, an option.
func (e *edgeList) readHeader(fields []string, separator byte) (isHeader bool, err error) {
	if slices.Equal(fields, e.columns) { // Joined files repeat it.
		return true, nil
	}
	from, to := endColumns(fields)
	if from < 0 || to < 0 {
		isOption := func(field string) bool { return findOption(field).sets != "" }
		if e.listed > 0 || len(fields) < 3 || isOption(fields[0]) || isOption(fields[1]) || !slices.ContainsFunc(fields[2:], isOption) {
			return false, nil
		}
		from, to = 0, 1
		e.Notes.Add(fmt.Sprintf("the columns %.40q and %.40q are read as the two ends of a link", fields[0], fields[1]))
	}
	if e.listed > 0 {
		return true, fmt.Errorf("header row %.40q comes after other rows; remove them or start them with #", strings.Join(fields, " "))
	}
	e.columns, e.from, e.to, e.separator = fields, from, to, separator
	for i, name := range fields {
		if i != from && i != to && name != "" {
			if _, err := e.option(name); err != nil {
				return true, err
			}
		}
	}
	return true, nil
}

func (e *edgeList) attribute(column int, field string) (attribute, error) {
	key, value, named := strings.Cut(field, "=")
	switch {
	case named && value != "" && (e.options[key].sets != "" || findOption(key).sets != ""):
		return attribute{key, value}, nil
	case column < len(e.columns) && e.columns[column] == "":
		return attribute{fmt.Sprint("column ", column+1), field}, nil
	case column < len(e.columns):
		return attribute{e.columns[column], field}, nil
	case named && value != "":
		return attribute{}, textfile.Unknown("link option", key, optionNames())
	case e.columns != nil:
		return attribute{}, fmt.Errorf("has more columns than the header's %d, from %.40q on", len(e.columns), field)
	}
	if _, err := textfile.ParseNumber(field); err == nil && column == 2 {
		e.Notes.Add("the bare third number is read as the link's cost; a header such as source,target,delay would say otherwise")
		return attribute{"cost", field}, nil
	}
	return attribute{}, fmt.Errorf("expected an option such as delay=10ms after the two nodes, found %.40q; a header row needs the columns source and target", field)
}

// endColumns finds the columns of a link's two ends in a header row, or gives -1.
func endColumns(fields []string) (from, to int) {
	find := func(names ...string) int {
		return slices.IndexFunc(fields, func(field string) bool {
			return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, field) })
		})
	}
	return find("source", "src", "from"), find("target", "destination", "dest", "dst", "to")
}

// separatorOf gives a space for any run of white space. A comma comes last,
// since it may be a decimal one.
func separatorOf(line string) byte {
	bare := line
	if strings.Contains(line, `"`) {
		bare = quotedText.ReplaceAllString(line, "")
	}
	for _, c := range []byte(";|") {
		if strings.IndexByte(bare, c) >= 0 {
			return c
		}
	}
	comma, equals := strings.IndexByte(bare, ','), strings.IndexByte(bare, '=')
	tab := strings.IndexByte(bare, '\t')
	switch {
	case tab >= 0 && equals < 0 && (comma < 0 || tab < comma):
		return '\t' // Names may hold spaces between tabs.
	case comma >= 0 && (equals < 0 || comma < equals) && !decimalComma.MatchString(bare):
		return ','
	}
	return ' '
}

var (
	quotedText   = regexp.MustCompile(`"[^"]*"`)
	decimalComma = regexp.MustCompile(`^[^\s,]+ +[^\s,]+ +\d+,\d+$`)
	tuplePair    = regexp.MustCompile(`^(\([^()]*\))[ ,;\t]+(\([^()]*\))(?:[ ,;\t]+(\S+))?$`)
	dictEntry    = regexp.MustCompile(`^\s*(?:'([^']*)'|"([^"]*)")\s*:\s*(?:'([^']*)'|"([^"]*)"|[\w.]+\(([^()]*)\)|(\[[^\]]*\]|\([^)]*\)|\{[^}]*\}|[^,]+))\s*(?:,|$)`)
)

func splitEdge(line string, separator byte) (fields []string, err error) {
	switch {
	case strings.HasPrefix(line, "(") && tuplePair.MatchString(line): // NetworkX names the nodes of a grid (0, 1).
		return tuplePair.FindStringSubmatch(line)[1:], nil
	case strings.Contains(line, `"`):
		if separator == ' ' {
			line = strings.Join(strings.Fields(line), " ")
		}
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma, reader.TrimLeadingSpace = rune(separator), separator != '\t'
		if fields, err = reader.Read(); err != nil {
			return nil, fmt.Errorf("stray quote in %.40q", line)
		}
	case separator == ' ':
		fields = strings.Fields(line)
	default:
		fields = strings.Split(line, string(separator))
	}
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	if len(fields) > 2 && separator == '\t' && fields[1] == "" && fields[0] != "" { // Tabs that only align.
		fields = slices.DeleteFunc(fields, func(field string) bool { return field == "" })
	}
	if len(fields) == 1 && strings.Count(line, "-") == 1 {
		return strings.Split(line, "-"), nil
	}
	return fields, nil
}

// cutDictionary takes the attributes off a line such as "a b {'delay': 10}".
func cutDictionary(line string) (rest string, attributes []attribute, err error) {
	start := strings.IndexByte(line, '{')
	if start < 0 || !strings.ContainsAny(line[start+1:min(start+2, len(line))], `}'" `) {
		return line, nil, nil
	}
	entries, closed := strings.CutSuffix(line[start+1:], "}")
	for strings.TrimSpace(entries) != "" {
		m := dictEntry.FindStringSubmatch(entries)
		if m == nil || !closed {
			return "", nil, fmt.Errorf("expected attributes such as {'delay': 10}, found %.40q", line[start:])
		}
		if value := strings.Join(m[3:], ""); value != "None" {
			attributes = append(attributes, attribute{m[1] + m[2], value})
		}
		entries = entries[len(m[0]):]
	}
	return strings.TrimRight(line[:start], " \t,;|"), attributes, nil
}
