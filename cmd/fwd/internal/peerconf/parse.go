package peerconf

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

const maxDepth = 32

// infoToken is a comment, a brace, a quoted string or a word of Boost's INFO
// format, in which nfd.conf is written.
var infoToken = regexp.MustCompile(`;.*|[{}]|"(?:[^"\\]|\\.)*"|[^\s\p{Zs};{}]+`)

// parseINFO reads lines of "key [value]", each optionally followed by a block
// of the same in braces.
func parseINFO(file string, text []byte) (*setting, error) {
	open := []*setting{{}}
	for i, line := range strings.Split(string(text), "\n") {
		var waiting *setting // has a key on this line and no value yet
		for _, token := range infoToken.FindAllString(line, -1) {
			block := open[len(open)-1]
			switch {
			case token[0] == ';':
			case token == "{" && len(block.children) == 0:
				return nil, textfile.Errorf(file, i+1, "{ has no key before it")
			case token == "{" && len(open) > maxDepth:
				return nil, textfile.Errorf(file, i+1, "nested more than %d levels deep", maxDepth)
			case token == "{":
				open, waiting = append(open, block.children[len(block.children)-1]), nil
			case token == "}" && len(open) == 1:
				return nil, textfile.Errorf(file, i+1, "} closes nothing")
			case token == "}":
				open, waiting = open[:len(open)-1], nil
			case waiting != nil:
				waiting.value, waiting = unquote(token), nil
			case len(token) > 1024:
				return nil, textfile.Errorf(file, i+1, "a key is longer than 1024 bytes")
			case token == "#include":
				return nil, textfile.Errorf(file, i+1, "#include is not followed: paste that file in its place")
			default:
				waiting = block.add(unquote(token), i+1)
			}
		}
	}
	if last := open[len(open)-1]; len(open) > 1 {
		return nil, textfile.Errorf(file, last.line, "the section %s is never closed", last.key)
	}
	return open[0], nil
}

func unquote(token string) string {
	if s, err := strconv.Unquote(token); err == nil && token[0] == '"' {
		return s
	}
	return token
}

// parseYAML reads any YAML mapping. A list's items are keyed by their index.
func parseYAML(file string, text []byte) (*setting, error) {
	var tree map[string]any
	if _, err := textfile.DecodeYAML(file, text, &tree); err != nil {
		return nil, err
	}
	budget := 10_000
	var fill func(s *setting, value any)
	fill = func(s *setting, value any) {
		if budget--; budget < 0 {
			return
		}
		switch value := value.(type) {
		case nil:
		case map[string]any:
			for _, key := range slices.Sorted(maps.Keys(value)) {
				fill(s.add(key, 0), value[key])
			}
		case []any:
			for i, item := range value {
				fill(s.add(strconv.Itoa(i), 0), item)
			}
		default:
			s.value = strings.TrimSpace(fmt.Sprint(value))
		}
	}
	root := &setting{}
	if fill(root, tree); budget < 0 {
		return nil, textfile.Errorf(file, 0, "has more than 10,000 settings")
	}
	return root, nil
}
