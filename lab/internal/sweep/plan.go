// Package sweep runs a scenario's experiments on an engine, over every policy,
// point and seed, and presents the results.
package sweep

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/router/config"
)

// maxRuns bounds the runs of one command, whose results are all held in memory.
const maxRuns = 100_000

var errTooManyRuns = fmt.Errorf("that is more than the limit of %d runs; use fewer seeds or points", maxRuns)

// Options are the user's choices. A zero value leaves the choice to the scenario.
type Options struct {
	Policies []string
	Seeds    int
	// Seed is the first seed, in digits.
	Seed string
	// Set holds KEY=VALUE pairs, and Sweep holds KEY=A,B,C.
	Set, Sweep []string
	// Experiments holds names, or "all". The default is the main experiment.
	Experiments []string
	// Everything makes the default all of them.
	Everything bool
	JSON       bool
	// Out is the folder for files.
	Out string
	// Extensions are those of the program.
	Extensions config.Extensions
}

// Plan is what a command will run.
type Plan struct {
	// Scenario has the user's settings applied.
	Scenario    *scenario.Scenario
	Experiments []Experiment

	options  Options
	file     *scenario.Scenario
	settings []scenario.Setting
}

// Experiment is one of a scenario's, expanded.
type Experiment struct {
	scenario.Experiment
	Cases []scenario.Case
}

// NewPlan loads a scenario and checks every case that the options ask for.
func NewPlan(name string, o Options) (*Plan, error) {
	file, err := scenario.LoadWith(name, o.Extensions)
	if err != nil {
		return nil, err
	}
	settings, err := o.settings()
	if err != nil {
		return nil, err
	}
	p := &Plan{options: o, file: file, settings: settings}
	if p.Scenario, err = file.With(settings...); err != nil {
		return nil, err
	}
	for _, setting := range settings {
		// Otherwise the scenario's own lists would silently win.
		if len(o.Policies) == 0 && setting.Key == "policy.name" {
			o.Policies = []string{p.Scenario.Policy.Name}
		} else if len(o.Policies) == 0 && setting.Key == "policies" {
			o.Policies = p.Scenario.Policies
		}
	}
	chosen, err := o.choose(p.Scenario)
	if err != nil {
		return nil, err
	}
	for _, e := range chosen {
		for i, f := range e.Figures {
			if err := report.CheckFigure(e, f); err != nil {
				return nil, file.FigureFault(e, i, err)
			}
		}
		if float64(p.runs())+p.leastRuns(e) > maxRuns {
			return nil, errTooManyRuns
		}
		cases, err := file.Cases(e, settings...)
		if err != nil {
			return nil, err
		}
		p.Experiments = append(p.Experiments, Experiment{e, cases})
		if p.runs() > maxRuns {
			return nil, errTooManyRuns
		}
	}
	return p, nil
}

// leastRuns counts an experiment's runs without making its cases, which takes long.
func (p *Plan) leastRuns(e scenario.Experiment) float64 {
	runs := float64(max(len(e.Policies), 1))
	if _, own := e.Set["seeds"]; !own {
		runs *= float64(p.Scenario.Seeds)
	}
	for _, axis := range e.Sweep {
		runs *= float64(len(axis.Values) + len(axis.Steps))
	}
	return runs
}

func (p *Plan) runs() int {
	runs := 0
	for _, e := range p.Experiments {
		for _, c := range e.Cases {
			runs += c.Scenario.Seeds
		}
	}
	return runs
}

func (o Options) settings() ([]scenario.Setting, error) {
	var settings []scenario.Setting
	for _, pair := range o.Set {
		key, value, ok := strings.Cut(pair, "=")
		if !ok {
			return nil, fmt.Errorf("--set %q: expected KEY=VALUE, such as workload.zipf=0.9", pair)
		}
		settings = append(settings, scenario.Setting{Key: strings.TrimSpace(key), Value: scenario.Value(value)})
	}
	if o.Seeds != 0 {
		settings = append(settings, scenario.Setting{Key: "seeds", Value: scenario.Value(strconv.Itoa(o.Seeds))})
	}
	if o.Seed != "" {
		settings = append(settings, scenario.Setting{Key: "seed", Value: scenario.Value(o.Seed)})
	}
	return settings, nil
}

// choose picks the experiments, and gives them the user's policies and axes.
func (o Options) choose(s *scenario.Scenario) ([]scenario.Experiment, error) {
	all := s.AllExperiments()
	var names, policies []string
	for _, e := range all {
		names = append(names, e.Name)
	}
	for _, name := range o.Experiments {
		if name != "all" && !slices.Contains(names, name) {
			return nil, textfile.Unknown("experiment", name, append(names, "all"))
		}
	}
	for _, name := range o.Policies {
		name = strings.TrimSpace(name)
		if err := s.CheckPolicy(name); err != nil {
			return nil, err
		}
		if !slices.Contains(policies, name) {
			policies = append(policies, name)
		}
	}
	var chosen []scenario.Experiment
	for i, e := range all {
		if len(o.Experiments) == 0 && (i == 0 || o.Everything) || slices.Contains(o.Experiments, "all") || slices.Contains(o.Experiments, e.Name) {
			if len(policies) > 0 {
				e.Policies = policies
			}
			if err := o.addAxes(&e, s); err != nil {
				return nil, err
			}
			chosen = append(chosen, e)
		}
	}
	return chosen, nil
}

// addAxes puts the user's axes first, each in place of one over the same key.
func (o Options) addAxes(e *scenario.Experiment, s *scenario.Scenario) error {
	for _, pair := range slices.Backward(o.Sweep) {
		key, list, ok := strings.Cut(pair, "=")
		if !ok {
			return fmt.Errorf("--sweep %q: expected KEY=A,B,C, such as workload.zipf=0.5,0.75,1", pair)
		}
		axis := scenario.Axis{Key: strings.TrimSpace(key)}
		for text := range strings.SplitSeq(list, ",") {
			value := scenario.Value(strings.TrimSpace(text))
			if _, err := s.With(scenario.Setting{Key: axis.Key, Value: value}); err != nil {
				return err
			}
			axis.Values = append(axis.Values, value)
		}
		e.Sweep = slices.Clone(e.Sweep)
		if i := slices.IndexFunc(e.Sweep, func(a scenario.Axis) bool { return a.Key == axis.Key }); i >= 0 {
			e.Sweep[i].Values, e.Sweep[i].ValuesFor = axis.Values, nil
		} else {
			e.Sweep = slices.Insert(e.Sweep, 0, axis)
		}
	}
	return nil
}
