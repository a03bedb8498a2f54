package topology

import (
	"fmt"
	"path/filepath"
	"strings"
)

// readRocketfuelLinks reads latencies.intra and weights.intra, which have two
// routers and a number on each line. Only the file's name tells the two apart.
func (r *reader) readRocketfuelLinks(text []byte) error {
	key, meaning := "delay", `a delay in ms, since the file's name does not hold "weight"`
	if strings.Contains(strings.ToLower(filepath.Base(r.file)), "weight") {
		key, meaning = "cost", `the cost, since the file's name holds "weight"`
	}
	r.Notes.Add("the third column is read as " + meaning)
	return r.eachLine(text, func(line, _ string) error {
		fields := strings.Fields(line)
		if line == "" {
			return nil
		} else if len(fields) != 3 {
			return fmt.Errorf("expected two routers and a number, found %.40q", line)
		}
		return r.addWith(Link{A: r.node(fields[0]), B: r.node(fields[1])}, []attribute{{key, fields[2]}})
	})
}

// readRocketfuelMap reads a .cch file, with lines such as
// "16 @Frankfurt,+Germany + bb (2) -> <214> <341> {-7} =name r0". Routers of
// other networks have negative numbers.
func (r *reader) readRocketfuelMap(text []byte) error {
	r.Notes.Add("left out of the nodes: locations, host names and flags")
	return r.eachLine(text, func(line, _ string) error {
		head, neighbors, ok := strings.Cut(line, "->")
		switch {
		case line == "":
			return nil
		case strings.HasPrefix(line, "-"):
			r.Notes.Count("left out routers of other networks", r.line)
			return nil
		case !ok:
			return fmt.Errorf("expected a router, then -> and its neighbours, found %.40q", line)
		}
		from := r.node(strings.Fields(head)[0])
		for field := range strings.FieldsSeq(neighbors) {
			if strings.HasPrefix(field, "{") {
				r.Notes.Count("left out links to other networks", r.line)
			} else if id, inside := strings.CutPrefix(field, "<"); inside {
				if id, inside = strings.CutSuffix(id, ">"); !inside || id == "" {
					return fmt.Errorf("expected a neighbour such as <214>, found %.40q", field)
				}
				if err := r.addLink(Link{A: from, B: r.node(id)}); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
