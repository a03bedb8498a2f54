// Package prefixmap looks up settings that are given per name prefix.
package prefixmap

import (
	"errors"
	"fmt"

	"github.com/tierfwd/tierfwd/ndn"
)

// Map holds a value per prefix. The zero value is empty. Once filled, it may
// be read from any goroutine.
type Map[V any] struct {
	values map[string]V
	depth  int // components in the longest prefix
}

// Add enters a prefix, written as a URI. A prefix may be given only once.
func (m *Map[V]) Add(uri string, v V) error {
	if uri == "" {
		return errors.New(`is missing; "/" stands for all names`)
	}
	prefix, err := ndn.ParseName(uri)
	if err != nil {
		return err
	}
	if _, ok := m.values[string(prefix)]; ok {
		return fmt.Errorf("prefix %s is given twice", prefix)
	}
	if m.values == nil {
		m.values = make(map[string]V)
	}
	m.values[string(prefix)] = v
	m.depth = max(m.depth, prefix.Len())
	return nil
}

// Match returns the value of the longest prefix of name, or else fallback.
func (m *Map[V]) Match(name ndn.Name, fallback V) V {
	if len(m.values) == 0 {
		return fallback
	}
	for n := min(m.depth, name.Len()); n >= 0; n-- {
		if v, ok := m.values[string(name.Prefix(n))]; ok {
			return v
		}
	}
	return fallback
}
