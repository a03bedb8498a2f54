package peerconf

import (
	"strings"

	"github.com/tierfwd/tierfwd/internal/info"
)

// setting is a key of the foreign file, with a value or with keys below it.
// Its methods accept nil, which is a key that the file does not have.
type setting struct {
	key, path, value string
	line             int
	children         []*setting
	used             bool
	source           *info.Node // nil in YAML
}

func (s *setting) add(key string, line int) *setting {
	child := &setting{key: key, path: strings.TrimPrefix(s.path+"."+key, "."), line: line}
	s.children = append(s.children, child)
	return child
}

// get follows a dotted path. Of repeated keys it takes the last.
func (s *setting) get(path string) *setting {
	for key := range strings.SplitSeq(path, ".") {
		var next *setting
		for _, child := range s.items() {
			if child.key == key {
				next = child
			}
		}
		s = next
	}
	return s
}

func (s *setting) items() []*setting {
	if s == nil {
		return nil
	}
	return s.children
}

// use marks settings, and all below them, as accounted for.
func use(settings ...*setting) {
	for _, s := range settings {
		if s != nil {
			s.used = true
		}
	}
}

// text uses a setting, and returns its value or else the fallback.
func (s *setting) text(fallback string) string {
	if use(s); s == nil || s.value == "" {
		return fallback
	}
	return s.value
}

// count returns how often a key is right below s.
func (s *setting) count(key string) (n int) {
	for _, child := range s.items() {
		if child.key == key {
			n++
		}
	}
	return n
}
