// Package units reads and prints sizes and rates the way people write them.
package units

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// Size is a number of bytes. It reads "512MiB", "2TB", "1.5 GiB" or "4096"
// from YAML, JSON and flags. In JSON it is written as a number.
type Size int64

// Multiples of a byte.
const (
	KiB Size = 1 << (10 * (iota + 1))
	MiB
	GiB
	TiB

	KB Size = 1e3
	MB Size = 1e6
	GB Size = 1e9
	TB Size = 1e12
)

var quantity = regexp.MustCompile(`^([0-9]+(?:\.[0-9]*)?|\.[0-9]+)((?:[eE][+-]?[0-9]{1,2})?)[\s\p{Zs}]*([A-Za-z/]*)$`)

// split separates a quantity into its exact number and its unit.
func split(s string) (*big.Rat, string, error) {
	s = strings.TrimSpace(s)
	m := quantity.FindStringSubmatch(s)
	switch {
	case strings.HasPrefix(s, "-"):
		return nil, "", errors.New("it is negative")
	case strings.Contains(s, ","):
		// 1,500 is one and a half in some countries and 1500 in others.
		return nil, "", errors.New("a comma is ambiguous")
	case m == nil:
		return nil, "", errors.New("it is not a number with a unit")
	}
	n, ok := new(big.Rat).SetString(m[1] + m[2])
	if !ok {
		return nil, "", errors.New("it is not a number")
	}
	return n, m[3], nil
}

// scale multiplies n by a byte unit such as "MiB", "k" or "".
func scale(n *big.Rat, unit string) (*big.Rat, error) {
	factor, err := humanize.ParseBytes("1" + unit)
	if err != nil {
		return nil, fmt.Errorf("unknown unit %q", unit)
	}
	return n.Mul(n, new(big.Rat).SetUint64(factor)), nil
}

// ParseSize reads a size. Units may be in any case; KB is 1000 bytes and KiB
// is 1024. A fraction of a byte is dropped.
func ParseSize(s string) (Size, error) {
	size, err := parseSize(s)
	if err != nil {
		return 0, fmt.Errorf("bad size %q: %w; write it like 512MiB, 1.5GiB or 2TB", s, err)
	}
	return size, nil
}

func parseSize(s string) (Size, error) {
	n, unit, err := split(s)
	if err != nil {
		return 0, err
	}
	if unit == "" && !n.IsInt() {
		return 0, errors.New("a fraction needs a unit")
	}
	if n, err = scale(n, unit); err != nil {
		return 0, err
	}
	whole := new(big.Int).Quo(n.Num(), n.Denom())
	if !whole.IsInt64() {
		return 0, errors.New("it is too large")
	}
	return Size(whole.Int64()), nil
}

// String is exact: ParseSize reads it back as the same size.
func (s Size) String() string {
	for _, u := range []struct {
		size Size
		name string
	}{{TiB, "TiB"}, {TB, "TB"}, {GiB, "GiB"}, {GB, "GB"}, {MiB, "MiB"}, {MB, "MB"}, {KiB, "KiB"}, {KB, "KB"}} {
		if s != 0 && s%u.size == 0 {
			return strconv.FormatInt(int64(s/u.size), 10) + u.name
		}
	}
	return strconv.FormatInt(int64(s), 10) + "B"
}

// Approx rounds the size for people, as in "1.4 GiB".
func (s Size) Approx() string { return humanize.IBytes(uint64(max(s, 0))) }

// Set implements pflag.Value.
func (s *Size) Set(text string) error {
	size, err := ParseSize(text)
	if err == nil {
		*s = size
	}
	return err
}

// Type implements pflag.Value.
func (*Size) Type() string { return "SIZE" }

// MarshalText implements encoding.TextMarshaler.
func (s Size) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error { return s.Set(string(text)) }

// MarshalJSON writes a number of bytes.
func (s Size) MarshalJSON() ([]byte, error) { return strconv.AppendInt(nil, int64(s), 10), nil }

// UnmarshalJSON reads a number of bytes, or a string with a unit.
func (s *Size) UnmarshalJSON(text []byte) error { return setJSON(text, s.Set) }

func setJSON(text []byte, set func(string) error) error {
	if string(text) == "null" {
		return nil
	}
	return set(strings.Trim(string(text), `"`))
}

// Rate is a number of bytes a second. It reads "200MB/s", "1GiB/s",
// "100Mbit/s", "10Gbps" or a bare number of bytes a second. A small b means
// bits and a capital B bytes. In JSON it is written as a number.
type Rate float64

// ParseRate reads a rate.
func ParseRate(s string) (Rate, error) {
	rate, err := parseRate(s)
	if err != nil {
		return 0, fmt.Errorf("bad rate %q: %w; write it like 200MB/s or 100Mbit/s", s, err)
	}
	return rate, nil
}

var rateUnit = regexp.MustCompile(`^((?i:[kmgt]i?)?)((?i:bits?)|b|B)(?i:/s|ps)?$`)

func parseRate(s string) (Rate, error) {
	n, unit, err := split(s)
	if err != nil {
		return 0, err
	}
	if unit != "" {
		m := rateUnit.FindStringSubmatch(unit)
		if m == nil {
			return 0, fmt.Errorf("unknown unit %q", unit)
		}
		if n, err = scale(n, m[1]); err != nil {
			return 0, err
		}
		if m[2] != "B" {
			n.Quo(n, big.NewRat(8, 1))
		}
	}
	f, _ := n.Float64()
	if f > math.MaxInt64 {
		return 0, errors.New("it is too large")
	}
	return Rate(f), nil
}

// String is exact: ParseRate reads it back as the same rate.
func (r Rate) String() string {
	if whole := Size(r); Rate(whole) == r {
		return whole.String() + "/s"
	}
	return strconv.FormatFloat(float64(r), 'f', -1, 64) + "B/s"
}

// Set implements pflag.Value.
func (r *Rate) Set(text string) error {
	rate, err := ParseRate(text)
	if err == nil {
		*r = rate
	}
	return err
}

// Type implements pflag.Value.
func (*Rate) Type() string { return "RATE" }

// MarshalText implements encoding.TextMarshaler.
func (r Rate) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rate) UnmarshalText(text []byte) error { return r.Set(string(text)) }

// MarshalJSON writes a number of bytes a second.
func (r Rate) MarshalJSON() ([]byte, error) {
	return strconv.AppendFloat(nil, float64(r), 'f', -1, 64), nil
}

// UnmarshalJSON reads a number of bytes a second, or a string with a unit.
func (r *Rate) UnmarshalJSON(text []byte) error { return setJSON(text, r.Set) }
