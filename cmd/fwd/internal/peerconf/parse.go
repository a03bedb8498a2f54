package peerconf

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/info"
	"github.com/tierfwd/tierfwd/internal/textfile"
)

// parseINFO reads Boost's INFO format, in which nfd.conf is written.
func parseINFO(file string, text []byte) (*setting, error) {
	tree, err := info.Parse(file, text)
	if err != nil {
		return nil, err
	}
	var fill func(s *setting, n *info.Node)
	fill = func(s *setting, n *info.Node) {
		s.value, s.source = n.Value, n
		for _, child := range n.Children {
			fill(s.add(child.Key, child.Line), child)
		}
	}
	root := &setting{}
	fill(root, tree)
	return root, nil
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
