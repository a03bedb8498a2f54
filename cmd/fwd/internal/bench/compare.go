package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// Options shape a comparison.
type Options struct {
	// Only selects groups, or trials by the start of their name. Empty means all.
	Only     []string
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
	var missing []string
	for _, program := range []string{kindNDND, kindNFD, kindFio} {
		if _, err := exec.LookPath(program); err != nil {
			missing = append(missing, program)
			fmt.Fprintf(o.Progress, "%s is not on PATH, and is left out\n", program)
		}
	}
	for i, t := range chosen {
		fmt.Fprintf(o.Progress, "[%d/%d] %s\n", i+1, len(chosen), t.name)
		t.entrants = slices.DeleteFunc(t.entrants, func(e entrant) bool {
			return slices.Contains(missing, e.kind) || e.fio && slices.Contains(missing, kindFio)
		})
		results, err := t.run(ctx, o)
		if err != nil {
			return done, fmt.Errorf("%s: %w", t.name, err)
		}
		done = append(done, Comparison{t.name, results})
	}
	return done, nil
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
		medians = append(medians, results[len(results)/2])
	}
	return medians, nil
}

// rig is routers under load.
type rig struct {
	routers []*router
	load    *load
	// background is what runs while load is measured.
	background []contender
}

func (e *entrant) start(ctx context.Context, dir string) (contender, error) {
	if e.kind == kindFio {
		return startFio(ctx, dir, e.workload)
	}
	r := new(rig)
	if err := r.start(ctx, e, dir); err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *rig) start(ctx context.Context, e *entrant, dir string) (err error) {
	for len(r.routers) == 0 || e.link != (link{}) && len(r.routers) < 2 {
		next, err := startRouter(ctx, e, dir)
		if err != nil {
			return err
		}
		r.routers = append(r.routers, next)
	}
	first, last := r.routers[0], r.routers[len(r.routers)-1]
	if first != last {
		if err := first.join(ctx, last, e.link); err != nil {
			return err
		}
	}
	target := Target{first.socket, last.socket}
	if e.background.Name != "" {
		l, err := prepare(ctx, target, e.background)
		if err != nil {
			return err
		}
		l.background, r.background = true, append(r.background, l)
	}
	if e.fio {
		f, err := startFio(ctx, dir, e.background)
		if err != nil {
			return err
		}
		r.background = append(r.background, f)
	}
	r.load, err = prepare(ctx, target, e.workload)
	return err
}

func (r *rig) measure(ctx context.Context, d time.Duration) (Result, error) {
	if len(r.background) > 0 {
		// The measured consumer must not wait for one of Go's processors.
		const spare = 8
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spare))
	}
	var background errgroup.Group
	for _, c := range r.background {
		background.Go(func() error {
			_, err := c.measure(ctx, d)
			return err
		})
	}
	result, err := r.load.measure(ctx, d)
	return result, errors.Join(err, background.Wait())
}

func (r *rig) close() {
	if r.load != nil {
		r.load.close()
	}
	for _, c := range r.background {
		c.close()
	}
	for _, router := range r.routers {
		router.stop()
	}
}
