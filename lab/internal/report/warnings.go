package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// Warnings lists what any run warned of, once each, after the names of the runs.
func (r *Report) Warnings() []string {
	const mostNamed = 3
	var texts []string
	cases := map[string][]string{}
	for _, t := range r.Tables {
		for _, row := range t.Rows {
			for _, text := range row.warnings() {
				if cases[text] == nil {
					texts = append(texts, text)
				}
				cases[text] = append(cases[text], row.nameRuns(t.Name, text))
			}
		}
	}
	for i, text := range texts {
		names := cases[text]
		if more := len(names) - mostNamed; more > 0 {
			names = append(names[:mostNamed], fmt.Sprintf("and %d more", more))
		}
		texts[i] = strings.Join(names, "; ") + ": " + text
	}
	return texts
}

func (r Row) warnings() []string {
	return distinct([]Row{r}, func(Row) (all []string) {
		for _, run := range r.Runs {
			all = append(all, run.Warnings...)
		}
		return all
	})
}

// nameRuns names the row, and those of its seeds that gave a warning.
func (r Row) nameRuns(experiment, warning string) string {
	const mostSeeds = 5
	name := scenario.Case{Policy: r.Policy, Point: r.Point}.String()
	if experiment != scenario.Main {
		name = experiment + "/" + name
	}
	var seeds []string
	for i, run := range r.Runs {
		if slices.Contains(run.Warnings, warning) {
			seeds = append(seeds, fmt.Sprint(r.FirstSeed+uint64(i)))
		}
	}
	switch {
	case len(seeds) == 1:
		return name + " seed " + seeds[0]
	case len(seeds) > mostSeeds:
		seeds = append(seeds[:mostSeeds], "…")
	}
	return name + " seeds " + strings.Join(seeds, ",")
}
