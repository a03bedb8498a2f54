package topology

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// element is a GraphML key, node or edge.
type element struct {
	ID      string `xml:"id,attr"`
	Name    string `xml:"attr.name,attr"`
	For     string `xml:"for,attr"`
	Default string `xml:"default"`
	Source  string `xml:"source,attr"`
	Target  string `xml:"target,attr"`
	Data    []struct {
		Key   string `xml:"key,attr"`
		Value string `xml:",chardata"`
	} `xml:"data"`

	line int
}

// parseGraphML takes labels and places from nodes, and link options from
// edges. Direction is ignored, and of parallel edges the first counts.
func parseGraphML(file string, text []byte) (*Graph, error) {
	elements, err := readElements(file, text)
	if err != nil {
		return nil, err
	}
	names := map[string]string{}
	var defaults Link
	g := newGraph()
	for _, step := range []struct {
		kind string
		add  func(element) error
	}{
		{"key", func(e element) error {
			names[e.ID] = strings.ToLower(cmp.Or(e.Name, e.ID))
			if e.For == "node" || e.For == "graph" || strings.TrimSpace(e.Default) == "" {
				return nil
			}
			return defaults.setOption(names[e.ID], e.Default)
		}},
		{"node", func(e element) error { return g.addGraphMLNode(e, names) }},
		{"edge", func(e element) error { return g.addGraphMLEdge(e, names, defaults) }},
	} {
		for _, e := range elements[step.kind] {
			if err := errors.Join(step.add(e), g.checkSize()); err != nil {
				return nil, &textfile.Error{File: file, Line: e.line, Err: err}
			}
		}
	}
	return g, nil
}

func readElements(file string, text []byte) (map[string][]element, error) {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	// The text is UTF-8 by now, whatever it declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	elements := map[string][]element{}
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return elements, nil
		}
		var e element
		e.line, _ = decoder.InputPos()
		if start, ok := token.(xml.StartElement); ok {
			if kind := start.Name.Local; kind == "key" || kind == "node" || kind == "edge" {
				err = decoder.DecodeElement(&e, &start)
				elements[kind] = append(elements[kind], e)
			}
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, textfile.Errorf(file, syntax.Line, "not valid XML: %s", syntax.Msg)
		} else if err != nil {
			return nil, textfile.Errorf(file, e.line, "not valid XML: %w", err)
		}
	}
}

func (g *Graph) addGraphMLNode(e element, names map[string]string) error {
	id := strings.TrimSpace(e.ID)
	if _, known := g.Find(id); known || id == "" {
		return fmt.Errorf("node id %.40q is empty or used twice", id)
	}
	n := g.node(id)
	degrees := map[string]float64{}
	for _, d := range e.Data {
		value := strings.TrimSpace(d.Value)
		switch name := names[d.Key]; name {
		case "label":
			g.Nodes[n].Label = value
		case "latitude", "longitude":
			if f, err := strconv.ParseFloat(value, 64); err == nil && math.Abs(f) <= 360 {
				degrees[name] = f
			}
		}
	}
	if len(degrees) == 2 {
		g.Nodes[n].Place = &Place{Latitude: degrees["latitude"], Longitude: degrees["longitude"]}
	}
	return nil
}

func (g *Graph) addGraphMLEdge(e element, names map[string]string, l Link) error {
	var hasSource, hasTarget bool
	l.A, hasSource = g.Find(strings.TrimSpace(e.Source))
	l.B, hasTarget = g.Find(strings.TrimSpace(e.Target))
	if !hasSource || !hasTarget {
		return fmt.Errorf("edge from %.40q to %.40q names a node that is not declared", e.Source, e.Target)
	}
	for _, d := range e.Data {
		if err := l.setOption(names[d.Key], d.Value); err != nil {
			return err
		}
	}
	g.link(l)
	return nil
}
