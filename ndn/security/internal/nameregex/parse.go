// Package nameregex is ndn-cxx's language of regular expressions over names.
//
//	<text>      one component whose URI form matches the ordinary expression text
//	<>          any one component
//	[<a><b>]    one component that is either; [^<a><b>] one that is neither
//	(…)         a group, which \1, \2… recall in a template
//	* + ? {n} {n,} {,m} {n,m}    repetition
//	^ $         the start and end of the name
//
// Names come from the network, so matching takes time proportional to the
// length of the name times that of the expression, whatever both are.
package nameregex

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	maxSteps  = 1000
	maxLength = 4096
	unbounded = -1
)

type opcode uint8

const (
	opComponent opcode = iota // take one component that is in set
	opFork                    // try the next step, and failing that the one at offset
	opJump                    // go to the step at offset
	opOpen                    // a group starts
	opClose                   // a group ends
)

// step is one instruction. Offsets are relative, so a run of steps can be copied.
type step struct {
	op     opcode
	offset int
	group  int
	set    *componentSet
}

type componentSet struct {
	negated  bool
	patterns []componentPattern
}

type componentPattern struct {
	text       *regexp.Regexp // nil matches every component
	firstGroup int            // the number of the first group inside text
}

// Regex is a compiled expression. It may be used concurrently.
type Regex struct {
	source         string
	steps          []step
	groups         int
	atStart, toEnd bool
}

// String returns the expression as it was written.
func (r *Regex) String() string { return r.source }

// Compile reads an expression.
func Compile(source string) (*Regex, error) {
	if source == "" || len(source) > maxLength {
		return nil, fmt.Errorf("a name pattern must have 1 to %d characters", maxLength)
	}
	r, p := &Regex{source: source}, &parser{}
	p.rest, r.atStart = strings.CutPrefix(source, "^")
	p.rest, r.toEnd = strings.CutSuffix(p.rest, "$")
	steps, err := p.sequence()
	if err == nil && p.rest != "" {
		err = errors.New(") closes nothing")
	}
	if err != nil {
		return nil, fmt.Errorf("bad name pattern %.80q: %w", source, err)
	}
	r.steps, r.groups = steps, p.groups
	return r, nil
}

type parser struct {
	rest   string
	groups int
}

func (p *parser) take(prefix string) (found bool) {
	p.rest, found = strings.CutPrefix(p.rest, prefix)
	return found
}

// sequence reads up to the end, or to a closing parenthesis.
func (p *parser) sequence() (steps []step, err error) {
	for p.rest != "" && p.rest[0] != ')' {
		atom, err := p.atom()
		if err != nil {
			return nil, err
		}
		least, most, err := p.quantifier()
		if err != nil {
			return nil, err
		}
		if len(steps)+(len(atom)+2)*max(least+1, most) > maxSteps {
			return nil, fmt.Errorf("it expands to more than %d steps", maxSteps)
		}
		steps = append(steps, repeat(atom, least, most)...)
	}
	return steps, nil
}

func (p *parser) atom() ([]step, error) {
	set := &componentSet{}
	switch {
	case p.take("("):
		p.groups++
		group := p.groups
		inner, err := p.sequence()
		if err == nil && !p.take(")") {
			err = errors.New("( is never closed")
		}
		return slices.Concat([]step{{op: opOpen, group: group}}, inner, []step{{op: opClose, group: group}}), err
	case p.take("["):
		set.negated = p.take("^")
		for !p.take("]") {
			if err := p.component(set); err != nil {
				return nil, err
			}
		}
	default:
		if err := p.component(set); err != nil {
			return nil, err
		}
	}
	return []step{{op: opComponent, set: set}}, nil
}

func (p *parser) component(set *componentSet) error {
	if !p.take("<") {
		return fmt.Errorf("expected < at %.20q", p.rest)
	}
	text, rest, closed := strings.Cut(p.rest, ">")
	if !closed {
		return errors.New("< is never closed")
	}
	p.rest = rest
	pattern := componentPattern{firstGroup: p.groups + 1}
	if text != "" {
		// Compiled alone first, lest text close the group that is put around it.
		_, err := regexp.Compile(text)
		if err == nil {
			pattern.text, err = regexp.Compile(`\A(?:` + text + `)\z`)
		}
		if err != nil {
			return err
		}
		p.groups += pattern.text.NumSubexp()
	}
	set.patterns = append(set.patterns, pattern)
	return nil
}

func (p *parser) quantifier() (least, most int, err error) {
	switch {
	case p.take("*"):
		return 0, unbounded, nil
	case p.take("+"):
		return 1, unbounded, nil
	case p.take("?"):
		return 0, 1, nil
	case !p.take("{"):
		return 1, 1, nil
	}
	bounds, rest, ok := strings.Cut(p.rest, "}")
	p.rest = rest
	count := func(digits string, absent int) int {
		if digits == "" {
			return absent
		}
		n, err := strconv.ParseUint(digits, 10, 16)
		ok = ok && err == nil
		return int(n)
	}
	low, high, isRange := strings.Cut(bounds, ",")
	if !isRange {
		high = low
	}
	least, most = count(low, 0), count(high, unbounded)
	if !ok || low+high == "" || most != unbounded && most < least {
		return 0, 0, fmt.Errorf("bad repetition {%.20s}", bounds)
	}
	return least, most, nil
}

func repeat(atom []step, least, most int) []step {
	steps := slices.Repeat(atom, least)
	if most == unbounded {
		return slices.Concat(steps, []step{{op: opFork, offset: len(atom) + 2}}, atom, []step{{op: opJump, offset: -len(atom) - 1}})
	}
	for left := most - least; left > 0; left-- {
		steps = append(append(steps, step{op: opFork, offset: left * (len(atom) + 1)}), atom...)
	}
	return steps
}
