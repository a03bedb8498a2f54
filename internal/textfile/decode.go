package textfile

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
)

// decoder walks a syntax tree beside the value that it fills. The library's
// own decoder knows neither the path of a key nor the names that are valid there.
type decoder struct {
	doc     *Document
	anchors map[string]ast.Node
	values  int
	depth   int
}

func newDecoder(doc *Document, root ast.Node) *decoder {
	d := &decoder{doc: doc, anchors: map[string]ast.Node{}}
	if root != nil {
		for _, n := range ast.Filter(ast.AnchorType, root) {
			anchor := n.(*ast.AnchorNode)
			d.anchors[anchor.Name.GetToken().Value] = anchor.Value
		}
	}
	return d
}

func (d *decoder) decode(n ast.Node, v reflect.Value, key string) error {
	d.values++
	d.depth++
	defer func() { d.depth-- }()
	if d.values > maxValues || d.depth > maxDepth {
		return d.doc.Errorf(key, "aliases expand too far")
	}
	switch n := n.(type) {
	case nil, *ast.NullNode, *ast.CommentGroupNode:
		return nil
	case *ast.AnchorNode:
		return d.decode(n.Value, v, key)
	case *ast.TagNode:
		return d.decode(n.Value, v, key)
	case *ast.AliasNode:
		target, ok := d.anchors[n.Value.GetToken().Value]
		if !ok {
			return d.doc.Errorf(key, "alias %s has no anchor", n)
		}
		return d.decode(target, v, key)
	}
	v = deref(v)
	text, isScalar := scalarText(n)
	switch target := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		if isScalar {
			return d.doc.At(key, target.UnmarshalText([]byte(text)))
		}
	case yaml.BytesUnmarshaler, yaml.InterfaceUnmarshaler, yaml.NodeUnmarshaler, *any:
		return d.doc.At(key, delegate(n, target))
	}
	switch n := n.(type) {
	case *ast.MappingNode:
		if v.Kind() == reflect.Struct || v.Kind() == reflect.Map {
			return d.mapping(n, v, key)
		}
	case *ast.SequenceNode:
		if v.Kind() == reflect.Slice {
			return d.list(n.Values, v, key)
		}
	}
	switch {
	case isScalar && v.Kind() == reflect.Slice: // One item needs no brackets.
		return d.list([]ast.Node{n}, v, key)
	case isScalar:
		return d.doc.At(key, setScalar(v, text))
	}
	return d.doc.Errorf(key, "expected %s", describe(v.Type()))
}

func delegate(n ast.Node, target any) error {
	err := yaml.NodeToValue(n, target, yaml.Strict())
	if located, ok := errors.AsType[yaml.Error](err); ok {
		return errors.New(located.GetMessage())
	}
	return err
}

func (d *decoder) list(items []ast.Node, v reflect.Value, key string) error {
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		at := join(key, strconv.Itoa(i))
		d.doc.lines[at] = lineOf(item)
		setDefaults(v.Index(i))
		if err := d.decode(item, v.Index(i), at); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) mapping(n *ast.MappingNode, v reflect.Value, key string) error {
	for _, pair := range n.Values { // Merged keys first, so that the mapping's own win.
		if pair.Key.IsMergeKey() {
			if err := d.decode(pair.Value, v, key); err != nil {
				return err
			}
		}
	}
	for _, pair := range n.Values {
		if pair.Key.IsMergeKey() {
			continue
		}
		name, _ := scalarText(pair.Key)
		at := join(key, name)
		d.doc.lines[at] = lineOf(pair.Key)
		err := withChild(v, name, func(child reflect.Value) error { return d.decode(pair.Value, child, at) })
		if _, placed := errors.AsType[*Error](err); placed {
			return err
		} else if err != nil {
			return &Error{File: d.doc.file, Line: lineOf(pair.Key), Key: key, Err: err}
		}
	}
	return nil
}

// withChild calls fill on the named field of a struct or entry of a map.
func withChild(v reflect.Value, name string, fill func(reflect.Value) error) error {
	if v.Kind() == reflect.Struct {
		fields := fieldsOf(v)
		field, ok := fields[name]
		if !ok {
			if path := nestedKey(fields, name); path != "" {
				return fmt.Errorf("unknown key %q; did you mean %q?", name, path)
			}
			return Unknown("key", name, slices.Sorted(maps.Keys(fields)))
		}
		return fill(field)
	}
	k, entry := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
	if err := setScalar(k, name); err != nil {
		return err
	}
	if v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	if old := v.MapIndex(k); old.IsValid() {
		entry.Set(old)
	} else {
		setDefaults(entry)
	}
	err := fill(entry)
	v.SetMapIndex(k, entry)
	return err
}

// nestedKey finds a key that was written one level too high.
func nestedKey(fields map[string]reflect.Value, name string) string {
	var found []string
	for parent, field := range fields {
		if field.Kind() == reflect.Struct && fieldsOf(field)[name].IsValid() {
			found = append(found, parent+"."+name)
		}
	}
	if len(found) != 1 {
		return ""
	}
	return found[0]
}

func fieldsOf(v reflect.Value) map[string]reflect.Value {
	fields := map[string]reflect.Value{}
	for field, value := range v.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		switch {
		case strings.Contains(options, "inline"):
			maps.Copy(fields, fieldsOf(deref(value)))
		case !field.IsExported() || name == "-":
		case name == "":
			fields[strings.ToLower(field.Name)] = value
		default:
			fields[name] = value
		}
	}
	return fields
}

// deref follows pointers, making what they point to when they are nil.
func deref(v reflect.Value) reflect.Value {
	for v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
			setDefaults(v.Elem())
		}
		v = v.Elem()
	}
	return v
}

func setDefaults(v reflect.Value) {
	if d, ok := v.Addr().Interface().(interface{ SetDefaults() }); ok {
		d.SetDefaults()
	}
}

// scalarText returns a scalar as it was written, so that 010 and 1.10 keep
// their spelling where a string is wanted.
func scalarText(n ast.Node) (string, bool) {
	switch n := n.(type) {
	case *ast.LiteralNode:
		return n.Value.Value, true
	case *ast.StringNode:
		return n.Value, true
	case *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode, *ast.InfinityNode, *ast.NanNode, *ast.NullNode:
		return n.GetToken().Value, true
	}
	return "", false
}

func join(key, name string) string {
	if key == "" {
		return name
	}
	return key + "." + name
}
