package sweep

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// Check sets every case up with its first seed, gives it to verify, and says
// what was read. It runs nothing.
func (p *Plan) Check(ctx context.Context, verify func(*scenario.Setup) error, w io.Writer) error {
	var read readings
	for _, e := range p.Experiments {
		for _, c := range e.Cases {
			if err := ctx.Err(); err != nil {
				return errInterrupted
			}
			setup, err := c.Scenario.Setup(c.Scenario.Seed)
			if err != nil {
				return err
			}
			for _, line := range read.add(setup.Describe()) {
				fmt.Fprintln(w, line)
			}
			if err := verify(setup); err != nil {
				return fmt.Errorf("%s: %w", textfile.Printable(c.String()), err)
			}
		}
	}
	_, err := fmt.Fprintf(w, "runs: %d, of %s\n", p.runs(), strings.Join(p.experimentNames(), ", "))
	return err
}

func (p *Plan) experimentNames() (names []string) {
	for _, e := range p.Experiments {
		names = append(names, e.Name)
	}
	return names
}

// readings collects descriptions of topologies and workloads, each once.
type readings struct {
	seen  map[string]bool
	lines []string
}

// add returns the lines of those that are new.
func (r *readings) add(descriptions [][]string) []string {
	before := len(r.lines)
	if r.seen == nil {
		r.seen = map[string]bool{}
	}
	for _, lines := range descriptions {
		if key := strings.Join(lines, "\n"); !r.seen[key] {
			r.seen[key], r.lines = true, append(r.lines, lines...)
		}
	}
	return slices.Clone(r.lines[before:])
}
