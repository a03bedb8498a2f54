package textfile

import (
	"fmt"

	"github.com/goccy/go-yaml/token"
)

// Limits on a YAML document. The library takes about 450 bytes for each token,
// time quadratic in the keys of one mapping, and a copy of the path to each value.
const (
	MaxYAML   = 1 << 20 // bytes
	maxTokens = 230_000 // keys, values, brackets, commas, colons and the like
	maxKeys   = 10_000  // in one mapping
	maxPath   = 1024    // bytes in the keys that lead to a value
	maxDepth  = 64
	maxValues = 1 << 20 // once aliases are expanded
)

// documentTokens is what a directive or a document's end counts for, since the parser
// spends much on each.
const documentTokens = 10

func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == '\n' }

// isMark reports whether byte i may be a token of its own.
func isMark(text []byte, i int) bool {
	switch text[i] {
	case '[', ']', '{', '}', ',':
		return true
	case ':', '-', '?':
		return i+1 == len(text) || isBlank(text[i+1])
	case '#', '&', '*', '!', '"', '\'':
		return i == 0 || isBlank(text[i-1])
	}
	return false
}

// checkTokens bounds the number of tokens before the lexer makes any. It counts the
// marks, and the text between them on each line.
func checkTokens(name string, text []byte) error {
	tokens, line, inText := 0, 1, false
	for i, c := range text {
		switch {
		case c == '\n':
			line, inText = line+1, false
		case isMark(text, i):
			tokens, inText = tokens+1, c == '#' || c == '"' || c == '\'' // these are one with their text
		case inText || isBlank(c):
		case (c == '%' || c == '.') && (i == 0 || text[i-1] == '\n'):
			tokens, inText = tokens+documentTokens, true
		default:
			tokens, inText = tokens+1, true
		}
		if tokens > maxTokens {
			return Errorf(name, line, "has more than the limit of %d keys, values and punctuation marks", maxTokens)
		}
	}
	return nil
}

// level is a mapping or a list that is open.
type level struct {
	column     int // of its keys or dashes; 0 inside brackets
	keys, path int
}

// checkShape bounds the depth and the mappings before the parser sees them.
func checkShape(name string, tokens token.Tokens) error {
	open := []level{{}}
	brackets := 0
	pairs := 0 // of keys that share a mapping
	// enter finds the block that has an entry at a column.
	enter := func(column int) {
		for open[len(open)-1].column > column {
			open = open[:len(open)-1]
		}
		if open[len(open)-1].column < column {
			open = append(open, level{column: column})
		}
	}
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			open = append(open, level{path: open[len(open)-1].path})
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			if brackets > 0 {
				open = open[:len(open)-1]
				brackets--
			}
		case token.SequenceEntryType, token.MappingKeyType:
			if brackets == 0 {
				enter(max(t.Position.Column, 1))
				open[len(open)-1].path = max(open[len(open)-1].path, open[len(open)-2].path)
			}
			if t.Type == token.MappingKeyType {
				open[len(open)-1].keys++
			}
		case token.MappingValueType:
			if t.Prev == nil {
				continue
			}
			if brackets == 0 {
				enter(max(keyColumn(t), 1))
			}
			pairs += open[len(open)-1].keys
			open[len(open)-1].keys++
			open[len(open)-1].path = open[len(open)-2].path + len(t.Prev.Value)
		}
		if err := open[len(open)-1].check(len(open) - 1); err != nil {
			return &Error{File: name, Line: t.Position.Line, Err: err}
		}
		if pairs > maxKeys*maxKeys/2 {
			return Errorf(name, t.Position.Line, "its large mappings together pass the limit of one with %d keys", maxKeys)
		}
	}
	return nil
}

// keyColumn is where the key before a colon starts, with its anchor or tag.
func keyColumn(colon *token.Token) int {
	key := colon.Prev
	for range 3 {
		before := key.Prev
		if before == nil || before.Position.Line != key.Position.Line || before.Indicator == token.BlockStructureIndicator {
			break
		}
		key = before
	}
	return key.Position.Column
}

func (l level) check(depth int) error {
	switch {
	case depth > maxDepth:
		return fmt.Errorf("nested more than %d levels deep", maxDepth)
	case l.keys > maxKeys:
		return fmt.Errorf("a mapping has more than the limit of %d keys", maxKeys)
	case l.path > maxPath:
		return fmt.Errorf("a key, with those above it, is longer than the limit of %d bytes", maxPath)
	}
	return nil
}
