package workload

import (
	"errors"
	"iter"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
)

// Trace replays a file with one request a row. A column is chosen by its
// header or by its number, from 1.
type Trace struct {
	File string `yaml:"file"`
	// Object is the column that names the object. A file of one column needs none.
	Object string `yaml:"object"`
	// Time, if set, is the column of times: numbers, or ISO 8601 dates. Without
	// it requests are evenly spaced, at the workload's rate.
	Time string `yaml:"time"`
	// TimeUnit is what 1 means in that column.
	TimeUnit time.Duration `yaml:"time_unit"`
	// Size, if set, is the column of sizes. An object keeps the first that it had.
	Size string `yaml:"size"`
	// Client, if set, is a column whose values are dealt to the consumers in
	// turn. Without it each request goes to a consumer at random.
	Client string `yaml:"client"`
	// Header says whether the first row names the columns. Unset, it is guessed.
	Header *bool `yaml:"header"`
	// Separator is one character, "tab" or "space". Unset, it is guessed.
	Separator string `yaml:"separator"`
	// Limit, if set, ends the replay after so many requests.
	Limit int `yaml:"limit"`
}

// trace reads its file once to check it and to learn the catalogue, and again
// for each replay. Its memory grows with the objects, not with the requests.
type trace struct {
	cfg      Config
	env      Env
	objects  map[string]int
	clients  map[string]int
	sizes    []int64
	duration time.Duration
}

func openTrace(cfg Config, env Env) (*trace, error) {
	t := &trace{cfg: cfg, env: env, objects: map[string]int{}, clients: map[string]int{}}
	err := t.scan(func(at time.Duration, r record) error {
		t.duration = at
		if _, known := t.clients[r.client]; !known {
			t.clients[strings.Clone(r.client)] = len(t.clients)
		}
		if len(t.sizes) >= MaxObjects || len(t.clients) > MaxObjects {
			return errors.New("more than " + strconv.Itoa(MaxObjects) + " objects or clients; set workload.trace.limit")
		}
		if _, known := t.objects[r.object]; known {
			return nil
		}
		size := cfg.Size
		if cfg.Trace.Size != "" {
			var err error
			if size, err = units.ParseSize(r.size); err != nil {
				return err
			}
		}
		t.objects[strings.Clone(r.object)] = len(t.sizes)
		t.sizes = append(t.sizes, int64(min(max(size, 1), MaxSize)))
		return nil
	})
	if err == nil && len(t.sizes) == 0 {
		err = textfile.Errorf(cfg.Trace.File, 0, "holds no requests")
	}
	return t, err
}

func (t *trace) Objects() int            { return len(t.sizes) }
func (t *trace) Size(object int) int64   { return t.sizes[object] }
func (t *trace) Duration() time.Duration { return t.duration + 1 }

func (t *trace) Requests() iter.Seq2[Request, error] {
	return func(yield func(Request, error) bool) {
		rng, consumers := t.env.Rand(0), newSampler(t.env.Demand)
		err := t.scan(func(at time.Duration, r record) error {
			object, known := t.objects[r.object]
			if !known {
				return errors.New("the file changed during the run")
			}
			consumer := t.clients[r.client] % len(consumers)
			if t.cfg.Trace.Client == "" {
				consumer = consumers.draw(rng)
			}
			if !yield(Request{At: at, Node: t.env.Consumers[consumer], Object: object}, nil) {
				return errStop
			}
			return nil
		})
		if err != nil {
			yield(Request{}, err)
		}
	}
}

// scan calls visit on each record with its time since the first.
func (t *trace) scan(visit func(time.Duration, record) error) error {
	gap := 1 / (t.cfg.Rate * newSampler(t.env.Demand).total())
	var origin, last time.Time
	count := 0
	return readRecords(t.cfg.Trace, func(r record) error {
		at := time.Duration(min(float64(count)*gap*1e9, float64(2*MaxDuration)))
		if t.cfg.Trace.Time != "" {
			now, err := parseTime(r.time, t.cfg.Trace.TimeUnit)
			if err != nil {
				return err
			}
			if count == 0 {
				origin = now
			} else if now.Before(last) {
				return errors.New("time " + strconv.Quote(r.time) + " is before the row above; sort the trace by time")
			}
			last, at = now, now.Sub(origin)
		}
		if at > MaxDuration {
			return errors.New("more than 10 years after the first request; check workload.trace.time_unit")
		}
		err := visit(at, r)
		if count++; err == nil && count == t.cfg.Trace.Limit {
			return errStop
		}
		return err
	})
}

func parseTime(text string, unit time.Duration) (time.Time, error) {
	// Whole numbers go exactly, where nanoseconds since 1970 would not fit a float.
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && math.Abs(float64(n)*float64(unit)) < 1<<62 {
		return time.Unix(0, n*int64(unit)), nil
	}
	if f, err := strconv.ParseFloat(text, 64); err == nil {
		if whole, part := math.Modf(f * unit.Seconds()); math.Abs(whole) < 1<<60 {
			return time.Unix(int64(whole), int64(math.Round(part*1e9))), nil
		}
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if at, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errors.New("time " + strconv.Quote(text[:min(len(text), 40)]) + " is not like 12.5 or 2024-01-31T12:00:00")
}
