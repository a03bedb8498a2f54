package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// Options shape a comparison.
type Options struct {
	// Only selects groups, or trials by the start of their name. Empty means all.
	Only []string
	// Without leaves out kinds of entrant: ndnd, nfd, fio, ndnget or ceiling.
	Without []string
	// Older is another fwd, which then runs beside this one in every trial.
	Older    string
	Rounds   int
	Duration time.Duration
	// Dir is where disk tiers go, in a folder that is removed afterwards.
	Dir      string
	Progress io.Writer
}

// Comparison is one trial: each entrant's median round.
type Comparison struct {
	Trial   string   `json:"trial"`
	Results []Result `json:"results"`
}

// contender is an entrant that is ready to be measured.
type contender interface {
	measure(context.Context, time.Duration) (Result, error)
	close()
}

// Compare runs fwd, the ceiling and the peers on PATH. Within a trial their
// rounds are interleaved, so that a drift in the machine's speed touches all.
// It returns the trials that it finished, even with an error.
func Compare(ctx context.Context, o Options) (done []Comparison, err error) {
	if o.Rounds < 1 || o.Duration <= 0 {
		return nil, errors.New("--rounds and --duration must be above 0")
	}
	chosen, err := chooseTrials(o.Only)
	if err != nil {
		return nil, err
	}
	if o.Older != "" {
		if o.Older, err = exec.LookPath(o.Older); err != nil {
			return nil, fmt.Errorf("--older: %w", err)
		}
	}
	if info, err := os.Stat(cmp.Or(o.Dir, os.TempDir())); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("--dir %q: choose a folder that exists", o.Dir)
	}
	missing, err := o.leftOut()
	if err != nil {
		return nil, err
	}
	var failures error
	for i, t := range chosen {
		fmt.Fprintf(o.Progress, "[%d/%d] %s\n", i+1, len(chosen), t.name)
		t.entrants = slices.DeleteFunc(t.entrants, func(e entrant) bool {
			return slices.Contains(missing, e.kind) || e.fio && slices.Contains(missing, kindFio)
		})
		if first := t.entrants[0]; o.Older != "" && first.kind == kindFwd {
			first.label, first.program = "older "+first.label, o.Older
			t.entrants = slices.Insert(t.entrants, 1, first)
		}
		results, err := t.run(ctx, o)
		if err != nil {
			return done, errors.Join(failures, fmt.Errorf("%s: %w", t.name, err))
		}
		done = append(done, Comparison{t.name, results})
		for _, r := range results {
			if r.Failure != "" {
				failures = errors.Join(failures, fmt.Errorf("%s: %s: %s", t.name, r.Forwarder, r.Failure))
			}
		}
	}
	return done, failures
}

// leftOut returns the kinds of entrant that are not wanted, or not installed.
func (o *Options) leftOut() ([]string, error) {
	optional := []string{kindNDND, kindNFD, kindFio, kindNdnget, kindCeiling}
	for _, kind := range o.Without {
		if !slices.Contains(optional, kind) {
			return nil, fmt.Errorf("--without %q: choose from %s", kind, strings.Join(optional, ", "))
		}
	}
	kinds := slices.Clone(o.Without)
	for _, program := range optional[:4] {
		if _, err := exec.LookPath(program); err != nil && !slices.Contains(kinds, program) {
			kinds = append(kinds, program)
			fmt.Fprintf(o.Progress, "%s is not on PATH, and is left out\n", program)
		}
	}
	return kinds, nil
}

func chooseTrials(only []string) ([]trial, error) {
	all := trials()
	selects := func(word string, t trial) bool { return t.group == word || strings.HasPrefix(t.name, word) }
	for _, word := range only {
		if !slices.ContainsFunc(all, func(t trial) bool { return selects(word, t) }) {
			return nil, fmt.Errorf("--only %q: choose from %s, or give the start of a trial's name", word, strings.Join(Groups(), ", "))
		}
	}
	return slices.DeleteFunc(all, func(t trial) bool {
		return len(only) > 0 && !slices.ContainsFunc(only, func(word string) bool { return selects(word, t) })
	}), nil
}

func (t trial) run(ctx context.Context, o Options) (medians []Result, err error) {
	dir, err := os.MkdirTemp(o.Dir, "fwd-bench-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	var contenders []contender
	for _, e := range t.entrants {
		c, err := e.start(ctx, dir)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", e.label, err)
		}
		defer c.close()
		contenders = append(contenders, c)
	}
	rounds := make([][]Result, len(contenders))
	for range o.Rounds {
		for i, c := range contenders {
			r, err := c.measure(ctx, o.Duration)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", t.entrants[i].label, err)
			}
			r.Forwarder = t.entrants[i].label
			rounds[i] = append(rounds[i], r)
		}
	}
	for _, results := range rounds {
		slices.SortFunc(results, func(a, b Result) int { return cmp.Compare(a.Rate, b.Rate) })
		// A failed round stands for them all.
		shown := slices.IndexFunc(results, func(r Result) bool { return r.Failure != "" })
		if shown < 0 {
			shown = len(results) / 2
		}
		medians = append(medians, results[shown])
	}
	return medians, nil
}
