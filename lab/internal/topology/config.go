package topology

import (
	"errors"
	"math/rand/v2"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// Config chooses a topology. Each kind reads only its own fields.
type Config struct {
	// Kind may be left out when File or Edges is set.
	Kind string `yaml:"kind"`
	// File is GraphML, a Mini-NDN .conf or an edge list.
	File string `yaml:"file"`
	// Edges holds the lines of an edge list.
	Edges []string `yaml:"edges"`
	// Rows and Columns size a grid.
	Rows    int `yaml:"rows"`
	Columns int `yaml:"columns"`
	// Nodes sizes a line or a regular graph, and each domain of a hierarchy.
	Nodes  int `yaml:"nodes"`
	Degree int `yaml:"degree"`
	// Fanout gives the children of each node of a tree, level by level from the root.
	Fanout []int `yaml:"fanout"`
	// Domains gives the number of domains on each level, from the top.
	Domains []int `yaml:"domains"`
}

// Build makes the graph. Only a regular graph draws on rng. A File, and then
// Edges, takes the place of Kind, so that either can be set over any scenario.
func (c Config) Build(rng *rand.Rand) (*Graph, error) {
	switch {
	case c.File != "":
		return Load(c.File)
	case len(c.Edges) > 0:
		g, err := parseEdgeList("", []byte(strings.Join(c.Edges, "\n")))
		if at, ok := errors.AsType[*textfile.Error](err); ok {
			return nil, at.Err
		}
		return g, err
	}
	switch c.Kind {
	case "abilene":
		return numbered(11, abileneLinks), nil
	case "geant":
		return numbered(34, geantLinks), nil
	case "garr":
		return garr(), nil
	case "grid":
		return grid(c.Rows, c.Columns)
	case "line":
		return line(c.Nodes)
	case "regular":
		return regular(c.Nodes, c.Degree, rng)
	case "tree":
		return tree(c.Fanout)
	case "domains":
		return domains(c.Domains, c.Nodes)
	case "":
		return nil, errors.New("needs a kind, a file or edges")
	}
	return nil, textfile.Unknown("kind", c.Kind, []string{"abilene", "geant", "garr", "grid", "line", "regular", "tree", "domains"})
}
