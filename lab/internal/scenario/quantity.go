package scenario

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
)

// maxObjects bounds a count of objects in a Space or a Speed.
const maxObjects = 1e12

// Space is a size, written in bytes ("6MB"), in typical objects ("100 objects")
// or, for a tier, as a share of the catalogue's bytes ("5%").
type Space struct {
	bytes   units.Size
	objects float64
	percent float64
}

// Bytes gives the size when a typical object has unit bytes.
func (s Space) Bytes(unit int64) int64 {
	return int64(s.bytes) + int64(min(s.objects*float64(unit), 1<<60))
}

// within is Bytes for a catalogue of so many bytes.
func (s Space) within(catalogue func() float64, unit int64) int64 {
	if s.percent > 0 {
		return int64(min(math.Round(s.percent*catalogue()/100), 1<<60))
	}
	return s.Bytes(unit)
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Space) UnmarshalText(text []byte) (err error) {
	*s = Space{}
	if number, isShare := strings.CutSuffix(strings.TrimSpace(string(text)), "%"); isShare {
		if s.percent, err = textfile.ParseNumber(strings.TrimSpace(number)); err != nil || s.percent < 0 || s.percent > 100 {
			return fmt.Errorf("expected a share of the catalogue from 0%% to 100%%, found %.40q", text)
		}
		return nil
	}
	s.objects, err = parseQuantity(string(text), "", s.bytes.Set)
	return err
}

// MarshalText implements encoding.TextMarshaler.
func (s Space) MarshalText() ([]byte, error) {
	if s.percent > 0 {
		return fmt.Appendf(nil, "%g%%", s.percent), nil
	}
	if s.objects > 0 {
		return fmt.Appendf(nil, "%g objects", s.objects), nil
	}
	return s.bytes.MarshalText()
}

// Speed is a rate, written in bytes or bits ("100Mbit/s") or in typical objects
// ("10 objects/s").
type Speed struct {
	bytes   units.Rate
	objects float64
}

// Bytes gives bytes a second when a typical object has unit bytes.
func (s Speed) Bytes(unit int64) float64 { return float64(s.bytes) + s.objects*float64(unit) }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Speed) UnmarshalText(text []byte) (err error) {
	*s = Speed{}
	s.objects, err = parseQuantity(string(text), "/s", s.bytes.Set)
	return err
}

// MarshalText implements encoding.TextMarshaler.
func (s Speed) MarshalText() ([]byte, error) {
	if s.objects > 0 {
		return fmt.Appendf(nil, "%g objects/s", s.objects), nil
	}
	return s.bytes.MarshalText()
}

// parseQuantity returns a count of objects, or hands the text to setBytes. A
// bare number could mean either, so it is refused.
func parseQuantity(text, per string, setBytes func(string) error) (float64, error) {
	text = strings.TrimSpace(text)
	if n, err := strconv.ParseFloat(text, 64); err == nil {
		if n == 0 {
			return 0, nil
		}
		return 0, fmt.Errorf(`%[1]s needs a unit, as in "%[1]s objects%[2]s" or "%[1]sMB%[2]s"`, text, per)
	}
	count, unit, inObjects := strings.Cut(strings.ToLower(text), "object")
	if !inObjects {
		return 0, setBytes(text)
	}
	n, err := strconv.ParseFloat(strings.TrimSpace(count), 64)
	if err != nil || !(n >= 0 && n <= maxObjects) || strings.TrimPrefix(unit, "s") != per {
		return 0, fmt.Errorf(`expected a number from 0 to %g and then "objects%s", found %.40q`, maxObjects, per, text)
	}
	return n, nil
}
