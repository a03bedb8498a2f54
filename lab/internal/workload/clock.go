package workload

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// clock reads a table's column of times.
type clock struct {
	*source
	// layout is that of the last date, and is tried first.
	layout  string
	numbers textfile.Decimals

	// Spreadsheets save a date as the days since 1900. These follow whether every
	// number so far could be one, from when, and whether its decimals show it.
	notSerial, offSeconds bool
	firstSerial           float64
	decimals              int
}

func (c *clock) parse(text string) (time.Time, error) {
	unit := cmp.Or(c.cfg.TimeUnit, time.Second)
	if len(text) == len("20060102150405") && c.cfg.TimeUnit == 0 && strings.HasPrefix(text, "20") {
		if at, err := time.Parse("20060102150405", text); err == nil {
			c.notes.Add("times are read as YYYYMMDDhhmmss")
			return at, nil
		}
	}
	// Whole numbers go exactly, where nanoseconds since 1970 would not fit a float.
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && math.Abs(float64(n)*float64(unit)) < 1<<62 {
		c.watchSerial(float64(n), "")
		return time.Unix(0, n*int64(unit)), nil
	}
	if at, err := time.Parse(c.layout, text); err == nil && c.layout != "" {
		return at, nil
	}
	f, err := c.numbers.Parse(text)
	if c.numbers.Ambiguous() || err != nil && strings.Count(text, ",") == 1 && strings.Trim(text, "0123456789,") == "" {
		return time.Time{}, fmt.Errorf("time: %w", err)
	} else if err != nil {
		return c.parseDate(text)
	}
	whole, part := math.Modf(f * unit.Seconds())
	if math.Abs(whole) >= 1<<60 {
		return time.Time{}, fmt.Errorf("time %.40q is too large", text)
	}
	c.watchSerial(f, text)
	at := time.Unix(int64(whole), int64(math.Round(part*1e9)))
	if unit >= 24*time.Hour {
		at = at.Round(time.Millisecond) // as exact as a spreadsheet is
	}
	return at, nil
}

func (c *clock) watchSerial(days float64, text string) {
	const from1970, to2100, longest = 25_569, 73_051, 3660
	c.firstSerial = cmp.Or(c.firstSerial, days)
	if c.notSerial = c.notSerial || days < from1970 || days > to2100 || days-c.firstSerial > longest; c.notSerial {
		return
	}
	if mark := strings.LastIndexAny(text, ".,"); mark >= 0 {
		decimals, seconds := len(text)-mark-1, days*86400
		c.decimals = max(c.decimals, decimals)
		c.offSeconds = c.offSeconds || math.Abs(seconds-math.Round(seconds)) > 0.001+86400*math.Pow10(-max(decimals, 5))/2
	}
}

// finish refuses numbers that were probably dates, and notes those that may have been.
func (c *clock) finish() error {
	const advice = "set workload.trace.time_unit to 1d if they are, or to 1s if they are seconds"
	switch {
	case !c.timed || c.cfg.TimeUnit != 0 || c.firstSerial == 0:
	case !c.notSerial && (c.decimals >= 9 || c.decimals >= 5 && !c.offSeconds):
		c.line = 0
		return errors.New("its times look like a spreadsheet's dates, which count days; " + advice)
	case !c.notSerial:
		c.notes.Add("times are read as seconds, but could be a spreadsheet's dates; " + advice)
	default:
		c.notes.Add("times are read as seconds; workload.trace.time_unit says otherwise")
	}
	return nil
}

var (
	dayOrMonthFirst = regexp.MustCompile(`^\d\d?[/-]\d\d?[/-]\d\d(\d\d)?\b`)
	trailingZone    = regexp.MustCompile(` ?(UTC|GMT)$`)
)

// parseDate takes a date without a zone to be in UTC.
func (c *clock) parseDate(text string) (time.Time, error) {
	if err := textfile.CheckCell(text); err != nil {
		return time.Time{}, err
	}
	plain := strings.ToUpper(strings.Join(strings.Fields(strings.Trim(text, "[]")), " "))
	plain = trailingZone.ReplaceAllString(plain, "")
	if at, err := time.Parse(c.layout, plain); err == nil && c.layout != "" {
		return at, nil
	}
	dates := []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2.1.2006", "2.1.06", "2/Jan/2006", "2-Jan-2006", "2-Jan-06", "2 Jan 2006",
		"Mon, 2 Jan 2006", "Jan 2, 2006", "Jan 2 2006", "2 January 2006", "January 2, 2006", "",
	}
	switch c.cfg.DateOrder {
	case "dmy":
		dates = append(dates, "2/1/2006", "2-1-2006", "2/1/06", "2-1-06")
	case "mdy":
		dates = append(dates, "1/2/2006", "1-2-2006", "1/2/06", "1-2-06")
	default:
		if dayOrMonthFirst.MatchString(plain) {
			return time.Time{}, fmt.Errorf("time %.40q may start with the day or the month; set workload.trace.date_order to dmy or mdy", text)
		}
	}
	for _, date := range dates {
		for _, layout := range withClocks(date) {
			if at, err := time.Parse(layout, plain); err == nil && layout != "" {
				c.layout = layout
				return at, nil
			}
		}
	}
	return time.Time{}, fmt.Errorf("time %.40q is not like 12.5 or 2024-01-31T12:00:00", text)
}

// withClocks lists the layouts of a date with each way to write the time of day.
func withClocks(date string) []string {
	joints := []string{"T", " ", ":", ", "}
	if date == "" {
		joints = []string{""}
	}
	layouts := []string{date}
	for _, joint := range joints {
		for _, clock := range []string{"15:04:05", "15:04", "3:04:05 PM", "3:04 PM"} {
			for _, zone := range []string{"", "Z07:00", "Z0700", "Z07", " Z07:00", " Z0700"} {
				layouts = append(layouts, date+joint+clock+zone)
			}
		}
	}
	return layouts
}
