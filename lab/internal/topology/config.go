package topology

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// Config chooses a topology. Each kind reads only its own fields.
type Config struct {
	// Kind may be left out when File or Edges is set.
	Kind string `yaml:"kind"`
	// File is in any format that [Load] reads.
	File string `yaml:"file"`
	// Edges holds the lines of an edge list.
	Edges []string `yaml:"edges"`
	// Ignore lists the settings of links, such as "rate", that are not to be taken from the file.
	Ignore []string `yaml:"ignore"`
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
		g, err := Load(c.File)
		if err != nil {
			return nil, err
		}
		return g, g.ignore(c.Ignore)
	case len(c.Edges) > 0:
		r := newReader("")
		if err := r.readEdgeList([]byte(strings.Join(c.Edges, "\n"))); err != nil {
			return nil, fmt.Errorf("edge %d: %w", r.line, err)
		}
		return r.Graph, r.ignore(c.Ignore)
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

func (g *Graph) ignore(settings []string) error {
	unset := map[quantity]func(*Link){
		rate: func(l *Link) { l.Rate = nil }, delay: func(l *Link) { l.Delay = nil }, jitter: func(l *Link) { l.Jitter = nil },
		loss: func(l *Link) { l.Loss = nil }, cost: func(l *Link) { l.Cost = nil },
	}
	for _, name := range settings {
		drop, known := unset[quantity(name)]
		if !known {
			return textfile.Unknown("setting to ignore", name, []string{"rate", "delay", "jitter", "loss", "cost"})
		}
		for i := range g.Links {
			drop(&g.Links[i])
		}
		g.Notes.Name("left out by topology.ignore", name)
	}
	return nil
}
