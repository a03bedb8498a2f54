package topology

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
)

// attribute is a named value of a node or a link, as a file spells it.
type attribute struct{ key, value string }

// quantity is a setting of a link.
type quantity string

const (
	delay  quantity = "delay"
	jitter quantity = "jitter"
	rate   quantity = "rate"
	loss   quantity = "loss"
	cost   quantity = "cost"
)

// option is what the name of an attribute means.
type option struct {
	name string
	sets quantity
	// unit is that of a bare number. assumed marks one that neither the name nor a convention fixes.
	unit    string
	assumed bool
	// rank decides between two attributes that set one quantity: the lowest wins.
	rank int
}

// zooSpeed is the Internet Topology Zoo's attribute for a rate.
const zooSpeed = "linkspeedraw"

// knownOptions starts with Mini-NDN's names and units.
func knownOptions() []option {
	return []option{
		{name: "delay", sets: delay, unit: "ms"},
		{name: "jitter", sets: jitter, unit: "ms"},
		{name: "rate", sets: rate, unit: "B/s"},
		{name: "bw", sets: rate, unit: "Mbit/s"},
		{name: "loss", sets: loss},
		{name: "cost", sets: cost},
		{name: zooSpeed, sets: rate, unit: "bit/s"},
		{name: "latency", sets: delay, unit: "ms", assumed: true},
		{name: "bandwidth", sets: rate, unit: "Mbit/s", assumed: true},
		{name: "capacity", sets: rate, unit: "Mbit/s", assumed: true},
		{name: "speed", sets: rate, unit: "Mbit/s", assumed: true},
		{name: "metric", sets: cost},
		{name: "weight", sets: cost},
	}
}

// findOption reads names such as "Delay", "delay_us" and "Bandwidth (Gbit/s)".
// For any other it returns the zero option.
func findOption(key string) option {
	key = strings.TrimSpace(key)
	for rank, o := range knownOptions() {
		if len(key) < len(o.name) || !strings.EqualFold(key[:len(o.name)], o.name) {
			continue
		}
		o.rank = rank
		unit := strings.Trim(key[len(o.name):], " _-()[]")
		if unit == "" || o.sets == loss && slices.Contains([]string{"%", "pct", "percent"}, strings.ToLower(unit)) {
			return o
		}
		if o.sets == rate && (unit == strings.ToUpper(unit) || unit == strings.ToLower(unit)) {
			unit = strings.ReplaceAll(strings.ToLower(unit), "_", "/") // A header in one case means bits.
		}
		if o.unit != "" && unicode.IsLetter([]rune(unit)[0]) && new(Link).set(option{sets: o.sets, unit: unit}, "1", new(textfile.Decimals)) == nil {
			o.unit, o.assumed = unit, false
			return o
		}
	}
	return option{}
}

// misspelt returns the valid name that differs from name by one slip after the
// first letter, or "". It is strict, since files have attributes such as "date".
func misspelt(name string, valid []string) string {
	name = strings.ToLower(name)
	for _, v := range valid {
		a, b := name, v
		if len(a) < 3 || a == b || a[0] != b[0] {
			continue
		}
		for a != "" && b != "" && a[0] == b[0] {
			a, b = a[1:], b[1:]
		}
		for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
			a, b = a[:len(a)-1], b[:len(b)-1]
		}
		if len(a) <= 1 && len(b) <= 1 || len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0] {
			return v
		}
	}
	return ""
}

func optionNames() (names []string) {
	for _, o := range knownOptions() {
		names = append(names, o.name)
	}
	return names
}

// option looks a name up, refuses a slip for a known one, and notes any other.
func (r *reader) option(key string) (option, error) {
	o, seen := r.options[key]
	if seen {
		return o, nil
	}
	if o = findOption(key); o.sets == "" {
		word := key[:strings.IndexAny(key+" ", " _([")]
		if meant := misspelt(word, optionNames()); meant != "" {
			return o, fmt.Errorf("unknown link option %.40q; did you mean %q?", key, meant)
		}
		r.Notes.Name("left out of the links", key)
	} else if declared := r.units[o.sets]; declared != "" && strings.EqualFold(key, o.name) {
		o.unit, o.assumed = declared, false
	}
	if len(r.options) < maxAttributes {
		r.options[strings.Clone(key)] = o
	}
	return o, nil
}

