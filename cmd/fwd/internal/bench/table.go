package bench

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
)

const columns = "Data/s\tMB/s\tp50 µs\tp99 µs\tp99.9 µs\thits\tresent\tCPU µs/Data\tmemory"

// cells shows a dash for what could not be measured.
func (r Result) cells() string {
	known := func(v float64, text string) string {
		if v == 0 {
			return "-"
		}
		return text
	}
	micros := func(v float64) string { return known(v, fmt.Sprintf("%.0f", v)) }
	return fmt.Sprintf("%s\t%.0f\t%s\t%s\t%s\t%.0f%%\t%d\t%s\t%s",
		humanize.Comma(int64(r.Rate)), r.Throughput/1e6, micros(r.P50), micros(r.P99), micros(r.P999), 100*r.HitRatio, r.Retransmitted,
		known(r.CPU, fmt.Sprintf("%.2f", r.CPU)), known(float64(r.Memory), humanize.IBytes(uint64(r.Memory))))
}

// WriteResults prints one row for each workload.
func WriteResults(w io.Writer, results []Result) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "workload\t"+columns)
	for _, r := range results {
		fmt.Fprintf(table, "%s\t%s\n", r.Workload, r.cells())
	}
	return table.Flush()
}

// WriteComparisons prints one row for each entrant. Its ratio is the rate of the
// trial's first entrant over its own.
func WriteComparisons(w io.Writer, comparisons []Comparison) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "trial\tentrant\tfirst ÷ this\t"+columns)
	for _, c := range comparisons {
		fmt.Fprintf(table, "%s\t%s\t\t%s\n", c.Trial, c.Results[0].Forwarder, c.Results[0].cells())
		for _, r := range c.Results[1:] {
			fmt.Fprintf(table, "\t%s\t%.2f\t%s\n", r.Forwarder, c.Results[0].Rate/r.Rate, r.cells())
		}
	}
	return table.Flush()
}
