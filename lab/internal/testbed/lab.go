// Package testbed runs a scenario on real routers: one fwd process for each node,
// over emulated links. The consumers, producers and links live in the calling
// process. Runs follow one another, since each wants the whole host.
package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/results"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/sweep"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

// Lab is how scenarios are run on this host.
type Lab struct {
	// Binary is fwd; by default, this program.
	Binary string
	// Netns puts each node in a network namespace.
	Netns bool
	// Dir is the folder under which tier files are made.
	Dir string
	// Files has producers write their objects as files, and serve those.
	Files          bool
	Stdout, Stderr io.Writer

	work          *workdir
	logs, targets string
	runs          int
	last          *results.Results
	summaries     []string
}

// Execute runs and presents a scenario.
func (l Lab) Execute(ctx context.Context, name string, options sweep.Options) (err error) {
	plan, err := NewPlan(name, options)
	if err != nil {
		return err
	}
	if err := l.open(options.Out); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.close()) }()
	if pairs := plan.Scenario.Lab.Overrides(); len(pairs) > 0 {
		fmt.Fprintln(l.Stderr, "Unless --set says otherwise, the lab runs this scenario with", textfile.Printable(strings.Join(pairs, " ")))
	}
	fmt.Fprintln(l.Stderr, "Prometheus targets while it runs:", l.targets)
	all, err := plan.Run(ctx, l.engine(), l.Stderr)
	if err != nil {
		return err
	}
	for _, line := range l.summaries {
		fmt.Fprintln(l.Stderr, line)
	}
	return sweep.Present(all, options, l.Stdout, l.Stderr)
}

// Demo runs the built-in scenario "demo", and describes it in more detail.
func (l Lab) Demo(ctx context.Context, options sweep.Options) (err error) {
	plan, err := NewPlan("demo", options)
	if err != nil {
		return err
	}
	l.Files = true
	if err := l.open(""); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.close()) }()
	fmt.Fprintf(l.Stdout, "%s\n", plan.Scenario.Description)
	if _, err := plan.Run(ctx, sweep.Engine{Run: l.run}, l.Stderr); err != nil {
		return err
	}
	if err := l.last.Describe(l.Stdout); err != nil {
		return err
	}
	if total := l.last.Total(); total.Failed > 0 {
		return fmt.Errorf("%d requests failed; 'fwd lab demo --out DIR' says why and keeps the logs", total.Failed)
	}
	return nil
}

// NewPlan is [sweep.NewPlan] for real routers. It applies lab.set, has one seed
// unless asked for more, and leaves out the policy that only a simulator can run.
func NewPlan(name string, options sweep.Options) (*sweep.Plan, error) {
	file, err := scenario.LoadWith(name, options.Extensions)
	if err != nil {
		return nil, err
	}
	options.Set = slices.Concat([]string{"seeds=1"}, file.Lab.Overrides(), options.Set)
	plan, err := sweep.NewPlan(name, options)
	if err != nil {
		return nil, err
	}
	for i := range plan.Experiments {
		e := &plan.Experiments[i]
		before := len(e.Cases)
		e.Cases = slices.DeleteFunc(e.Cases, func(c scenario.Case) bool {
			return slices.Contains([]string{"oracle", "belady"}, c.Scenario.Policy.Name)
		})
		if len(e.Cases) == 0 || len(options.Policies) > 0 && len(e.Cases) < before {
			return nil, errors.New(`a policy that knows the future, "oracle" or "belady", runs only in 'fwd sim'`)
		}
	}
	return plan, nil
}

func (l *Lab) engine() sweep.Engine {
	engine := sweep.Engine{Name: "real routers on emulated links", Command: []string{"lab"}, OneSeed: true, Run: l.run}
	if l.Netns {
		engine.Name, engine.Arguments = "real routers in network namespaces", []string{"--netns"}
	}
	return engine
}

func (l *Lab) open(out string) (err error) {
	if l.Binary == "" {
		if l.Binary, err = os.Executable(); err != nil {
			return err
		}
	}
	if l.work, err = newWorkdir(cmp.Or(l.Dir, defaultParent())); err != nil {
		return err
	}
	out = cmp.Or(out, l.work.path)
	l.logs, l.targets = filepath.Join(out, "logs"), filepath.Join(out, "targets.json")
	if err = os.MkdirAll(l.logs, 0o755); err == nil {
		err = writeTargets(l.targets, []target{})
	}
	if err != nil {
		return errors.Join(fmt.Errorf("--out: %w", err), l.work.remove())
	}
	return nil
}

func (l *Lab) close() error {
	os.Remove(l.targets)
	return l.work.remove()
}

func (l *Lab) run(ctx context.Context, job sweep.Job) (report.Run, error) {
	l.runs++
	scale := traffic.NewScale(job.Setup)
	r := &run{
		lab: l, setup: job.Setup, scale: scale, configs: NewConfigs(scale),
		dir: filepath.Join(l.work.path, "run"), logs: filepath.Join(l.logs, fileName(l.runs, job.Label)),
	}
	defer os.RemoveAll(r.dir)
	err := errors.Join(os.Mkdir(r.dir, 0o700), os.RemoveAll(r.logs), os.MkdirAll(r.logs, 0o755))
	if err != nil {
		return report.Run{}, err
	}
	l.last, err = r.execute(ctx, func(done float64, total traffic.Tally) {
		job.Note(total.String())
		job.Progress(min(done, 0.99))
	})
	if err != nil {
		return report.Run{}, err
	}
	job.Note(l.last.Total().String())
	l.summaries = append(l.summaries, fmt.Sprintf("%s: %s", textfile.Printable(job.Label), l.last))
	return l.last.Run(), nil
}

var unsafeInName = regexp.MustCompile(`[^A-Za-z0-9]+`)

// fileName makes a name that is safe in a path, and that the number keeps distinct.
func fileName(number int, text string) string {
	return strings.TrimRight(fmt.Sprintf("%d-%.40s", number, strings.Trim(unsafeInName.ReplaceAllString(text, "-"), "-")), "-")
}
