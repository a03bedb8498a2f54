// Package deploy tests the files that operators install beside the router.
package deploy

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/tierfwd/tierfwd/test/routertest"
)

func decode(t *testing.T, path string, unmarshal func([]byte, any) error, v any) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err == nil {
		err = unmarshal(text, v)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// dashboardQueries has Grafana's variables filled in.
func dashboardQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	decode(t, "grafana/tierfwd.json", json.Unmarshal, &dashboard)
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer("$instance", ".+", "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	return queries
}

func alertQueries(t *testing.T) (queries []string) {
	var file struct {
		Groups []struct{ Rules []struct{ Expr string } }
	}
	decode(t, "prometheus/alerts.yml", yaml.Unmarshal, &file)
	for _, group := range file.Groups {
		for _, rule := range group.Rules {
			queries = append(queries, rule.Expr)
		}
	}
	return queries
}

var (
	selector = regexp.MustCompile(`\b(fwd_\w+)(?:\{([^}]*)\})?`)
	matcher  = regexp.MustCompile(`(\w+)=~?"([^"]*)"`)
)

func TestQueriesNameMetricsAndLabelsThatAreExported(t *testing.T) {
	exported := routertest.Metrics(t)
	require := func(query, series string) {
		if !regexp.MustCompile(`(?m)^` + series).MatchString(exported) {
			t.Errorf("no series matches %s, of %s", series, query)
		}
	}
	for _, queries := range [][]string{dashboardQueries(t), alertQueries(t)} {
		if len(queries) == 0 {
			t.Fatal("found no queries")
		}
		for _, query := range queries {
			for _, s := range selector.FindAllStringSubmatch(query, -1) {
				require(query, s[1]+`[ {]`)
				for _, m := range matcher.FindAllStringSubmatch(s[2], -1) {
					for value := range strings.SplitSeq(m[2], "|") {
						if m[1] != "instance" { // which Prometheus adds
							require(query, s[1]+`\{.*\b`+m[1]+`="`+value+`"`)
						}
					}
				}
			}
		}
	}
}
