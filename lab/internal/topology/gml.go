package topology

import (
	"bytes"
	"errors"
	"fmt"
	"html"
	"strings"
)

// gml reads the Graph Modelling Language: keys, each followed by a number, a
// quoted string, or more keys in brackets.
type gml struct {
	*reader
	document
	rest []byte
}

func (r *reader) readGML(text []byte) error {
	g := &gml{reader: r, rest: text, document: document{labelsFirst: true}}
	r.line = 1
	if err := g.readList(&element{}, 0); err != nil {
		return err
	}
	return r.build(&g.document)
}

// next returns a word, a bracket, or a string with its quotes. At the end it returns "".
func (g *gml) next() (string, error) {
	for len(g.rest) > 0 {
		length := 1
		switch g.rest[0] {
		case '\n':
			g.line++
			fallthrough
		case ' ', '\t', '\r':
			g.rest = g.rest[1:]
			continue
		case '[', ']':
		case '"':
			if length = bytes.IndexByte(g.rest[1:], '"') + 2; length == 1 {
				return "", errors.New("a quote is not closed")
			}
		case '#':
			if length = bytes.IndexByte(g.rest, '\n'); length < 0 {
				length = len(g.rest)
			}
			g.rest = g.rest[length:]
			continue
		default:
			if length = bytes.IndexAny(g.rest, " \t\r\n[]"); length < 0 {
				length = len(g.rest)
			}
		}
		token := string(g.rest[:length])
		g.rest, g.line = g.rest[length:], g.line+strings.Count(token, "\n")
		return token, nil
	}
	return "", nil
}

// readList gives an element the keys up to the closing bracket. The file is at
// depth 0, the graph at 1, and its nodes and edges at 2.
func (g *gml) readList(e *element, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("nested more than %d levels deep", maxDepth)
	}
	for {
		key, err := g.next()
		switch {
		case err != nil:
			return err
		case key == "" && depth == 0, key == "]" && depth > 0:
			return nil
		case key == "":
			return errors.New("the file ends before a bracket is closed")
		case strings.ContainsAny(key[:1], `[]"+-.0123456789`):
			return fmt.Errorf("expected a key, found %.40q", key)
		}
		value, err := g.next()
		switch {
		case err != nil:
		case value == "" || value == "]":
			err = fmt.Errorf("the key %.40q has no value", key)
		case value == "[":
			err = g.readChild(e, key, depth)
		default:
			err = g.assign(e, key, html.UnescapeString(strings.Trim(value, `"`)), depth)
		}
		if err != nil {
			return err
		}
	}
}

func (g *gml) readChild(parent *element, key string, depth int) (err error) {
	child := &element{}
	switch {
	case depth == 0 && key == "graph":
		if len(g.nodes) > 0 {
			return errors.New("a second graph starts here; the file must hold one")
		}
		child = &g.graph
	case depth == 1 && (key == "node" || key == "edge"):
		child, err = g.start(key, g.line)
	case depth == 1 && misspelt(key, []string{"node", "edge"}) != "":
		err = fmt.Errorf("unknown key %.40q; did you mean %q?", key, misspelt(key, []string{"node", "edge"}))
	case depth == 1:
		g.Notes.Name("left out of the graph", key)
	default:
		err = g.add(parent, key, "")
	}
	if err != nil {
		return err
	}
	return g.readList(child, depth+1)
}

func (g *gml) assign(e *element, key, value string, depth int) error {
	switch {
	case depth == 1 && key == "directed" && value == "1":
		g.Notes.Add("the graph is directed, and its links are used in both directions")
	case depth == 2 && key == "id":
		e.id = value
	case depth == 2 && key == "source":
		e.source = value
	case depth == 2 && key == "target":
		e.target = value
	default:
		return g.add(e, key, value)
	}
	return nil
}
