package docs

import (
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

var code = regexp.MustCompile("`([^`\n]+)`")

// terms returns what a page's tables define, the code in their first column,
// each with the rest of its row.
func (p page) terms() map[string]string {
	found := map[string]string{}
	for _, row := range regexp.MustCompile(`(?m)^\| ([^|]*)\|(.*)`).FindAllStringSubmatch(p.text, -1) {
		for _, term := range code.FindAllStringSubmatch(row[1], -1) {
			found[term[1]] += row[2]
		}
	}
	return found
}

// compare holds a page to the real names. The row of a section, such as
// policy.hcm, may stand for the keys below it that it names.
func compare(t *testing.T, p page, real []string, isTerm *regexp.Regexp) {
	t.Helper()
	listed, exists := p.terms(), map[string]bool{}
	for _, name := range real {
		exists[name] = true
		ok := listed[name] != ""
		for section, row := range listed {
			if key, below := strings.CutPrefix(name, section+"."); below {
				exists[section], ok = true, ok || strings.Contains(row, "`"+key+"`")
			}
		}
		if !ok {
			t.Errorf("%s does not list %s", p.name, name)
		}
	}
	for name := range listed {
		if isTerm.MatchString(name) && !exists[name] {
			t.Errorf("%s lists %s, which does not exist", p.name, name)
		}
	}
}

// keys lists the dotted paths of a config type, with [] for a list's item.
func keys(path string, t reflect.Type) (all []string) {
	switch {
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Struct:
		return keys(path+"[]", t.Elem())
	case t.Kind() != reflect.Struct:
		return []string{path}
	}
	for field := range t.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		if name == "-" {
			continue
		}
		all = append(all, keys(strings.Trim(path+"."+name, "."), field.Type)...)
	}
	return all
}

func TestEveryConfigKeyIsListed(t *testing.T) {
	compare(t, readPage(t, "docs/configuration.md"), keys("", reflect.TypeFor[config.Config]()), regexp.MustCompile(`^[a-z]`))
}

func TestEveryMetricIsListed(t *testing.T) {
	p, exported := readPage(t, "docs/metrics.md"), routertest.Metrics(t)
	var names []string
	for _, m := range regexp.MustCompile(`(?m)^# TYPE (fwd_\w+)`).FindAllStringSubmatch(exported, -1) {
		names = append(names, m[1])
	}
	compare(t, p, names, regexp.MustCompile(`^fwd_`))
	for _, m := range regexp.MustCompile(`\b(reason|state|source)="(\w+)"`).FindAllStringSubmatch(exported, -1) {
		if !strings.Contains(p.text, "`"+m[2]+"`") {
			t.Errorf("%s does not explain %s", p.name, m[0])
		}
	}
}
