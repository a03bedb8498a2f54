package topology

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// Limits on a file.
const (
	maxFile = 32 << 20
	maxLine = 64 << 10
	// maxListed allows for formats that list each link in both directions.
	maxListed = 2 * MaxLinks
	// maxAttributes bounds those of one node or link, and maxDepth their nesting.
	maxAttributes, maxDepth = 1000, 64
	// maxValues bounds the attributes of all nodes and links together.
	maxValues = 1_000_000
)

// Load reads a topology file, and tells its format from what it holds.
func Load(path string) (*Graph, error) {
	// Each run reads the file anew, which a pipe does not allow.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, textfile.Errorf(path, 0, "is not a regular file")
	}
	text, err := textfile.Read(path, maxFile)
	if errors.Is(err, textfile.ErrEncoding) {
		if decoded := readLegacy(path); decoded != nil {
			text, err = decoded, nil
		}
	}
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

var (
	declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)["']`)
	gmlStart         = regexp.MustCompile(`(?m)^\s*graph\s*\[`)
	miniNDNSection   = regexp.MustCompile(`(?mi)^\s*\[\s*(nodes|links|stations)\s*\]`)
	ndnSIMSection    = regexp.MustCompile(`(?mi)^\s*router\s*$`)
	rocketfuelRouter = regexp.MustCompile(`(?m)^\d+ +@\S+ .*->`)
	rocketfuelLink   = regexp.MustCompile(`(?m)^(\S+,\+\S+[ \t]+\S+|\S+[ \t]+\S+,\+\S+)[ \t]+\S+[ \t]*$`)
	jsonStart        = regexp.MustCompile(`^\s*(\[\s*)?\{`)
	dotStart         = regexp.MustCompile(`(?m)^\s*(strict\s+)?(di)?graph\b[^\n]*\{\s*$`)
	pajekStart       = regexp.MustCompile(`(?mi)^\*vertices\b`)
)

// readLegacy decodes XML in the code page that it declares, and GML, which is
// defined as Latin-1. For anything else it returns nil.
func readLegacy(path string) []byte {
	raw, _ := os.ReadFile(path)
	head, name := raw[:min(len(raw), maxLine)], ""
	if m := declaredEncoding.FindSubmatch(head); m != nil {
		name = strings.Replace(strings.ToLower(string(m[1])), "latin-", "latin", 1)
	} else if gmlStart.Match(head) {
		name = "latin1"
	}
	encoding, err := htmlindex.Get(name)
	if err != nil || strings.HasPrefix(name, "utf") {
		return nil
	}
	text, _ := encoding.NewDecoder().Bytes(raw)
	return text
}

// reader builds a graph from a file of any format.
type reader struct {
	*Graph
	file string
	// line is where the node or link at hand starts, for errors and notes.
	line int
	// listed counts the links that the file has named, repeats included.
	listed int
	// options remembers what each name of an attribute means.
	options map[string]option
	// units holds those that the file declares for bare numbers.
	units    map[quantity]string
	decimals textfile.Decimals
}

func newReader(file string) *reader {
	return &reader{Graph: newGraph(), file: file, options: map[string]option{}, units: map[quantity]string{}}
}

func parse(file string, text []byte) (*Graph, error) {
	r, head := newReader(file), text[:min(len(text), maxLine)]
	var read func([]byte) error
	switch {
	case bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")):
		r.Format, read = "GraphML", r.readGraphML
	case gmlStart.Match(head):
		r.Format, read = "GML", r.readGML
	case miniNDNSection.Match(head):
		r.Format, read = "Mini-NDN", r.readMiniNDN
	case ndnSIMSection.Match(head):
		r.Format, read = "ndnSIM", r.readNdnSIM
	case rocketfuelRouter.Match(head):
		r.Format, read = "Rocketfuel map", r.readRocketfuelMap
	case rocketfuelLink.Match(head), strings.HasSuffix(file, ".intra"):
		r.Format, read = "Rocketfuel", r.readRocketfuelLinks
	case jsonStart.Match(head), dotStart.Match(head), pajekStart.Match(head):
		return nil, textfile.Errorf(file, 0, "is JSON, DOT or Pajek, which cannot be read; save it as GraphML, GML or an edge list")
	default:
		r.Format, read = "edge list", r.readEdgeList
	}
	if err := read(text); err != nil {
		return nil, &textfile.Error{File: file, Line: r.line, Err: err}
	}
	if len(r.Links) == 0 {
		return nil, textfile.Errorf(file, 0, "holds no links")
	}
	return r.Graph, nil
}

// eachLine calls read on each line that holds something, with its comment set
// apart. After an error, r.line is the line at fault.
func (r *reader) eachLine(text []byte, read func(line, comment string) error) error {
	for raw := range bytes.Lines(text) {
		r.line++
		if raw = bytes.TrimSpace(raw); len(raw) == 0 {
			continue
		} else if len(raw) > maxLine {
			return fmt.Errorf("line is longer than %d bytes", maxLine)
		}
		if err := read(cutComment(string(raw))); err != nil {
			return err
		}
		if err := r.checkSize(); err != nil {
			return err
		}
	}
	r.line = 0
	return nil
}

// cutComment leaves alone a # that is in quotes, inside a word or a cell, or
// that starts a spreadsheet's error value.
func cutComment(line string) (content, comment string) {
	quoted := false
	for i := range len(line) {
		switch {
		case line[i] == '"':
			quoted = !quoted
		case line[i] != '#' || quoted || textfile.CellError(line[i:]) != "":
		case i == 0, line[i-1] == ' ', line[i-1] == '\t', i+1 == len(line), line[i+1] == ' ':
			if i > 0 && strings.HasPrefix(line[i:], "####") && strings.Contains(line, "\t") {
				return line, ""
			}
			return strings.TrimSpace(line[:i]), strings.TrimSpace(strings.TrimLeft(line[i:], "#"))
		}
	}
	return line, ""
}

// addLink adds a link, or says why it was not added.
func (r *reader) addLink(l Link) error {
	if r.listed++; r.listed > maxListed {
		return errTooLarge()
	}
	i, repeated := r.linked[pair(l.A, l.B)]
	switch {
	case l.A == l.B:
		r.Notes.Count("left out links from a node to itself", r.line)
	case !repeated:
		r.link(l)
	case l.circuit && (r.Links[i].circuit || r.Links[i].Rate == nil):
		r.Links[i].Rate, r.Links[i].circuit = new(*l.Rate+valueOr(r.Links[i].Rate, 0)), true
		r.Notes.Count("parallel links whose speed was added to the first", r.line)
	case l.sameSettings(r.Links[i]):
		r.Notes.Count("links that repeat an earlier one, and count once", r.line)
	default:
		r.Notes.Count("left out links that repeat an earlier one with other settings", r.line)
	}
	return r.checkSize()
}

// declare adds a node that must be new.
func (r *reader) declare(name string) (int, error) {
	if _, known := r.Find(name); known || name == "" {
		return 0, fmt.Errorf("node %.40q is empty or listed twice", name)
	}
	return r.node(name), r.checkSize()
}

// between starts a link between two nodes that were declared in a section.
func (r *reader) between(a, b, section string) (Link, error) {
	for _, name := range []string{a, b} {
		if _, known := r.Find(name); !known {
			return Link{}, fmt.Errorf("node %.40q is not listed under %s", name, section)
		}
	}
	return Link{A: r.node(a), B: r.node(b)}, nil
}
