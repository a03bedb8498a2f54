package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

var errInterrupted = errors.New("interrupted")

// Engine carries out runs.
type Engine struct {
	// Name says in the report what made the results.
	Name string
	// Command holds the words between "fwd" and the scenario, and Arguments those
	// after it that are the engine's own.
	Command, Arguments []string
	// OneSeed marks a command that has one seed unless its flags ask for more.
	OneSeed bool
	// Parallel is the number of runs at a time, and 0 means 1.
	Parallel int
	Run      func(context.Context, Job) (report.Run, error)
}

// Job is one run.
type Job struct {
	*scenario.Setup
	// Label names the case and the seed. It may hold a user's text.
	Label string
	// Progress takes the share of this run that is done.
	Progress func(done float64)
	// Note takes a few words to show beside the progress.
	Note func(text string)
}

// Execute plans, runs and presents a scenario.
func Execute(ctx context.Context, name string, o Options, engine Engine, stdout, stderr io.Writer) error {
	plan, err := NewPlan(name, o)
	if err != nil {
		return err
	}
	if err := prepare(o.Out); err != nil {
		return err
	}
	results, err := plan.Run(ctx, engine, stderr)
	if err != nil {
		return err
	}
	return Present(results, o, stdout, stderr)
}

// prepare finds out before the runs that their results could not be saved.
func prepare(dir string) error {
	if dir == "" {
		return nil
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	probe, err := os.CreateTemp(dir, ".probe")
	if err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// Present prints results, and saves them, as the options ask.
func Present(results *report.Report, o Options, stdout, stderr io.Writer) error {
	for _, warning := range results.Warnings() {
		fmt.Fprintln(stderr, "warning:", textfile.Printable(warning))
	}
	// Files come first: a closed pipe ends the process.
	var unsaved error
	if o.Out != "" {
		unsaved = cmp.Or(prepare(o.Out), results.WriteFiles(o.Out))
	}
	printed := *results
	if o.JSON && len(o.Experiments) == 0 { // One object a policy, whatever else the files hold.
		printed.Tables = printed.Tables[:1]
	}
	write := printed.WriteTable
	if o.JSON {
		write = printed.WriteJSON
	}
	if err := errors.Join(write(stdout), unsaved); err != nil || o.Out == "" {
		return err
	}
	fmt.Fprintln(stderr, "report:", filepath.Join(o.Out, "report.html"))
	return nil
}

// Run carries out every run, and shows what they read and their progress. The
// results do not depend on the order in which runs end.
func (p *Plan) Run(ctx context.Context, engine Engine, progress io.Writer) (*report.Report, error) {
	results := &report.Report{Scenario: p.Scenario, Method: engine.Name}
	bar := newBar(progress, p.runs())
	defer bar.clear()
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(max(engine.Parallel, 1))
	var runs [][]report.Run // by case
	descriptions := make([][][]string, p.runs())
	for _, e := range p.Experiments {
		for nth, c := range e.Cases {
			ofCase, index := make([]report.Run, c.Scenario.Seeds), len(runs)
			runs = append(runs, ofCase)
			for i := range ofCase {
				group.Go(func() error {
					job, err := newJob(running, c, i, bar)
					if err != nil {
						return err
					}
					if index == 0 && i == 0 {
						results.Graph = job.Graph
					}
					// A sweep over generated inputs would fill the screen.
					if i == 0 && (index == 0 || len(c.Scenario.Files()) > 0) {
						descriptions[index] = job.Describe()
						bar.say(descriptions[index])
					}
					if ofCase[i], err = engine.Run(running, job); err != nil {
						return fmt.Errorf("%s: %w", textfile.Printable(job.Label), err)
					}
					if nth == 0 {
						ofCase[i].Surveys, err = report.Surveys(running, job.Setup, e.Figures)
					}
					job.Progress(1)
					return err
				})
			}
		}
	}
	if err := group.Wait(); ctx.Err() != nil {
		return nil, errInterrupted
	} else if err != nil {
		return nil, err
	}
	for _, e := range p.Experiments {
		table := report.Table{Experiment: e.Experiment}
		for _, c := range e.Cases {
			table.Rows, runs = append(table.Rows, report.Summarize(c, runs[0])), runs[1:]
		}
		results.Tables = append(results.Tables, table)
	}
	var read readings
	for _, description := range descriptions {
		read.add(description)
	}
	var err error
	results.Record, err = p.record(engine)
	results.Read = read.lines
	return results, err
}

func newJob(ctx context.Context, c scenario.Case, nth int, bar *bar) (Job, error) {
	if err := ctx.Err(); err != nil {
		return Job{}, err
	}
	seed := c.Scenario.Seed + uint64(nth)
	setup, err := c.Scenario.Setup(seed)
	if err != nil {
		return Job{}, err
	}
	label := fmt.Sprintf("%s seed %d", c, seed)
	return Job{Setup: setup, Label: label, Progress: bar.track(label), Note: bar.setNote}, nil
}
