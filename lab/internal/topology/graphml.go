package topology

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// graphML reads the XML token by token, so that it stops where a limit is passed.
type graphML struct {
	*reader
	document
	keys []*graphMLKey
	// open has, for each XML element that is open, the element that its data belongs to.
	open []*element
	// text gathers the value of the <data> or <default> that is open.
	text    []byte
	dataKey string
}

// graphMLKey declares an attribute.
type graphMLKey struct{ id, name, domain, fallback string }

func (r *reader) readGraphML(text []byte) error {
	if err := checkTags(text); err != nil {
		return err
	}
	decoder := xml.NewDecoder(bytes.NewReader(text))
	// The text is UTF-8 by now, whatever it declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	g := &graphML{reader: r}
	g.open = []*element{&g.graph}
	for {
		token, err := decoder.Token()
		r.line, _ = decoder.InputPos()
		if errors.Is(err, io.EOF) {
			g.nameAttributes()
			return r.build(&g.document)
		} else if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return fmt.Errorf("not valid XML: %s", syntax.Msg)
		} else if err != nil {
			return fmt.Errorf("not valid XML: %w", err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			err = g.openTag(t)
		case xml.CharData:
			g.text = append(g.text, t[:min(len(t), maxLine-len(g.text))]...)
		case xml.EndElement:
			err = g.closeTag(t.Name.Local)
		}
		if err != nil {
			return err
		}
	}
}

// checkTags refuses what the decoder, which is a hundred times slower, would
// take seconds to reach or would hold in memory as one token.
func checkTags(text []byte) error {
	if bytes.Count(text, []byte("<edge ")) > maxListed {
		return errTooLarge()
	}
	if bytes.Count(text, []byte("<"))-bytes.Count(text, []byte("</")) > maxValues {
		return fmt.Errorf("has more than the limit of %d elements", maxValues)
	}
	if bytes.Count(text, []byte("=")) <= maxLine {
		return nil
	}
	for tag := range bytes.SplitSeq(text, []byte("<")) {
		if len(tag) > maxLine && bytes.Count(tag, []byte("=")) > maxLine {
			return fmt.Errorf("an element has more than the limit of %d attributes", maxAttributes)
		}
	}
	return nil
}

func (g *graphML) openTag(tag xml.StartElement) (err error) {
	if len(g.open) > maxDepth {
		return fmt.Errorf("nested more than %d levels deep", maxDepth)
	}
	get := func(name string) string {
		for _, a := range tag.Attr {
			if a.Name.Local == name {
				return strings.TrimSpace(a.Value)
			}
		}
		return ""
	}
	owner := g.open[len(g.open)-1]
	switch kind := tag.Name.Local; kind {
	case "key":
		if len(g.keys) == maxAttributes {
			return fmt.Errorf("declares more than the limit of %d attributes", maxAttributes)
		}
		g.keys = append(g.keys, &graphMLKey{id: get("id"), name: cmp.Or(get("attr.name"), get("yfiles.type"), get("id")), domain: get("for")})
	case "node", "edge":
		if owner, err = g.start(kind, g.line); err != nil {
			return err
		}
		owner.id, owner.source, owner.target = get("id"), get("source"), get("target")
		for _, a := range tag.Attr {
			if !slices.Contains([]string{"id", "source", "target"}, a.Name.Local) {
				err = cmp.Or(err, g.add(owner, a.Name.Local, a.Value))
			}
		}
	case "data", "default":
		g.text, g.dataKey = g.text[:0], get("key")
	case "graph":
		if get("edgedefault") == "directed" {
			g.Notes.Add("the graph is directed, and its links are used in both directions")
		}
	case "hyperedge", "port", "attvalue":
		g.Notes.Count("left out <"+kind+"> elements", g.line)
		owner = &element{}
	}
	g.open = append(g.open, owner)
	return err
}

func (g *graphML) closeTag(kind string) error {
	owner := g.open[len(g.open)-1]
	g.open = g.open[:len(g.open)-1]
	switch {
	case kind == "data":
		return g.add(owner, g.dataKey, string(g.text))
	case kind == "default" && len(g.keys) > 0:
		g.keys[len(g.keys)-1].fallback = strings.TrimSpace(string(g.text))
	}
	return nil
}

// nameAttributes replaces the ids of keys by their names, and fills in the
// defaults of link options.
func (g *graphML) nameAttributes() {
	names, defaults := map[string]string{}, map[quantity]attribute{}
	for _, key := range g.keys {
		names[key.id] = key.name
		if key.fallback == "" || key.domain == "node" || key.domain == "graph" {
			continue
		}
		if sets := findOption(key.name).sets; sets != "" {
			defaults[sets] = attribute{key.name, key.fallback}
		} else {
			g.Notes.Name("left out of the links", key.name)
		}
	}
	for _, e := range slices.Concat(g.nodes, g.edges, []*element{&g.graph}) {
		for i, a := range e.attributes {
			e.attributes[i].key = cmp.Or(names[a.key], a.key)
		}
	}
	for _, sets := range []quantity{delay, jitter, rate, loss, cost} {
		fallback, given := defaults[sets]
		if !given {
			continue
		}
		for _, e := range g.edges {
			if !slices.ContainsFunc(e.attributes, func(a attribute) bool { return findOption(a.key).sets == sets }) {
				e.attributes = append(e.attributes, fallback)
			}
		}
	}
}
