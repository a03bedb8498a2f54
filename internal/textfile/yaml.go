package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// Document remembers where a decoded file set each key, so that faults found
// later can still be reported by line. A nil Document knows no places.
type Document struct {
	file  string
	lines map[string]int
}

// Has reports whether the file set a key, given as a dotted path such as
// "tiers.0.capacity".
func (d *Document) Has(key string) bool { return d != nil && d.lines[key] > 0 }

// At places err at the line that set key, or else the nearest key above it.
func (d *Document) At(key string, err error) error {
	if err == nil {
		return nil
	}
	if d == nil {
		return &Error{Key: key, Err: err}
	}
	at := key
	for d.lines[at] == 0 && at != "" {
		at = at[:max(strings.LastIndexByte(at, '.'), 0)]
	}
	return &Error{File: d.file, Line: d.lines[at], Key: key, Err: err}
}

// Errorf is [Document.At] with a formatted cause.
func (d *Document) Errorf(key, format string, args ...any) error {
	return d.At(key, fmt.Errorf(format, args...))
}

// LoadYAML reads a file with [DecodeYAML].
func LoadYAML(path string, v any) (*Document, error) {
	text, err := Read(path, MaxYAML)
	if err != nil {
		return nil, err
	}
	return DecodeYAML(path, text, v)
}

// DecodeYAML decodes one document over the value that v points to: keys that
// are absent or empty keep what v held, and a list replaces the list. An
// unknown or repeated key and a value of the wrong kind are an [Error].
//
// Fields are named by their yaml tags, and ",inline" is honoured. Scalars may
// implement encoding.TextUnmarshaler. A struct that does may be written either
// as a scalar or as its keys. List items, map values and pointers start from
// their SetDefaults method, if they have one. Durations also accept days ("21d").
func DecodeYAML(name string, text []byte, v any) (*Document, error) {
	doc := &Document{file: name, lines: map[string]int{}}
	root, err := parse(name, text)
	if err != nil {
		return nil, err
	}
	if err := newDecoder(doc, root).decode(root, reflect.ValueOf(v).Elem(), ""); err != nil {
		return nil, err
	}
	return doc, nil
}

// parse returns the root of the only document in text, nil if it is empty.
func parse(name string, text []byte) (root ast.Node, err error) {
	text, err = readAll(name, NewReader(bytes.NewReader(text)), 0, MaxYAML)
	if err != nil {
		return nil, err
	}
	defer func() {
		if recover() != nil { // The parser panics on some malformed input.
			root, err = nil, Errorf(name, 0, "not valid YAML")
		}
	}()
	if err := checkTokens(name, text); err != nil {
		return nil, err
	}
	tokens := rejoinColons(lexer.Tokenize(string(text)))
	if err := checkShape(name, tokens); err != nil {
		return nil, err
	}
	file, err := parser.Parse(tokens, 0)
	if err != nil {
		return nil, syntaxError(name, text, err)
	}
	for _, doc := range file.Docs {
		if doc.Body == nil || doc.Body.Type() == ast.DirectiveType {
			continue
		}
		if root != nil {
			return nil, Errorf(name, lineOf(doc.Body), "a second YAML document starts here; the file must hold one")
		}
		root = doc.Body
	}
	return root, nil
}

// rejoinColons mends the items of a list inside braces, as in {disks: [a:1GiB]},
// which the lexer cuts at a colon although no space follows it.
func rejoinColons(tokens token.Tokens) (mended token.Tokens) {
	var open []token.Type
	plain := func(t *token.Token) bool {
		return t != nil && t.Indicator == token.NotIndicator && t.Type != token.InvalidType
	}
	for i := 0; i < len(tokens); i++ {
		t := tokens[i]
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			open = append(open, t.Type)
		case token.SequenceEndType, token.MappingEndType:
			open = open[:max(len(open)-1, 0)]
		}
		inList := len(open) > 0 && open[len(open)-1] == token.SequenceStartType
		if !inList || t.Type != token.MappingValueType || !plain(t.Next) || !strings.HasPrefix(t.Next.Origin, t.Next.Value) {
			mended.Add(t)
			continue
		}
		if !plain(mended[len(mended)-1]) {
			mended.Add(token.String("", "", t.Position))
		}
		i++
		item := mended[len(mended)-1]
		item.Type, item.Value, item.Origin = token.StringType, item.Value+":"+tokens[i].Value, item.Origin+":"+tokens[i].Origin
	}
	return mended
}

func syntaxError(name string, text []byte, err error) error {
	var located yaml.Error
	if !errors.As(err, &located) || located.GetToken() == nil {
		return Errorf(name, 0, "not valid YAML: %w", err)
	}
	hint := ""
	if bytes.Contains(text, []byte("\n\t")) {
		hint = " (indent with spaces, not tabs)"
	} else if bytes.ContainsRune(text, '\u00a0') {
		hint = " (the file holds a non-breaking space)"
	}
	cause := strings.ReplaceAll(located.GetMessage(), "\t", `\t`)
	return Errorf(name, located.GetToken().Position.Line, "not valid YAML: %s%s", cause, hint)
}

func lineOf(n ast.Node) int {
	if n == nil || n.GetToken() == nil {
		return 0
	}
	return n.GetToken().Position.Line
}
