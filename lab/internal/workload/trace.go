package workload

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
)

// Trace replays a file of requests. In a table a column is chosen by its header
// or by its number, from 1. The other formats have fixed fields, and "none"
// as the Time, Size or Client leaves that field unread.
type Trace struct {
	File string `yaml:"file"`
	// Format is "table", "log", "oracle-general" or "vscsi". Unset, it is told from the content.
	Format string `yaml:"format"`
	// Object is the column that names the object. A file of one column needs none.
	Object string `yaml:"object"`
	// Time, if set, is the column of times: numbers or dates. Without it requests
	// are evenly spaced, at the workload's rate.
	Time string `yaml:"time"`
	// TimeUnit is what 1 means in that column: a second, unless it is set.
	TimeUnit time.Duration `yaml:"time_unit"`
	// DateOrder is "dmy" or "mdy", for dates such as 01/02/2024.
	DateOrder string `yaml:"date_order"`
	// Size, if set, is the column of sizes. An object keeps its first above 0.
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

const unread = "none"

func (t Trace) check() (key string, err error) {
	formats := []string{formatTable, formatLog, formatOracle, formatVSCSI}
	switch {
	case t.TimeUnit < 0:
		return "trace.time_unit", errors.New("must be above 0")
	case t.Limit < 0:
		return "trace.limit", errors.New("must not be negative")
	case t.Format != "" && !slices.Contains(formats, t.Format):
		return "trace.format", textfile.Unknown("format", t.Format, formats)
	case t.DateOrder != "" && t.DateOrder != "dmy" && t.DateOrder != "mdy":
		return "trace.date_order", errors.New("must be dmy or mdy")
	}
	return "", nil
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
	summary  Summary
}

func openTrace(cfg Config, env Env) (*trace, error) {
	t := &trace{cfg: cfg, env: env, objects: map[string]int{}, clients: map[string]int{}}
	in := &source{cfg: cfg.Trace}
	err := t.scan(in, func(at time.Duration, r record) error {
		t.duration = at
		return t.learn(r, in)
	})
	if err == nil && len(t.sizes) == 0 {
		err = textfile.Errorf(cfg.Trace.File, 0, "%s", strings.Join(append([]string{"holds no requests"}, in.notes.Lines()...), "; "))
	}
	if err != nil {
		return nil, err
	}
	t.fillSizes(in)
	t.noteUnusedSettings(in)
	if int(t.summary.Requests) == cfg.Trace.Limit {
		in.notes.Add("left out any rows after workload.trace.limit")
	}
	t.summary.Format, t.summary.Notes = in.format, in.notes.Lines()
	return t, nil
}

// learn adds a record to the catalogue.
func (t *trace) learn(r record, in *source) error {
	if _, known := t.clients[r.client]; !known {
		t.clients[strings.Clone(r.client)] = len(t.clients)
	}
	object, known := t.objects[r.object]
	if !known {
		object, t.sizes = len(t.sizes), append(t.sizes, 0)
		t.objects[strings.Clone(r.object)] = object
	}
	if t.summary.Requests++; len(t.sizes) > MaxObjects || len(t.clients) > MaxObjects || t.summary.Requests > MaxRequests {
		return fmt.Errorf("more than %d objects or clients, or %d requests; set workload.trace.limit", MaxObjects, MaxRequests)
	}
	switch first := t.sizes[object]; {
	case !in.sized:
	case r.size > int64(MaxSize):
		return fmt.Errorf("a size of %d bytes is over the limit of %s", r.size, MaxSize)
	case r.size == 0:
		in.notes.Count("requests with no size, or a size of 0", in.line)
	case first == 0:
		t.sizes[object] = r.size
	case first != r.size:
		in.notes.Count("requests whose size is not their object's first, which it keeps", in.line)
	}
	return nil
}

// fillSizes gives the objects that never had a size the median of the others.
func (t *trace) fillSizes(in *source) {
	if !slices.Contains(t.sizes, 0) {
		return
	}
	size, origin := int64(t.cfg.Size), "workload.size"
	known := slices.DeleteFunc(slices.Clone(t.sizes), func(size int64) bool { return size == 0 })
	if slices.Sort(known); len(known) > 0 {
		size, origin = known[len(known)/2], "the median of the others"
	}
	for i := range t.sizes {
		t.sizes[i] = cmp.Or(t.sizes[i], size)
	}
	if in.sized {
		in.notes.Add(fmt.Sprintf("objects that never have a size get %s, %s: %d", origin, units.Size(size), len(t.sizes)-len(known)))
	}
}

// noteUnusedSettings names those that were changed, but that the trace overrules.
func (t *trace) noteUnusedSettings(in *source) {
	c, usual := t.cfg, DefaultConfig()
	for _, setting := range []struct {
		key    string
		unused bool
	}{
		{"workload.duration", c.Duration != usual.Duration},
		{"workload.objects", c.Objects != usual.Objects},
		{"workload.zipf", c.Zipf != usual.Zipf},
		{"workload.size_spread", c.SizeSpread != 0},
		{"workload.shift", c.Shift != usual.Shift},
		{"shift events", len(t.env.Shifts) > 0},
		{"workload.trace.time_unit", c.Trace.TimeUnit != 0 && (!in.timed || !strings.HasPrefix(in.format, formatTable))},
	} {
		if setting.unused {
			in.notes.Name("these have no effect on this trace", setting.key)
		}
	}
}

func (t *trace) Objects() int            { return len(t.sizes) }
func (t *trace) Size(object int) int64   { return t.sizes[object] }
func (t *trace) Duration() time.Duration { return t.duration + 1 }
func (t *trace) Summary() Summary        { return t.summary }

func (t *trace) Requests() iter.Seq2[Request, error] {
	return func(yield func(Request, error) bool) {
		rng, consumers := t.env.Rand(0), newSampler(t.env.Demand)
		err := t.scan(&source{cfg: t.cfg.Trace}, func(at time.Duration, r record) error {
			object, known := t.objects[r.object]
			if !known || at > t.duration {
				return errors.New("the file changed during the run")
			}
			consumer := t.clients[r.client] % len(consumers)
			if r.client == "" {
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

// logDisorder is how far back the times in a server's log may go. A server
// writes a request's line when it ends, with the time at which it began.
const logDisorder = time.Hour

// scan calls visit on each record with its time since the first.
func (t *trace) scan(in *source, visit func(time.Duration, record) error) error {
	gap := 1 / (t.cfg.Rate * newSampler(t.env.Demand).total())
	var origin, last time.Time
	count := 0
	return in.read(func(r record) error {
		at := time.Duration(min(float64(count)*gap*1e9, float64(2*MaxDuration)))
		if in.timed {
			switch back := last.Sub(r.time); {
			case count == 0:
				origin, last = r.time, r.time
			case back <= 0:
				last = r.time
			case in.unordered && back <= logDisorder:
				in.notes.Count("requests that are earlier than the one before, and take its time", in.line)
			default:
				return fmt.Errorf("its time is %v before the row above; sort the trace by time", back)
			}
			at = last.Sub(origin)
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
