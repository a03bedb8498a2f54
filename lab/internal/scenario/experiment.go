package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// Main names the experiment that the top of a scenario describes.
const Main = "main"

// maxCases bounds the policies times the points of one experiment.
const maxCases = 10_000

// Experiment compares policies over a sweep.
type Experiment struct {
	Name  string `yaml:"name"`
	Title string `yaml:"title"`
	// Policies defaults to the scenario's.
	Policies []string `yaml:"policies"`
	Set      Settings `yaml:"set"`
	// Sweep runs every combination of the values of its axes.
	Sweep   []Axis   `yaml:"sweep"`
	Figures []Figure `yaml:"figures"`

	key string // the path to it in the file, with a final dot
}

// Axis varies one Key over Values, or several keys together over Steps.
type Axis struct {
	// Name labels the axis in results. It defaults to Key.
	Name   string  `yaml:"name"`
	Key    string  `yaml:"key"`
	Values []Value `yaml:"values"`
	// ValuesFor gives some policies as many values of their own.
	ValuesFor map[string][]Value `yaml:"values_for"`
	Steps     []Step             `yaml:"steps"`
}

// Step is a labelled position on an axis.
type Step struct {
	Label string   `yaml:"label"`
	Set   Settings `yaml:"set"`
}

// Label is the name of the axis in results and figures.
func (a Axis) Label() string { return cmp.Or(a.Name, a.Key) }

// Figure is a chart of an experiment's results.
type Figure struct {
	// Name is the file's name, without ".svg".
	Name  string `yaml:"name"`
	Title string `yaml:"title"`
	// Y is a result's JSON key.
	Y string `yaml:"y"`
	// X is an axis of the sweep, another result, or "time". Left out, it is the
	// first axis, or else the policy.
	X string `yaml:"x"`
	// RelativeTo divides Y by that of a policy.
	RelativeTo string `yaml:"relative_to"`
	LogX       bool   `yaml:"log_x"`
	LogY       bool   `yaml:"log_y"`
	// From and Until bound the requests that a figure of the workload counts.
	From  time.Duration `yaml:"from,omitempty"`
	Until time.Duration `yaml:"until,omitempty"`
}

// Coordinate is a case's position on one axis.
type Coordinate struct{ Axis, Value string }

// Case is one policy at one point of a sweep.
type Case struct {
	// Policy is the name of the policy, or of the variant.
	Policy string
	Point  []Coordinate
	// Scenario has every override applied.
	Scenario *Scenario
}

// String names the case in messages.
func (c Case) String() string {
	text := c.Policy
	for _, at := range c.Point {
		text += " " + at.Axis + "=" + at.Value
	}
	return text
}

// AllExperiments returns the main experiment, and then the others.
func (s *Scenario) AllExperiments() []Experiment {
	all := []Experiment{{Name: Main, Sweep: s.Sweep, Figures: s.Figures}}
	for i, e := range s.Experiments {
		e.key = "experiments." + strconv.Itoa(i) + "."
		all = append(all, e)
	}
	return all
}

// Cases expands an experiment of the scenario, point by point. Settings apply
// in this order: the file, the experiment, the user's, the variant, the point.
func (s *Scenario) Cases(e Experiment, user ...Setting) ([]Case, error) {
	base := clone(s)
	if err := base.setFromFile(e.key+"set", e.Set); err != nil {
		return nil, err
	}
	if err := base.set(user); err != nil {
		return nil, err
	}
	names := e.Policies
	if len(names) == 0 {
		names = base.Policies
	}
	if len(names) == 0 {
		names = []string{base.Policy.Name}
	}
	points, err := s.points(e, maxCases/len(names))
	if err != nil {
		return nil, err
	}
	var cases []Case
	for _, point := range points {
		for _, name := range names {
			c, err := base.newCase(e, name, point)
			if err != nil {
				return nil, err
			}
			cases = append(cases, c)
		}
	}
	return cases, nil
}

// points lists every combination of positions, one on each axis.
func (s *Scenario) points(e Experiment, most int) ([][]int, error) {
	points := [][]int{nil}
	for i, axis := range e.Sweep {
		steps := len(axis.Values) + len(axis.Steps)
		if len(points)*steps > most {
			return nil, s.fault(e.key+"sweep", fmt.Errorf("makes more than the limit of %d cases", maxCases))
		}
		if axis.Key == "policy.name" {
			return nil, s.fault(e.key+"sweep", errors.New("policies are compared with --policy or the key policies, not along an axis"))
		}
		if slices.ContainsFunc(e.Sweep[:i], func(a Axis) bool { return a.Label() == axis.Label() }) {
			return nil, s.fault(e.key+"sweep", fmt.Errorf("has the axis %q twice", axis.Label()))
		}
		var longer [][]int
		for _, point := range points {
			for step := range steps {
				longer = append(longer, append(slices.Clip(point), step))
			}
		}
		points = longer
	}
	return points, nil
}

func (s *Scenario) newCase(e Experiment, name string, point []int) (Case, error) {
	c := Case{Policy: name, Scenario: clone(s)}
	c.Scenario.Policy.Name = name
	if err := c.Scenario.setFromFile("variants."+name, s.Variants[name]); err != nil {
		return c, err
	}
	if err := s.CheckPolicy(c.Scenario.Policy.Name); err != nil {
		return c, s.fault(e.key+"policies", err)
	}
	for i, position := range point {
		axis, key := e.Sweep[i], fmt.Sprintf("%ssweep.%d", e.key, i)
		var step Step
		if len(axis.Steps) > 0 {
			step, key = axis.Steps[position], fmt.Sprintf("%s.steps.%d.set", key, position)
		} else {
			value := axis.Values[position]
			if own, ok := axis.ValuesFor[name]; ok {
				value = own[position]
			}
			step = Step{Label: strings.Trim(string(value), `"'`), Set: Settings{axis.Key: value}}
		}
		if err := c.Scenario.setFromFile(key, step.Set); err != nil {
			return c, err
		}
		c.Point = append(c.Point, Coordinate{axis.Label(), step.Label})
	}
	return c, c.Scenario.check()
}

// CheckPolicy refuses a name that is neither a policy nor one of the variants.
func (s *Scenario) CheckPolicy(name string) error {
	known := slices.Concat(s.extensions.PolicyNames(), []string{"oracle", "belady"}, slices.Sorted(maps.Keys(s.Variants)))
	if !slices.Contains(known, name) {
		return textfile.Unknown("policy", name, slices.Compact(known))
	}
	return nil
}

func (a Axis) check() error {
	if (a.Key != "") != (len(a.Values) > 0) || (len(a.Values) > 0) == (len(a.Steps) > 0) || a.Label() == "" {
		return errors.New("an axis has a key and values, or a name and steps")
	}
	for _, own := range a.ValuesFor {
		if len(own) != len(a.Values) {
			return errors.New("each list under values_for must be as long as values")
		}
	}
	return nil
}
