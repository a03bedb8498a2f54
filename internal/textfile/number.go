package textfile

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	cellError = regexp.MustCompile(`^(#N/A|#NV|#[A-ZÀ-Ý][A-ZÀ-Ý0/_]+[!?]|Err:5\d\d)`)
	// The groups of digits are set off by spaces or apostrophes, by commas, or by points.
	spaceGroups = regexp.MustCompile(`^[+-]?\d{1,3}([\p{Zs}'’]\d{3})+([.,]\d+)?$`)
	commaGroups = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$`)
	pointGroups = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$`)
)

// CellError returns the spreadsheet's error value, such as #N/A, that text starts with, or "".
func CellError(text string) string {
	if !strings.HasPrefix(text, "#") && !strings.HasPrefix(text, "Err:") {
		return ""
	}
	return cellError.FindString(text)
}

// CheckCell refuses a cell in which a spreadsheet wrote an error in place of a value.
func CheckCell(text string) error {
	if value := CellError(text); value != "" && value == text || len(text) > 3 && strings.Trim(text, "#") == "" {
		return fmt.Errorf("%.20s is a spreadsheet's error value; mend the cell and save the file again", text)
	}
	return nil
}

// ParseNumber reads a finite number as people and spreadsheets write it: with an
// exponent, a decimal comma, or groups of digits. It refuses 1,500, which is one
// and a half in some countries.
func ParseNumber(text string) (float64, error) {
	f, err := strconv.ParseFloat(text, 64)
	if err != nil {
		if err := CheckCell(text); err != nil {
			return 0, err
		}
		plain := strings.Replace(text, "−", "-", 1)
		switch {
		case commaGroups.MatchString(plain) && strings.Count(plain, ",") == 1 && !strings.Contains(plain, "."):
			return 0, fmt.Errorf("the comma in %q is ambiguous; write %s or %s", text, strings.Replace(text, ",", "", 1), strings.Replace(text, ",", ".", 1))
		case commaGroups.MatchString(plain):
			plain = strings.ReplaceAll(plain, ",", "")
		case pointGroups.MatchString(plain):
			plain = strings.ReplaceAll(plain, ".", "")
		case spaceGroups.MatchString(plain):
			plain = strings.NewReplacer("'", "", "’", "").Replace(strings.Join(strings.Fields(plain), ""))
		}
		f, err = strconv.ParseFloat(strings.Replace(plain, ",", ".", 1), 64)
	}
	if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
		return 0, fmt.Errorf("expected a number, found %.40q", text)
	}
	return f, nil
}

// ParseCount is [ParseNumber] for a whole number, where 1,500 and 1.500 can only be 1500.
func ParseCount(text string) (int64, error) {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return n, nil
	}
	for _, groups := range []struct {
		pattern     *regexp.Regexp
		mark, other string
	}{{commaGroups, ",", "."}, {pointGroups, ".", ","}} {
		if groups.pattern.MatchString(text) && !strings.Contains(text, groups.other) {
			text = strings.ReplaceAll(text, groups.mark, "")
		}
	}
	f, err := ParseNumber(text)
	if err == nil && (f != math.Trunc(f) || math.Abs(f) >= 1<<62) {
		return 0, fmt.Errorf("expected a whole number, found %.40q", text)
	}
	return int64(f), err
}

// Decimals reads the numbers of one file. In a file that has decimal commas,
// 1.500 is not one and a half. The zero value is ready.
type Decimals struct{ withComma, withGroups string }

// Parse is [ParseNumber], but it refuses the number that shows the file to have both.
func (d *Decimals) Parse(text string) (float64, error) {
	f, err := ParseNumber(text)
	switch comma, point := strings.LastIndexByte(text, ','), strings.LastIndexByte(text, '.'); {
	case err != nil:
		return 0, err
	case comma > point && strings.Count(text, ",") == 1:
		d.withComma = text
	case point == len(text)-4 && strings.Count(text, ".") == 1 && pointGroups.MatchString(text):
		d.withGroups = text
	}
	if d.Ambiguous() {
		return 0, fmt.Errorf("the point in %q is ambiguous in a file that has %q; save the numbers without thousands separators", d.withGroups, d.withComma)
	}
	return f, nil
}

// Ambiguous reports whether Parse has met both kinds of number.
func (d *Decimals) Ambiguous() bool { return d.withComma != "" && d.withGroups != "" }
