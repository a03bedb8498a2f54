package textfile

import (
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"
)

// Set decodes a YAML value over one setting of what v points to. The key is a
// dotted path; a list item is chosen by its index, by its "name" key, or as
// "*" for all of them.
func Set(v any, key, value string) error {
	root, err := parse("", []byte(value))
	if err == nil && root == nil {
		err = errors.New("the value is missing")
	}
	if err == nil {
		err = descend(reflect.ValueOf(v), strings.Split(key, "."), func(leaf reflect.Value) error {
			return newDecoder(&Document{lines: map[string]int{}}, root).decode(root, leaf, "")
		})
	}
	if placed, ok := errors.AsType[*Error](err); ok {
		return &Error{Key: strings.TrimSuffix(key+"."+placed.Key, "."), Err: placed.Err}
	} else if err != nil {
		return &Error{Key: key, Err: err}
	}
	return nil
}

func descend(v reflect.Value, path []string, fill func(reflect.Value) error) error {
	if len(path) == 0 {
		return fill(v)
	}
	next := func(child reflect.Value) error { return descend(child, path[1:], fill) }
	switch v = deref(v); v.Kind() {
	case reflect.Struct, reflect.Map:
		return withChild(v, path[0], next)
	case reflect.Slice:
		return withItems(v, path[0], next)
	}
	return fmt.Errorf("has no key %q: it is %s", path[0], describe(v.Type()))
}

func withItems(list reflect.Value, selector string, fill func(reflect.Value) error) error {
	var valid []string
	found := false
	for i := range list.Len() {
		index := strconv.Itoa(i)
		name := index
		if item := list.Index(i); item.Kind() == reflect.Struct {
			if field := fieldsOf(item)["name"]; field.Kind() == reflect.String && field.Len() > 0 {
				name = field.String()
			}
		}
		valid = append(valid, name)
		if selector == "*" || selector == index || selector == name {
			found = true
			if err := fill(list.Index(i)); err != nil {
				return err
			}
		}
	}
	switch {
	case found:
		return nil
	case len(valid) == 0:
		return errors.New("the list is empty")
	}
	return Unknown("item", selector, valid)
}
