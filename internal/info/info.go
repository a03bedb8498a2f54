// Package info reads and writes Boost's INFO format, in which nfd.conf and
// ndn-cxx's validator rules are written: lines of "key [value]", each optionally
// followed by a block of the same in braces. A semicolon starts a comment.
package info

import (
	"regexp"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

const (
	maxDepth = 32
	maxKey   = 1024
)

// Node is a key, with its value and the block below it. Keys may repeat.
type Node struct {
	Key, Value string
	Line       int
	Children   []*Node
}

// word may hold a quantifier, as in the name pattern <KEY><>{1,3}. Any other
// brace ends it.
const word = `(?:[^\s\p{Zs};{}])(?:[^\s\p{Zs};{}]|\{(?:\d+,?\d*|,\d+)\})*`

var (
	token     = regexp.MustCompile(`;.*|[{}]|"(?:[^"\\]|\\.)*"|` + word)
	bareWord  = regexp.MustCompile(`\A` + word + `\z`)
	unescaper = strings.NewReplacer(`\\`, `\`, `\"`, `"`, `\'`, `'`, `\n`, "\n", `\r`, "\r", `\t`, "\t")
	escaper   = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`, "\t", `\t`)
)

// Parse returns a node whose children are the top-level keys of text. The file
// is named in errors.
func Parse(file string, text []byte) (*Node, error) {
	open := []*Node{{}}
	var continued *Node // its quoted value ended the last line with a backslash
	for i, line := range strings.Split(string(text), "\n") {
		var waiting, quoted *Node // has no value yet; has just got a quoted one
		for _, t := range token.FindAllString(line, -1) {
			block, justQuoted := open[len(open)-1], quoted
			quoted = nil
			switch {
			case t[0] == ';':
			case t[0] == '"' && !isQuoted(t):
				return nil, textfile.Errorf(file, i+1, "a quotation mark is never closed")
			case continued != nil && t[0] != '"':
				return nil, textfile.Errorf(file, i+1, `a quoted string must follow the \ that ends the line before`)
			case continued != nil:
				continued.Value += unquote(t)
				quoted, continued = continued, nil
			case t == `\` && justQuoted != nil:
				continued = justQuoted
			case t == "{" && len(block.Children) == 0:
				return nil, textfile.Errorf(file, i+1, "{ has no key before it")
			case t == "{" && len(open) > maxDepth:
				return nil, textfile.Errorf(file, i+1, "nested more than %d levels deep", maxDepth)
			case t == "{":
				open, waiting = append(open, block.Children[len(block.Children)-1]), nil
			case t == "}" && len(open) == 1:
				return nil, textfile.Errorf(file, i+1, "} closes nothing")
			case t == "}":
				open, waiting = open[:len(open)-1], nil
			case waiting != nil:
				waiting.Value = unquote(t)
				if t[0] == '"' {
					quoted = waiting
				}
				waiting = nil
			case len(unquote(t)) > maxKey:
				return nil, textfile.Errorf(file, i+1, "a key is longer than %d bytes", maxKey)
			case t == "#include":
				return nil, textfile.Errorf(file, i+1, "#include is not followed: paste that file in its place")
			default:
				waiting = &Node{Key: unquote(t), Line: i + 1}
				block.Children = append(block.Children, waiting)
			}
		}
	}
	if last := open[len(open)-1]; len(open) > 1 {
		return nil, textfile.Errorf(file, last.Line, "the section %s is never closed", last.Key)
	}
	return open[0], nil
}

func isQuoted(t string) bool { return len(t) >= 2 && t[0] == '"' && t[len(t)-1] == '"' }

// unquote expands escapes, which the format has outside quotes too. A backslash
// that starts none stays, so \1 means the same as \\1.
func unquote(t string) string {
	if isQuoted(t) {
		t = t[1 : len(t)-1]
	}
	return unescaper.Replace(t)
}

// Text writes the node's children so that Parse reads them back.
func (n *Node) Text() string {
	var out strings.Builder
	n.write(&out, "")
	return out.String()
}

func (n *Node) write(out *strings.Builder, indent string) {
	for _, child := range n.Children {
		out.WriteString(indent + quote(child.Key))
		if child.Value != "" {
			out.WriteString(" " + quote(child.Value))
		}
		if len(child.Children) > 0 {
			out.WriteString(" {\n")
			child.write(out, indent+"  ")
			out.WriteString(indent + "}")
		}
		out.WriteString("\n")
	}
}

func quote(s string) string {
	if s = escaper.Replace(s); bareWord.MatchString(s) && s[0] != '#' {
		return s
	}
	return `"` + s + `"`
}
