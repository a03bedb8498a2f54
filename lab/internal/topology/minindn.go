package topology

import (
	"fmt"
	"regexp"
	"strings"
)

var (
	spacedSign = regexp.MustCompile(`\s*([=:])\s*`)
	spacedUnit = regexp.MustCompile(`(\d)\s+(ms|us|s|%)(\s|$)`)
)

// tighten closes the gaps in "a : b delay = 10 ms".
func tighten(line string) string {
	return spacedUnit.ReplaceAllString(spacedSign.ReplaceAllString(line, "$1"), "$1$2$3")
}

// parseMiniNDN reads the [nodes], [switches] and [links] of a Mini-NDN
// topology. A switch becomes a router.
func parseMiniNDN(file string, text []byte) (*Graph, error) {
	g, section := newGraph(), ""
	err := eachLine(file, text, g, func(line string) error {
		switch {
		case strings.HasPrefix(line, ";"):
		case strings.HasPrefix(line, "["):
			section = strings.ToLower(strings.Trim(line, "[] \t"))
		case section == "nodes", section == "switches":
			name, _, _ := strings.Cut(strings.Fields(line)[0], ":")
			if _, known := g.Find(name); known || name == "" {
				return fmt.Errorf("node name %.40q is empty or listed twice", name)
			}
			g.node(name)
		case section == "links":
			return g.addMiniNDNLink(strings.Fields(tighten(line)))
		case section == "":
			return fmt.Errorf("expected [nodes] before %.40q", line)
		}
		return nil
	})
	return g, err
}

func (g *Graph) addMiniNDNLink(fields []string) error {
	a, b, ok := strings.Cut(fields[0], ":")
	if !ok {
		return fmt.Errorf("expected a link such as a:b, found %.40q", fields[0])
	}
	for _, name := range []string{a, b} {
		if _, known := g.Find(name); !known {
			return fmt.Errorf("node %.40q is not listed under [nodes]", name)
		}
	}
	l := Link{A: g.node(a), B: g.node(b)}
	for _, option := range fields[1:] {
		key, value, _ := strings.Cut(option, "=")
		if err := l.setOption(key, value); err != nil {
			return err
		}
	}
	g.link(l)
	return nil
}
