package topology

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	spacedSign = regexp.MustCompile(`\s*([=:])\s*`)
	spacedUnit = regexp.MustCompile(`(\d)\s+(ms|us|s|%)(\s|$)`)
)

// tighten closes the gaps in "a : b delay = 10 ms".
func tighten(line string) string {
	if !slices.ContainsFunc([]string{" =", "= ", " :", ": ", " ms", " us", " s", " %", "\t"}, func(gap string) bool { return strings.Contains(line, gap) }) {
		return line
	}
	return spacedUnit.ReplaceAllString(spacedSign.ReplaceAllString(line, "$1"), "$1$2$3")
}

// readMiniNDN reads the nodes and links of a Mini-NDN topology, wired or
// wireless. Switches, stations and access points become routers.
func (r *reader) readMiniNDN(text []byte) error {
	nodeSections := []string{"nodes", "switches", "stations", "accesspoints", "cars"}
	section, radio := "", false
	err := r.eachLine(text, func(line, _ string) error {
		switch {
		case line == "", strings.HasPrefix(line, ";"):
		case strings.HasPrefix(line, "["):
			section = strings.ToLower(strings.Trim(line, "[] \t"))
			if meant := misspelt(section, append(nodeSections, "links")); meant != "" {
				return fmt.Errorf("unknown section %.40q; did you mean [%s]?", line, meant)
			}
			radio = radio || section == "stations"
		case slices.Contains(nodeSections, section):
			if section != "nodes" {
				r.Notes.Count("entries under ["+section+"], which become routers", 0)
			}
			return r.addMiniNDNNode(line)
		case section == "links":
			return r.addMiniNDNLink(strings.Fields(tighten(line)))
		case section == "":
			return fmt.Errorf("expected [nodes] before %.40q", line)
		default:
			r.Notes.Name("left out the sections", "["+section+"]")
		}
		return nil
	})
	if err == nil && radio && len(r.Links) == 0 {
		return errors.New("its stations reach each other by radio alone, which is not modelled; list the pairs in range under [links]")
	}
	return err
}

func (r *reader) addMiniNDNNode(line string) error {
	name := line[:strings.IndexAny(line+":", ": \t")]
	for option := range strings.FieldsSeq(strings.TrimLeft(line[len(name):], ": \t")) {
		if key, _, _ := strings.Cut(option, "="); key != "_" && key != "" {
			r.Notes.Name("left out of the nodes", key)
		}
	}
	_, err := r.declare(name)
	return err
}

func (r *reader) addMiniNDNLink(fields []string) error {
	a, b, ok := strings.Cut(fields[0], ":")
	if !ok {
		return fmt.Errorf("expected a link such as a:b, found %.40q", fields[0])
	}
	l, err := r.between(a, b, "[nodes]")
	if err != nil {
		return err
	}
	var attributes []attribute
	for _, option := range fields[1:] {
		key, value, _ := strings.Cut(option, "=")
		if option == "_" {
			continue
		} else if value == "" && (findOption(key).sets != "" || strings.ContainsAny(key[:min(len(key), 1)], "#0123456789")) {
			return fmt.Errorf("expected an option such as delay=10ms, found %.40q", option)
		}
		attributes = append(attributes, attribute{key, value})
	}
	return r.addWith(l, attributes)
}
