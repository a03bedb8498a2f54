// Package plan computes placements and settings ahead of a run: the optimal
// stationary placement of the MC3 paper, and the model and tuning of reinforced
// counters with random walks. A scenario gives the network and its costs.
package plan

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/internal/prefixmap"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
)

// Input is what to plan for.
type Input struct {
	// Scenario is a built-in name or a file, and Set overrides its keys.
	Scenario string
	Set      []string
	// Demand names a file of contents and rates, which replaces the workload.
	Demand     string
	Extensions config.Extensions
}

// problem is a network and the demand on it.
type problem struct {
	*scenario.Setup
	contents iter.Seq[content]
	count    int
	// ownNames is set when the contents come from a demand file.
	ownNames bool
}

// content is good until the next one is drawn.
type content struct {
	name   ndn.Name
	origin int
	// size is in objects of the scenario's typical size.
	size float64
	// rates is in requests a second, by node.
	rates []float64
}

func (in Input) load() (*problem, error) {
	s, err := scenario.LoadWith(in.Scenario, in.Extensions)
	if err != nil {
		return nil, err
	}
	var settings []scenario.Setting
	for _, pair := range in.Set {
		key, value, ok := strings.Cut(pair, "=")
		if !ok {
			return nil, fmt.Errorf("--set %q: expected KEY=VALUE, such as link.cost=2", pair)
		}
		settings = append(settings, scenario.Setting{Key: strings.TrimSpace(key), Value: scenario.Value(value)})
	}
	if s, err = s.With(settings...); err != nil {
		return nil, err
	}
	u, err := s.Setup(s.Seed)
	if err != nil {
		return nil, err
	}
	if in.Demand != "" {
		return readDemand(in.Demand, u)
	}
	return fromWorkload(u)
}

func fromWorkload(u *scenario.Setup) (*problem, error) {
	rates, err := workload.Rates(u.Workload, len(u.Nodes))
	if err != nil {
		return nil, err
	}
	return &problem{Setup: u, count: u.Workload.Objects(), contents: func(yield func(content) bool) {
		var name ndn.Name
		for object := range u.Workload.Objects() {
			name = u.AppendName(name[:0], object)
			if !yield(content{name, u.Origin(object), float64(u.Workload.Size(object)) / float64(u.Unit), rates(object)}) {
				return
			}
		}
	}}, nil
}

const (
	demandVersion = 1
	maxRate       = 1e9
)

type demandFile struct {
	Version  int           `yaml:"version"`
	Contents []demandEntry `yaml:"contents"`
}

type demandEntry struct {
	Prefix string `yaml:"prefix"`
	// Origin may be left out where the scenario has one producer.
	Origin string `yaml:"origin"`
	// Size defaults to the scenario's typical size.
	Size units.Size `yaml:"size"`
	// Rate holds at every consumer, and Rates overrides it by node.
	Rate  float64            `yaml:"rate"`
	Rates map[string]float64 `yaml:"rates"`
}

func readDemand(path string, u *scenario.Setup) (*problem, error) {
	var file demandFile
	doc, err := textfile.LoadYAML(path, &file)
	switch {
	case file.Version > demandVersion:
		return nil, textfile.Errorf(path, 0, "is in format version %d, and this release reads up to %d; upgrade fwd", file.Version, demandVersion)
	case err != nil:
		return nil, err
	case file.Version != demandVersion:
		return nil, doc.Errorf("version", `a demand file starts with "version: %d"`, demandVersion)
	case len(file.Contents) == 0:
		return nil, doc.Errorf("contents", "lists nothing")
	}
	var seen prefixmap.Map[bool]
	for i, entry := range file.Contents {
		key, err := "prefix", seen.Add(entry.Prefix, true)
		if err == nil {
			_, key, err = entry.resolve(u)
		}
		if err != nil {
			return nil, doc.At(fmt.Sprintf("contents.%d.%s", i, key), err)
		}
	}
	return &problem{Setup: u, count: len(file.Contents), ownNames: true, contents: func(yield func(content) bool) {
		for _, entry := range file.Contents {
			if c, _, _ := entry.resolve(u); !yield(c) {
				return
			}
		}
	}}, nil
}

func (e demandEntry) resolve(u *scenario.Setup) (c content, key string, err error) {
	c = content{origin: u.Producers[0], size: 1, rates: make([]float64, len(u.Nodes))}
	if c.name, err = ndn.ParseName(e.Prefix); err != nil {
		return c, "prefix", err
	}
	if e.Origin != "" || len(u.Producers) > 1 {
		if c.origin, err = findNode(u, "producer", e.Origin, u.Producers); err != nil {
			return c, "origin", err
		}
	}
	if e.Size > 0 {
		c.size = float64(e.Size) / float64(u.Unit)
	}
	if err := checkRate(e.Rate); err != nil {
		return c, "rate", err
	}
	for _, node := range u.Consumers {
		c.rates[node] = e.Rate
	}
	for _, name := range slices.Sorted(maps.Keys(e.Rates)) {
		node, err := findNode(u, "consumer", name, u.Consumers)
		if err == nil {
			c.rates[node], err = e.Rates[name], checkRate(e.Rates[name])
		}
		if err != nil {
			return c, "rates." + name, err
		}
	}
	return c, "", nil
}

func checkRate(rate float64) error {
	if !(rate >= 0 && rate <= maxRate) {
		return fmt.Errorf("must be from 0 to %g requests a second", maxRate)
	}
	return nil
}

// findNode looks for a name among the nodes that have a role.
func findNode(u *scenario.Setup, role, name string, among []int) (int, error) {
	if node, ok := u.Graph.Find(name); ok && slices.Contains(among, node) {
		return node, nil
	}
	var names []string
	for _, node := range among {
		names = append(names, u.Nodes[node].Name)
	}
	return 0, textfile.Unknown(role, name, names)
}

// capacity is what a node's tiers hold together, in objects of the typical size.
func (p *problem) capacity(node int) (objects float64) {
	for _, t := range p.Nodes[node].Store {
		objects += float64(t.Capacity) / float64(p.Unit)
	}
	return objects
}
