package textfile

import (
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"
)

func setScalar(v reflect.Value, text string) error {
	if v.Kind() == reflect.String {
		v.SetString(text)
		return nil
	}
	if !convert(v, strings.TrimSpace(text)) {
		return fmt.Errorf("expected %s, found %.60q", describe(v.Type()), text)
	}
	return nil
}

func convert(v reflect.Value, text string) bool {
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		d, err := ParseDuration(text)
		v.SetInt(int64(d))
		return err == nil
	case v.Kind() == reflect.Bool:
		switch strings.ToLower(text) {
		case "true", "on", "yes":
			v.SetBool(true)
		case "false", "off", "no":
			v.SetBool(false)
		default:
			return false
		}
		return true
	case v.CanInt():
		n, err := strconv.ParseInt(plainInteger(text), 10, v.Type().Bits())
		v.SetInt(n)
		return err == nil
	case v.CanUint():
		n, err := strconv.ParseUint(plainInteger(text), 10, v.Type().Bits())
		v.SetUint(n)
		return err == nil
	case v.CanFloat():
		f, err := strconv.ParseFloat(text, v.Type().Bits())
		v.SetFloat(f)
		return err == nil && !math.IsNaN(f) && !math.IsInf(f, 0)
	}
	return false
}

// plainInteger rewrites 1_000, 1e6 and 5.0 as digits.
func plainInteger(text string) string {
	if f, err := strconv.ParseFloat(text, 64); err == nil && f == math.Trunc(f) && math.Abs(f) < 1<<53 {
		return strconv.FormatFloat(f, 'f', 0, 64)
	}
	return text
}

// ParseDuration is time.ParseDuration that also reads days, as in "21d", and
// allows a space before the unit.
func ParseDuration(text string) (time.Duration, error) {
	text = strings.ReplaceAll(text, " ", "")
	if number, ok := strings.CutSuffix(text, "d"); ok {
		const longest = 100_000
		if days, err := strconv.ParseFloat(number, 64); err == nil && math.Abs(days) <= longest {
			return time.Duration(days * 24 * float64(time.Hour)), nil
		}
	}
	return time.ParseDuration(text)
}

func describe(t reflect.Type) string {
	zero := reflect.Zero(t)
	switch {
	case t == reflect.TypeFor[time.Duration]():
		return "a duration with a unit, such as 500ms or 10s"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case t.Kind() == reflect.Slice:
		return "a list"
	case t.Kind() == reflect.Struct, t.Kind() == reflect.Map:
		return "keys with values"
	case t.PkgPath() != "", t.Kind() == reflect.String:
		return "a single value"
	case zero.CanInt():
		return "a whole number"
	case zero.CanUint():
		return fmt.Sprintf("a whole number from 0 to %d", ^uint64(0)>>(64-t.Bits()))
	}
	return "a number"
}
