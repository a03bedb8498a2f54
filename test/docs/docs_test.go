// Package docs tests the README and the pages under docs/ against the product.
package docs

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

// A page is a Markdown file, named by its path from the top folder.
type page struct{ name, text string }

func readPage(t *testing.T, name string) page {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(fwdtest.Root(t), name))
	if err != nil {
		t.Fatal(err)
	}
	return page{name, string(text)}
}

func pages(t *testing.T) (all []page) {
	t.Helper()
	root := fwdtest.Root(t)
	for _, pattern := range []string{"README.md", "docs/*.md"} {
		paths, _ := filepath.Glob(filepath.Join(root, pattern))
		for _, path := range paths {
			all = append(all, readPage(t, strings.TrimPrefix(path, root+"/")))
		}
	}
	if len(all) == 0 {
		t.Fatal("found no pages")
	}
	return all
}

// A block is fenced code.
type block struct {
	line int
	text string
}

var fence = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```$")

func (p page) blocks(language string) (found []block) {
	for _, m := range fence.FindAllStringSubmatchIndex(p.text, -1) {
		if p.text[m[2]:m[3]] == language {
			found = append(found, block{1 + strings.Count(p.text[:m[0]], "\n"), p.text[m[4]:m[5]]})
		}
	}
	return found
}

// prose is the page without its blocks.
func (p page) prose() string { return fence.ReplaceAllString(p.text, "") }

func TestLinksLeadSomewhere(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^):#]+)(?:#[^)]*)?\)`)
	for _, p := range pages(t) {
		for _, m := range link.FindAllStringSubmatch(p.prose(), -1) {
			if _, err := os.Stat(filepath.Join(fwdtest.Root(t), filepath.Dir(p.name), m[1])); err != nil {
				t.Errorf("%s links to %s, which does not exist", p.name, m[1])
			}
		}
	}
}
