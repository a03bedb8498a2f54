package plan

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/goccy/go-yaml"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
)

// Plan is a [Placement] or a [Tuning].
type Plan interface {
	source() *problem
	warnings() []string
	// writeText separates columns by tabs.
	writeText(w io.Writer)
	apply(s *scenario.Scenario) error
	daemonSettings(node int) yaml.MapSlice
}

// Output chooses the form of a plan. The zero value is a summary for people.
type Output struct {
	JSON bool
	// Scenario is the input's scenario with the plan applied.
	Scenario bool
	// Daemon names the node whose config file to write.
	Daemon string
}

// Write prints a plan to stdout, and its warnings to stderr.
func (o Output) Write(p Plan, stdout, stderr io.Writer) error {
	text, err := o.render(p)
	if err != nil {
		return err
	}
	if (o.Scenario || o.Daemon != "") && len(text) > textfile.MaxYAML {
		return fmt.Errorf("the settings would take %s, and a file may have %s; plan for fewer contents, or use --json",
			units.Size(len(text)).Approx(), units.Size(textfile.MaxYAML))
	}
	for _, warning := range p.warnings() {
		fmt.Fprintln(stderr, "warning:", warning)
	}
	_, err = stdout.Write(text)
	return err
}

func (o Output) render(p Plan) ([]byte, error) {
	switch {
	case o.JSON:
		text, err := json.MarshalIndent(p, "", "  ")
		return append(text, '\n'), err
	case o.Scenario:
		return asScenario(p)
	case o.Daemon != "":
		u := p.source().Setup
		var caches []int
		for _, node := range u.Graph.Groups[topology.Caches] {
			if len(u.Nodes[node].Store) > 0 {
				caches = append(caches, node)
			}
		}
		node, err := findNode(u, "cache", o.Daemon, caches)
		if err != nil {
			return nil, err
		}
		return yaml.Marshal(append(yaml.MapSlice{{Key: "version", Value: 1}}, p.daemonSettings(node)...))
	}
	var text bytes.Buffer
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	p.writeText(table)
	err := table.Flush()
	return text.Bytes(), err
}

// asScenario keeps only the seed that was planned for, since another may give
// the objects other origins or popularity.
func asScenario(p Plan) ([]byte, error) {
	if p.source().ownNames {
		return nil, errors.New("a scenario asks for names of its own, so a plan for --demand can only be written for a daemon")
	}
	s, err := p.source().Scenario.With()
	if err != nil {
		return nil, err
	}
	s.Policies, s.Variants, s.Sweep, s.Figures, s.Experiments, s.Seeds = nil, nil, nil, nil, nil, 1
	for _, path := range []*string{&s.Topology.File, &s.Workload.Trace.File} {
		if *path != "" {
			if *path, err = filepath.Abs(*path); err != nil {
				return nil, err
			}
		}
	}
	if err := p.apply(s); err != nil {
		return nil, err
	}
	return s.Marshal()
}

func firstFew(list []string) string {
	const shown = 4
	if len(list) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(list[:shown], " "), len(list)-shown)
	}
	return strings.Join(list, " ")
}
