package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// WriteTable prints each experiment's main results for a terminal.
func (r *Report) WriteTable(w io.Writer) error {
	out := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	for i, t := range r.Tables {
		if i > 0 {
			fmt.Fprintln(out)
		}
		fmt.Fprintf(out, "%s (%s)\n", textfile.Printable(r.title(t)), t.basis())
		for _, cells := range t.cells(t.mainMetrics()) {
			for i := range cells {
				cells[i] = textfile.Printable(cells[i])
			}
			fmt.Fprintln(out, strings.Join(cells, "\t"))
		}
	}
	return out.Flush()
}

func (r *Report) title(t Table) string {
	if t.Title == "" && t.Name == r.Scenario.AllExperiments()[0].Name {
		return cmp.Or(r.Scenario.Title, r.Scenario.Name())
	}
	return cmp.Or(t.Title, t.Name)
}

func (t Table) basis() string {
	if seeds := len(t.Rows[0].Runs); seeds > 1 {
		return fmt.Sprintf("mean of %d seeds ± 95%% confidence interval", seeds)
	}
	return "one seed"
}

// mainMetrics are the usual ones and those that the experiment draws.
func (t Table) mainMetrics() []metric {
	keys := []string{"failed", "mean_delay_s", "hit_ratio", "penalty", "disk_writes"}
	for _, f := range t.Figures {
		keys = append(keys, f.X, f.Y)
	}
	return slices.DeleteFunc(t.measured(), func(m metric) bool { return !slices.Contains(keys, m.key) })
}

// measured leaves out the metrics that are 0 throughout.
func (t Table) measured() []metric {
	return slices.DeleteFunc(metrics(), func(m metric) bool {
		always := m.key == "mean_delay_s" || m.key == "hit_ratio"
		return !always && !slices.ContainsFunc(t.Rows, func(r Row) bool { return m.of(r.Mean) != 0 })
	})
}

// cells returns a header and then the rows.
func (t Table) cells(columns []metric) [][]string {
	axes := axesOf(t.Rows)
	header := append(slices.Clone(axes), "policy")
	for _, m := range columns {
		header = append(header, m.label)
	}
	all := [][]string{header}
	for _, row := range t.Rows {
		var cells []string
		for _, axis := range axes {
			cells = append(cells, row.at(axis))
		}
		cells = append(cells, row.Policy)
		for _, m := range columns {
			mean := m.of(row.Mean)
			cell := short(mean)
			if len(row.Runs) > 1 && mean != 0 {
				cell += " ± " + shortLike(m.of(row.CI), mean)
			}
			cells = append(cells, cell)
		}
		all = append(all, cells)
	}
	return all
}
