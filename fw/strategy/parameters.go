package strategy

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// Parameters are the components after a strategy's name, each written key~value.
// A value that cannot be read, or a key that nobody asks for, refuses the
// strategy, so its constructor need not check for either.
type Parameters struct {
	given []parameter
	keys  []string // asked for
	err   error
}

type parameter struct{ key, value string }

const maxNumber = 1e9

func newParameters(components []ndn.Component) *Parameters {
	p := new(Parameters)
	for _, c := range components {
		key, value, _ := strings.Cut(c.String(), "~")
		p.given = append(p.given, parameter{key, value})
	}
	return p
}

// Text returns a key's value as it stands in the URI, or fallback.
func (p *Parameters) Text(key, fallback string) string {
	p.keys = append(p.keys, key)
	for _, given := range slices.Backward(p.given) {
		if given.key == key {
			return given.value
		}
	}
	return fallback
}

// Number returns a key's value, which must lie from least to most, or fallback.
func (p *Parameters) Number(key string, fallback, least, most float64) float64 {
	text := p.Text(key, strconv.FormatFloat(fallback, 'g', -1, 64))
	value, err := strconv.ParseFloat(text, 64)
	if err == nil && (value == fallback || value >= least && value <= most) {
		return value
	}
	plain := func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
	p.err = cmp.Or(p.err, fmt.Errorf("%s~%s: a parameter reads key~number, from %s to %s", key, text, plain(least), plain(most)))
	return fallback
}

// Duration returns a key's value, which is in milliseconds, or fallback.
func (p *Parameters) Duration(key string, fallback time.Duration) time.Duration {
	const ms = float64(time.Millisecond)
	return time.Duration(p.Number(key, float64(fallback)/ms, 1, maxNumber) * ms)
}

func (p *Parameters) unread() error {
	for _, given := range p.given {
		if !slices.Contains(p.keys, given.key) {
			return fmt.Errorf("%s: this strategy has no such parameter; it takes %s", given.key, cmp.Or(strings.Join(p.keys, ", "), "none"))
		}
	}
	return nil
}
