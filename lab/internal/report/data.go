package report

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"io"
	"slices"
	"strconv"
	"strings"
)

// object is a JSON object that keeps its keys in order.
type object []member

type member struct {
	key   string
	value any
}

func (o object) MarshalJSON() ([]byte, error) {
	var members [][]byte
	for _, m := range o {
		key, _ := json.Marshal(m.key)
		value, err := json.Marshal(m.value)
		if err != nil {
			return nil, err
		}
		members = append(members, slices.Concat(key, []byte(":"), value))
	}
	return slices.Concat([]byte("{"), bytes.Join(members, []byte(",")), []byte("}")), nil
}

func (m Measures) object() object {
	var o object
	for _, metric := range metrics() {
		o = append(o, member{metric.key, metric.of(m)})
	}
	return o
}

// WriteJSON prints an array with one object for each row.
func (r *Report) WriteJSON(w io.Writer) error {
	var all []object
	for _, t := range r.Tables {
		for _, row := range t.Rows {
			var point, tiers object
			for _, at := range row.Point {
				point = append(point, member{at.Axis, at.Value})
			}
			for _, tier := range row.Tiers {
				tiers = append(tiers, member{tier.Name, tier.Hits})
			}
			o := object{{"policy", row.Policy}, {"experiment", t.Name}, {"point", point}, {"seeds", len(row.Runs)}}
			o = append(append(o, row.Mean.object()...), member{hitsByTier, tiers})
			if len(row.Runs) > 1 {
				o = append(o, member{"ci95", row.CI.object()})
			}
			o = append(o, member{"seed", row.FirstSeed}, member{"version", r.Version}, member{"command", r.Command})
			if warnings := row.warnings(); len(warnings) > 0 {
				o = append(o, member{"warnings", warnings})
			}
			all = append(all, o)
		}
	}
	out := json.NewEncoder(w)
	out.SetIndent("", "  ")
	return out.Encode(all)
}

// writeCSV writes, for each row, its place and then each of its records.
func (r *Report) writeCSV(w io.Writer, header []string, records func(Row) [][]string) error {
	axes, out := axesOf(r.rows()), csv.NewWriter(w)
	write := func(cells []string) {
		for i := range cells {
			cells[i] = inert(cells[i])
		}
		_ = out.Write(cells) // Error reports it below.
	}
	write(slices.Concat([]string{"experiment", "policy"}, axes, header))
	for _, t := range r.Tables {
		for _, row := range t.Rows {
			place := []string{t.Name, row.Policy}
			for _, axis := range axes {
				place = append(place, row.at(axis))
			}
			for _, record := range records(row) {
				write(slices.Concat(place, record))
			}
		}
	}
	out.Flush()
	return out.Error()
}

// inert keeps a spreadsheet from reading a cell as a formula.
func inert(cell string) string {
	if _, err := strconv.ParseFloat(cell, 64); err != nil && strings.IndexAny(strings.TrimLeft(cell, " "), "=+-@\t\r") == 0 {
		return "'" + cell
	}
	return cell
}

func number(v float64) string { return strconv.FormatFloat(v, 'g', 10, 64) }

// numbers leaves a mean over no requests empty.
func (m Measures) numbers() []string {
	var cells []string
	for _, metric := range metrics() {
		cell := ""
		if metric.definedIn(m) {
			cell = number(metric.of(m))
		}
		cells = append(cells, cell)
	}
	return cells
}

func (r *Report) writeMeans(w io.Writer) error {
	header, tiers := []string{"seeds"}, tiersOf(r.rows())
	for _, key := range metricKeys() {
		header = append(header, key, key+"_ci95")
	}
	for _, tier := range tiers {
		header = append(header, "hits_"+tier)
	}
	return r.writeCSV(w, header, func(row Row) [][]string {
		cells := []string{strconv.Itoa(len(row.Runs))}
		for _, m := range metrics() {
			ci := ""
			if len(row.Runs) > 1 {
				ci = number(m.of(row.CI))
			}
			cells = append(cells, number(m.of(row.Mean)), ci)
		}
		for _, tier := range tiers {
			cells = append(cells, number(row.hits(tier)))
		}
		return [][]string{cells}
	})
}

func (r *Report) writeRuns(w io.Writer) error {
	return r.writeCSV(w, append([]string{"seed"}, metricKeys()...), func(row Row) (records [][]string) {
		for i, run := range row.Runs {
			records = append(records, append([]string{strconv.FormatUint(row.FirstSeed+uint64(i), 10)}, run.numbers()...))
		}
		return records
	})
}

func (r *Report) writeTimeline(w io.Writer) error {
	return r.writeCSV(w, append([]string{"time_s"}, metricKeys()...), func(row Row) (records [][]string) {
		for i, step := range row.Timeline {
			records = append(records, append([]string{number(float64(i) * row.Interval.Seconds())}, step.numbers()...))
		}
		return records
	})
}
