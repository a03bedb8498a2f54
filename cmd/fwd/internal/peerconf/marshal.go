package peerconf

import (
	"bytes"
	"fmt"
	"reflect"
	"strings"

	"github.com/goccy/go-yaml"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/router/config"
)

// Marshal writes what differs from the defaults as YAML, under the notes as comments.
func (r Result) Marshal() ([]byte, error) {
	var out bytes.Buffer
	if len(r.Notes) > 0 {
		out.WriteString("# Not carried over, or changed:\n")
	}
	for _, note := range r.Notes {
		fmt.Fprintf(&out, "#   %s\n", textfile.Printable(note))
	}
	keys := append(yaml.MapSlice{{Key: "version", Value: r.Config.Version}}, changes(reflect.ValueOf(config.Default()), reflect.ValueOf(r.Config))...)
	body, err := yaml.MarshalWithOptions(keys, yaml.IndentSequence(true))
	return append(out.Bytes(), body...), err
}

// changes lists the keys of a struct that differ from base. A list is written whole.
func changes(base, v reflect.Value) (keys yaml.MapSlice) {
	for field := range v.Type().Fields() {
		key, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		before, after := base.FieldByIndex(field.Index), v.FieldByIndex(field.Index)
		switch {
		case key == "-" || !field.IsExported():
		case options == "inline":
			keys = append(keys, changes(before, after)...)
		case after.Kind() == reflect.Struct:
			if below := changes(before, after); len(below) > 0 {
				keys = append(keys, yaml.MapItem{Key: key, Value: below})
			}
		case !reflect.DeepEqual(before.Interface(), after.Interface()):
			keys = append(keys, yaml.MapItem{Key: key, Value: after.Interface()})
		}
	}
	return keys
}
