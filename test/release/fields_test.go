//go:build release

package release

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// A record is a struct that is read or written in some format.
type record struct {
	file   string
	fields []string
}

// records finds the structs with tags for a format. The source shows fields that
// no one run would, such as those of list items and of rare results.
func records(t *testing.T, format, dir string) (found []record) {
	named := map[string][]*ast.StructType{}
	structs := map[*ast.StructType]string{}
	err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".go" || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.StructType:
				structs[node] = strings.TrimPrefix(path, dir+"/")
			case *ast.TypeSpec:
				if s, ok := node.Type.(*ast.StructType); ok {
					named[node.Name.Name] = append(named[node.Name.Name], s)
				}
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for s, file := range structs {
		if own := tagged(format, s, nil); len(own) > 0 {
			found = append(found, record{file, own}, record{fields: tagged(format, s, named)})
		}
	}
	return found
}

// tagged lists a struct's fields, with those of the named structs that it embeds.
func tagged(format string, s *ast.StructType, named map[string][]*ast.StructType) (fields []string) {
	for _, field := range s.Fields.List {
		var name string
		if field.Tag != nil {
			name, _, _ = strings.Cut(reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get(format), ",")
		}
		if name != "" && name != "-" {
			fields = append(fields, name)
		}
		if name == "" && len(field.Names) == 0 {
			for node := range ast.Preorder(field.Type) {
				if id, ok := node.(*ast.Ident); ok {
					for _, embedded := range named[id.Name] {
						fields = append(fields, tagged(format, embedded, nil)...)
					}
				}
			}
		}
	}
	return fields
}

// compareFields requires the fields of each of the release's structs to be still
// together in one, wherever it has moved.
func compareFields(t *testing.T, format string, old, now version) {
	released, current := records(t, format, old.dir), records(t, format, now.dir)
	if len(released) == 0 {
		t.Fatal("found no struct in the release")
	}
	for _, r := range released {
		kept := slices.ContainsFunc(current, func(c record) bool {
			return !slices.ContainsFunc(r.fields, func(field string) bool { return !slices.Contains(c.fields, field) })
		})
		if r.file != "" && !kept {
			t.Errorf("no struct has all of %v, as one in %s had", r.fields, r.file)
		}
	}
}