// addWith sets a link's attributes, and adds it.
func (r *reader) addWith(l Link, attributes []attribute) error {
	if len(attributes) > maxAttributes {
		return fmt.Errorf("a link has more than the limit of %d attributes", maxAttributes)
	}
	type setter struct {
		option
		key string
	}
	setBy := make(map[quantity]setter, 5)
	for _, a := range attributes {
		o, err := r.option(a.key)
		value := strings.TrimSpace(a.value)
		if err != nil {
			return err
		} else if o.sets == "" || value == "" {
			continue
		}
		if earlier, twice := setBy[o.sets]; twice {
			loser := earlier.key
			if earlier.rank < o.rank {
				loser = a.key
			}
			if r.Notes.Name("left out where another attribute sets the same thing", loser); earlier.rank < o.rank {
				continue
			}
		}
		setBy[o.sets] = setter{o, a.key}
		if err := l.set(o, value, &r.decimals); err != nil {
			return fmt.Errorf("%.40s: %w", a.key, err)
		}
		if _, unit := splitUnit(value); o.assumed && unit == "" {
			r.Notes.Add("bare numbers under " + o.name + " are read as " + o.unit)
		} else if o.sets == cost && o.name != "cost" {
			r.Notes.Add(o.name + " is read as the link's cost")
		}
	}
	l.circuit = setBy[rate].name == zooSpeed
	return r.addLink(l)
}

// splitUnit cuts "1,5E+01 ms" after its last digit.
func splitUnit(text string) (number, unit string) {
	end := strings.LastIndexFunc(text, func(c rune) bool { return c >= '0' && c <= '9' || c == '.' }) + 1
	return text[:end], strings.TrimSpace(text[end:])
}

func (l *Link) set(o option, value string, decimals *textfile.Decimals) error {
	if err := textfile.CheckCell(value); err != nil {
		return err
	}
	digits, unit := splitUnit(value)
	n, err := decimals.Parse(digits)
	if err != nil && (strings.Contains(digits, ",") || decimals.Ambiguous()) {
		return err
	}
	valid := err == nil && n >= 0
	switch unit = cmp.Or(unit, o.unit); o.sets {
	case delay, jitter:
		var d time.Duration
		if one := timeUnit(unit); valid && one > 0 {
			d = time.Duration(math.Round(min(n*float64(one), float64(2*time.Hour))))
		} else {
			d, err = textfile.ParseDuration(strings.ToLower(value)) // such as 1m30s
		}
		if err != nil || d < 0 || d > time.Hour {
			return fmt.Errorf("expected a time up to 1h, such as 10ms, found %.40q", value)
		}
		if o.sets == delay {
			l.Delay = &d
		} else {
			l.Jitter = &d
		}
	case rate:
		one, err := units.ParseRate("1" + unit)
		if !valid || err != nil || n*float64(one) > 1e18 {
			return fmt.Errorf("expected a rate such as 100Mbit/s, found %.40q", value)
		}
		l.Rate = new(units.Rate(n) * one)
	case loss:
		if !valid || n > 90 || unit != "" && unit != "%" {
			return fmt.Errorf("expected a percentage from 0 to 90, found %.40q", value)
		}
		l.Loss = new(n / 100)
	case cost:
		if !valid || n > 1e15 || unit != "" {
			return fmt.Errorf("expected a number from 0 to 1e15, found %.40q", value)
		}
		l.Cost = &n
	}
	return nil
}

// timeUnit is 0 for an unknown unit.
func timeUnit(unit string) time.Duration {
	switch strings.ToLower(unit) {
	case "ns":
		return time.Nanosecond
	case "us", "µs", "μs", "usec", "microseconds":
		return time.Microsecond
	case "ms", "msec", "milliseconds":
		return time.Millisecond
	case "s", "sec", "seconds":
		return time.Second
	}
	return 0
}

func (l Link) sameSettings(other Link) bool {
	return same(l.Rate, other.Rate) && same(l.Delay, other.Delay) && same(l.Jitter, other.Jitter) && same(l.Loss, other.Loss) && same(l.Cost, other.Cost)
}

func same[T comparable](a, b *T) bool { return a == b || a != nil && b != nil && *a == *b }

func valueOr[T any](p *T, otherwise T) T {
	if p == nil {
		return otherwise
	}
	return *p
}
