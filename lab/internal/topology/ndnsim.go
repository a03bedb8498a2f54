package topology

import (
	"fmt"
	"strings"
)

// readNdnSIM reads ndnSIM's annotated format: a section "router" of nodes, and
// a section "link" whose columns are fixed. Bare numbers are in ns-3's units.
func (r *reader) readNdnSIM(text []byte) error {
	columns := []string{"bw (bit/s)", "cost", "delay (s)", "queue", "error model"}
	section := ""
	return r.eachLine(text, func(line, _ string) error {
		fields := strings.Fields(line)
		switch {
		case line == "":
		case strings.EqualFold(line, "router"), strings.EqualFold(line, "link"):
			section = strings.ToLower(line)
		case section == "":
			r.Notes.Count(`left out lines before "router"`, r.line)
		case section == "router":
			if meant := misspelt(line, []string{"link"}); meant != "" {
				return fmt.Errorf("unknown section %.40q; did you mean %q?", line, meant)
			} else if len(fields) > 1 {
				r.Notes.Add("left out of the nodes: comments and positions")
			}
			_, err := r.declare(fields[0])
			return err
		case len(fields) < 2 || len(fields) > 2+len(columns):
			return fmt.Errorf("expected two nodes and then rate, metric, delay and queue, found %.40q", line)
		default:
			l, err := r.between(fields[0], fields[1], `"router"`)
			if err != nil {
				return err
			}
			var attributes []attribute
			for i, value := range fields[2:] {
				attributes = append(attributes, attribute{columns[i], value})
			}
			return r.addWith(l, attributes)
		}
		return nil
	})
}
