package scenario

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// Value is a YAML value that has not been decoded yet, on one line.
type Value string

// UnmarshalYAML implements yaml.NodeUnmarshaler.
func (v *Value) UnmarshalYAML(n ast.Node) error {
	if len(ast.Filter(ast.AliasType, n)) > 0 {
		return errors.New("an alias cannot be used inside this value")
	}
	if _, block := n.(*ast.LiteralNode); !block && !strings.Contains(n.String(), "\n") && n.Type() != ast.MappingType {
		*v = Value(strings.TrimSpace(n.String()))
		return nil
	}
	var tree any
	if err := yaml.NodeToValue(n, &tree, yaml.UseOrderedMap()); err != nil {
		return err
	}
	text, err := yaml.MarshalWithOptions(tree, yaml.JSON())
	*v = Value(strings.TrimSpace(string(text)))
	return err
}

// MarshalYAML implements yaml.BytesMarshaler.
func (v Value) MarshalYAML() ([]byte, error) { return []byte(v), nil }

// Settings overrides keys, given as dotted paths such as "tiers.disk.capacity".
type Settings map[string]Value

// Setting overrides one key.
type Setting struct {
	Key   string
	Value Value
}

// inOrder puts a key before the keys under it.
func (s Settings) inOrder() []Setting {
	var list []Setting
	for _, key := range slices.Sorted(maps.Keys(s)) {
		list = append(list, Setting{key, s[key]})
	}
	return list
}

// With returns a checked copy of the scenario with some keys overridden. Paths
// among them are relative to the working folder.
func (s *Scenario) With(settings ...Setting) (*Scenario, error) {
	s = clone(s)
	if err := s.set(settings); err != nil {
		return nil, err
	}
	return s, s.check()
}

func (s *Scenario) set(settings []Setting) error {
	for _, setting := range settings {
		if err := textfile.Set(s, setting.Key, string(setting.Value)); err != nil {
			return err
		}
		s.overridden = append(slices.Clip(s.overridden), setting.Key)
		s.nameTiers()
	}
	return nil
}

// setFromFile applies settings that the file holds under key.
func (s *Scenario) setFromFile(key string, settings Settings) error {
	before := s.paths()
	for _, setting := range settings.inOrder() {
		if err := s.set([]Setting{setting}); err != nil {
			return s.fault(key+"."+setting.Key, errors.Unwrap(err))
		}
	}
	s.anchorPaths(before)
	return nil
}

// fault places err at a key of the file, unless the file's value was overridden.
func (s *Scenario) fault(key string, err error) error {
	if err == nil {
		return nil
	}
	last := key[strings.LastIndexByte(key, '.')+1:]
	for _, set := range s.overridden {
		sameItem := strings.HasSuffix(set, "."+last) && strings.Split(set, ".")[0] == strings.Split(key, ".")[0]
		if sameItem || strings.HasPrefix(key+".", set+".") || strings.HasPrefix(set, key+".") {
			return &textfile.Error{Key: key, Err: err}
		}
	}
	return s.doc.At(key, err)
}

// clone copies everything that exported fields reach.
func clone[T any](from *T) *T {
	to := *from
	detach(reflect.ValueOf(&to).Elem())
	return &to
}

// detach replaces what v shares with its original by copies.
func detach(v reflect.Value) {
	if !v.CanSet() || v.IsZero() {
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		fresh := reflect.New(v.Type().Elem())
		fresh.Elem().Set(v.Elem())
		v.Set(fresh)
		detach(v.Elem())
	case reflect.Struct:
		for i := range v.NumField() {
			detach(v.Field(i))
		}
	case reflect.Slice:
		v.Set(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
		for i := range v.Len() {
			detach(v.Index(i))
		}
	case reflect.Map:
		fresh := reflect.MakeMap(v.Type())
		for key, value := range v.Seq2() {
			entry := reflect.New(value.Type()).Elem()
			entry.Set(value)
			detach(entry)
			fresh.SetMapIndex(key, entry)
		}
		v.Set(fresh)
	}
}
