package topology

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// parseEdgeList reads one link a line: two node names, then options as
// key=value. Under a header row, such as "source,target,delay", options are
// columns. A bare third number is the cost.
func parseEdgeList(file string, text []byte) (*Graph, error) {
	g := newGraph()
	var columns []string
	from, to := 0, 1
	err := eachLine(file, text, g, func(line string) error {
		if strings.HasPrefix(line, "%") || strings.HasPrefix(line, "sep=") {
			return nil
		}
		fields, err := splitEdge(line)
		if err != nil || strings.Join(fields, "") == "" {
			return err
		}
		if a, b := endColumns(fields); a >= 0 && b >= 0 {
			if len(g.Links) > 0 && !slices.Equal(fields, columns) {
				return fmt.Errorf("header row %.40q comes after other rows; remove them or start them with #", line)
			}
			columns, from, to = fields, a, b
			return nil
		}
		if len(fields) <= max(from, to) || fields[from] == "" || fields[to] == "" {
			return fmt.Errorf("expected two node names, found %.40q", line)
		}
		l := Link{A: g.node(fields[from]), B: g.node(fields[to])}
		for i, field := range fields {
			if i == from || i == to {
				continue
			}
			if err := l.setColumn(columns, i, field); err != nil {
				return err
			}
		}
		g.link(l)
		return nil
	})
	return g, err
}

func splitEdge(line string) ([]string, error) {
	at := strings.IndexAny(line, ",;|")
	if at < 0 && strings.Contains(line, "\t") && strings.Contains(line, " ") && !strings.Contains(line, "=") {
		at = strings.IndexByte(line, '\t') // Names may hold spaces between tabs.
	}
	reader := csv.NewReader(strings.NewReader(line))
	if at >= 0 {
		reader.Comma = rune(line[at])
	} else {
		reader = csv.NewReader(strings.NewReader(strings.Join(strings.Fields(line), " ")))
		reader.Comma = ' '
	}
	reader.TrimLeadingSpace = true
	fields, err := reader.Read()
	if err != nil {
		return nil, fmt.Errorf("stray quote in %.40q", line)
	}
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	if len(fields) == 1 && strings.Count(line, "-") == 1 {
		return strings.Split(line, "-"), nil
	}
	return fields, nil
}

// endColumns finds the columns of a link's two ends in a header row, or gives -1.
func endColumns(fields []string) (from, to int) {
	find := func(names ...string) int {
		return slices.IndexFunc(fields, func(field string) bool {
			return slices.Contains(names, strings.ToLower(field))
		})
	}
	return find("source", "src", "from"), find("target", "destination", "dest", "dst", "to")
}

func (l *Link) setColumn(columns []string, i int, field string) error {
	key, value, named := strings.Cut(field, "=")
	switch {
	case field == "" || field == "{}": // NetworkX writes {} for no attributes.
		return nil
	case named && !slices.Contains(linkOptions(), strings.ToLower(key)):
		return textfile.Unknown("link option", key, linkOptions())
	case named:
		return l.setOption(key, value)
	case i < len(columns):
		return l.setOption(columns[i], field)
	}
	if _, err := strconv.ParseFloat(field, 64); err == nil && i == 2 {
		return l.setOption("cost", field)
	}
	return fmt.Errorf("expected an option such as delay=10ms after the two nodes, found %.40q", field)
}
