package bench

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
)

const columns = "Data/s\tMB/s\tp50 µs\tp99 µs\tp99.9 µs\thits\tresent\tCPU µs/Data\tmemory\tpeak"

// cells shows a dash for what could not be measured.
func (r Result) cells() string {
	known := func(v float64, text string) string {
		if v == 0 {
			return "-"
		}
		return text
	}
	micros := func(v float64) string { return known(v, fmt.Sprintf("%.0f", v)) }
	return fmt.Sprintf("%s\t%.0f\t%s\t%s\t%s\t%.0f%%\t%d\t%s\t%s\t%s",
		humanize.Comma(int64(r.Rate)), r.Throughput/1e6, micros(r.P50), micros(r.P99), micros(r.P999), 100*r.HitRatio, r.Retransmitted,
		known(r.CPU, fmt.Sprintf("%.2f", r.CPU)), known(float64(r.Memory), humanize.IBytes(uint64(r.Memory))),
		known(float64(r.PeakMemory), humanize.IBytes(uint64(r.PeakMemory))))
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
	fmt.Fprintln(table, "trial\tentrant\tfirst ÷ this\t"+columns+"\tnotes")
	for _, c := range comparisons {
		first, trial := c.Results[0], c.Trial
		for i, r := range c.Results {
			var ratio string
			switch {
			case r.Failure != "":
				ratio = "failed"
			case i > 0 && first.Failure == "":
				ratio = fmt.Sprintf("%.2f", first.Rate/r.Rate)
			}
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", trial, r.Forwarder, ratio, r.cells(), r.diskCell()+r.sharesCell())
			trial = ""
		}
	}
	return table.Flush()
}

// diskCell leaves out what is under a hundredth of the Data.
func (r Result) diskCell() string {
	d := r.Disk
	if d == nil {
		return ""
	}
	var parts []string
	if d.ReadRate > r.Throughput/100 {
		parts = append(parts, fmt.Sprintf("%.2f bytes read for one served", d.ReadRate/r.Throughput))
	}
	if d.WriteRate > r.Throughput/100 || d.Dropped > 0 {
		parts = append(parts, fmt.Sprintf("%.0f MB/s written, %d objects dropped", d.WriteRate/1e6, d.Dropped))
	}
	return strings.Join(parts, ", ")
}

func (r Result) sharesCell() string {
	var parts []string
	for i, share := range r.Shares {
		parts = append(parts, fmt.Sprintf("download %d had %.0f%%", i+1, 100*share))
	}
	return strings.Join(parts, ", ")
}
