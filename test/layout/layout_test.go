// Package layout holds the packages to the order in which they may import each other.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

const module = "github.com/tierfwd/tierfwd/"

// below lists, for each top folder, the others that it may import directly. It may
// also import whatever they may.
var below = map[string][]string{
	"cmd":      {"lab", "deploy"},
	"lab":      {"router", "configs"},
	"router":   {"fw", "vipd", "client"},
	"fw":       {"cs"},
	"cs":       {"tiers"},
	"tiers":    {"internal"},
	"vipd":     {"internal"},
	"client":   {"internal"},
	"internal": {"ndn"},
	"examples": {"cmd"},
	"test":     {"cmd"},
}

func mayImport(from, to string) bool {
	if from == "ndn" { // the codec is built on the leaves for TLV and text
		return to == "ndn" || to == "internal"
	}
	return from == to || slices.ContainsFunc(below[from], func(next string) bool { return mayImport(next, to) })
}

func top(path string) string {
	folder, _, _ := strings.Cut(path, "/")
	return folder
}

func TestImportsPointOneWay(t *testing.T) {
	tree, checked := os.DirFS(fwdtest.Root(t)), 0
	err := fs.WalkDir(tree, ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && name != "." && slices.Contains([]string{".git", "bin", "dist", "node_modules", "testdata"}, d.Name()):
			return fs.SkipDir
		// A test may start a whole router, except among the leaves.
		case path.Ext(name) != ".go", strings.HasSuffix(name, "_test.go") && top(name) != "internal":
			return nil
		}
		source, err := fs.ReadFile(tree, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			quoted, _ := strconv.Unquote(spec.Path.Value)
			if imported, ours := strings.CutPrefix(quoted, module); ours {
				if checked++; !mayImport(top(name), top(imported)) {
					t.Errorf("%s imports %s", name, imported)
				}
			}
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d imports: %v", checked, err)
	}
}

func TestTheOrderForbidsImportsUpward(t *testing.T) {
	for _, pair := range [][2]string{
		{"internal", "fw"}, {"internal", "cs"}, {"internal", "tiers"}, {"internal", "vipd"}, {"internal", "router"},
		{"vipd", "fw"}, {"vipd", "cs"}, {"vipd", "tiers"}, {"tiers", "cs"}, {"cs", "fw"}, {"fw", "router"}, {"router", "lab"}, {"lab", "cmd"},
	} {
		if mayImport(pair[0], pair[1]) {
			t.Errorf("%s may import %s", pair[0], pair[1])
		}
	}
}
