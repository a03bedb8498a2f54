package results

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

// String says in one line what the table of results does not.
func (r *Results) String() string {
	total := r.Total()
	line := fmt.Sprintf("%d routers answered %d of %d requests; %s verified, %d Interests sent again",
		len(r.Records), total.Answered, total.Requests, units.Size(total.Bytes).Approx(), total.Retransmissions)
	if share := r.VIPShare(); share > 0 {
		line += fmt.Sprintf("; VIP messages took at most %.2g%% of a link", 100*share)
	}
	return line
}

// Describe says where the requests were answered, how the Data reached each
// router that had a choice of links, and how many VIPs were exchanged.
func (r *Results) Describe(w io.Writer) error {
	setup, span, total := r.Scale.Setup(), r.Measured(), r.Total()
	name := func(n int) string { return textfile.Printable(setup.Nodes[n].Name) }
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(count, of float64, what string) {
		fmt.Fprintf(out, "  %s\t%6.0f\t%3.0f%%\n", what, count, 100*count/max(of, 1))
	}
	fmt.Fprintf(out, "Fetched %d of %d files (%s) and verified every byte. Mean delay: %.1f ms.\n\nHits per tier:\n",
		total.Answered, total.Requests, units.Size(total.Bytes).Approx(), 1000*total.MeanDelay())
	var served, vips float64
	for n, node := range setup.Nodes {
		for i, tier := range r.Tiers(n) {
			if _, ok := storeTier(&node, tier); ok {
				row(r.Hits(n, i, span), float64(total.Requests), name(n)+" "+tier)
			}
		}
		served += r.Sum(n, span, func(s *traffic.Sample) float64 { return s.Served })
		vips += r.Sum(n, span, func(s *traffic.Sample) float64 { return s.VIPs })
	}
	row(served, float64(total.Requests), "none: read by the producer")

	for _, n := range setup.Consumers {
		data, sum := make([]float64, len(setup.Nodes[n].Ports)), 0.0
		for i := range data {
			data[i] = r.Sum(n, span, func(s *traffic.Sample) float64 { return traffic.At(s.Ports, i).Data })
			sum += data[i]
		}
		fmt.Fprintf(out, "\nData packets on each path to %s:\n", name(n))
		for i, port := range setup.Nodes[n].Ports {
			row(data[i], sum, fmt.Sprintf("via %s (%s/s)", name(port.Peer), units.Size(setup.Links[port.Link].Rate).Approx()))
		}
	}
	fmt.Fprintf(out, "\nVIPs exchanged: %.0f, in messages that took at most %.2g%% of a link.\n", vips, 100*r.VIPShare())
	return out.Flush()
}
