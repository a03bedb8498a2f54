package nameregex

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/ndn"
)

// Groups holds what an expression matched: the whole name, then each group.
type Groups []ndn.Name

// Match returns nil if the name does not match. Repetition is greedy. Without ^,
// a match at the start of the name is preferred, and then the last one, as in
// ndn-cxx.
func (r *Regex) Match(name ndn.Name) Groups {
	m := &matcher{Regex: r, name: name, prefixes: slices.Collect(name.Prefixes())}
	m.texts = make([]string, len(m.prefixes))
	m.failed = make([]bool, (len(r.steps)+1)*len(m.prefixes))
	m.opened, m.found = make([]int, r.groups+1), make(Groups, r.groups+1)
	matched := m.run(0, 0)
	for start := len(m.prefixes) - 1; !matched && !r.atStart && start > 0; start-- {
		matched = m.run(0, start)
	}
	if !matched {
		return nil
	}
	m.found[0] = name
	return m.found
}

// matcher backtracks, and never tries a step twice at one position.
type matcher struct {
	*Regex
	name     ndn.Name
	prefixes []ndn.Name // prefixes[i] ends where component i starts
	texts    []string   // the URI form of each component, once needed
	failed   []bool     // by step and position; also set while being tried
	opened   []int      // the position at which each group last started
	found    Groups
}

func (m *matcher) between(from, to int) ndn.Name {
	return m.name[len(m.prefixes[from]):len(m.prefixes[to])]
}

func (m *matcher) run(pc, at int) bool {
	state := pc*len(m.prefixes) + at
	if m.failed[state] {
		return false
	}
	m.failed[state] = true
	atEnd := at == len(m.prefixes)-1
	if pc == len(m.steps) {
		return atEnd || !m.toEnd
	}
	switch s := m.steps[pc]; s.op {
	case opFork:
		return m.run(pc+1, at) || m.run(pc+s.offset, at)
	case opJump:
		return m.run(pc+s.offset, at)
	case opOpen:
		before := m.opened[s.group]
		m.opened[s.group] = at
		if m.run(pc+1, at) {
			return true
		}
		m.opened[s.group] = before
		return false
	case opClose:
		from := m.opened[s.group]
		return m.run(pc+1, at) && m.record(s.group, m.between(from, at))
	default:
		return !atEnd && m.component(s.set, pc, at)
	}
}

// record notes a group while a successful match unwinds, so the last repetition
// comes first, and stays. It returns true.
func (m *matcher) record(group int, value ndn.Name) bool {
	if m.found[group] == nil {
		m.found[group] = value
	}
	return true
}

func (m *matcher) component(set *componentSet, pc, at int) bool {
	i := slices.IndexFunc(set.patterns, func(p componentPattern) bool { return p.text == nil || p.text.MatchString(m.text(at)) })
	if (i < 0) != set.negated || !m.run(pc+1, at+1) {
		return false
	}
	if i >= 0 && set.patterns[i].text != nil {
		p := set.patterns[i]
		for n, part := range p.text.FindStringSubmatch(m.text(at))[1:] {
			m.record(p.firstGroup+n, ndn.Name{}.Append(ndn.Generic(part)))
		}
	}
	return true
}

func (m *matcher) text(at int) string {
	if m.texts[at] == "" {
		m.texts[at] = m.between(at, at+1).At(0).String()
	}
	return m.texts[at]
}

// Template builds a name from groups, written \1, and components, written <text>.
type Template []templateItem

type templateItem struct {
	group   int
	literal ndn.Name // if not nil, in place of a group
}

var templateSyntax = regexp.MustCompile(`\A(?:\\(\d{1,4})|<([^<>]+)>)`)

// Template reads a template for this expression's groups.
func (r *Regex) Template(source string) (t Template, err error) {
	for rest := source; rest != ""; {
		parts := templateSyntax.FindStringSubmatch(rest)
		if parts == nil {
			return nil, fmt.Errorf(`bad expansion %.80q: expected \\1 or <component> at %.20q`, source, rest)
		}
		rest = strings.TrimPrefix(rest, parts[0])
		item := templateItem{literal: ndn.Name{}.Append(ndn.Generic(parts[2]))}
		if parts[1] != "" {
			item.literal = nil
			item.group, _ = strconv.Atoi(parts[1]) // at most four digits
		}
		if item.group > r.groups {
			return nil, fmt.Errorf("bad expansion %.80q: %v has no group %d", source, r, item.group)
		}
		t = append(t, item)
	}
	return t, nil
}

// Expand returns the name that the template makes of a match.
func (t Template) Expand(g Groups) (name ndn.Name) {
	for _, item := range t {
		if item.literal != nil {
			name = append(name, item.literal...)
		} else {
			name = append(name, g[item.group]...)
		}
	}
	return name
}
