package sweep

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/tierfwd/tierfwd/lab/internal/report"
)

const fixture = "../scenario/testdata/v1.yaml"

// echo reports the seed as its requests, and the Zipf exponent as its delay.
func echo() Engine {
	return Engine{Parallel: 4, Run: func(_ context.Context, job Job) (report.Run, error) {
		return report.Run{Measures: report.Measures{Requests: float64(job.Seed), MeanDelay: job.Scenario.Workload.Zipf}}, nil
	}}
}

type result struct {
	Policy   string
	Requests float64
	Delay    float64 `json:"mean_delay_s"`
}

func execute(t *testing.T, o Options) (results []result) {
	t.Helper()
	var stdout, stderr bytes.Buffer
	o.JSON = true
	if err := errors.Join(Execute(t.Context(), fixture, o, echo(), &stdout, &stderr), json.Unmarshal(stdout.Bytes(), &results)); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(stderr.String(), "100%") {
		t.Errorf("no progress in %q", &stderr)
	}
	return results
}

func TestFlagsShapeTheRuns(t *testing.T) {
	got := execute(t, Options{Policies: []string{"none", "bigger"}, Seeds: 3, Set: []string{"seed=10"}, Sweep: []string{"workload.zipf=1,2"}})
	if want := []result{{"none", 11, 1}, {"bigger", 11, 1}, {"none", 11, 2}, {"bigger", 11, 2}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSettingThePolicyNameChoosesIt(t *testing.T) {
	if got := execute(t, Options{Set: []string{"policy.name=fifo"}}); len(got) != 1 || got[0].Policy != "fifo" {
		t.Errorf("got %v", got)
	}
}

func TestJSONKeepsToTheMainExperimentUnlessAsked(t *testing.T) {
	out := filepath.Join(t.TempDir(), "new", "folder")
	if got := execute(t, Options{Everything: true, Out: out}); len(got) != 2 {
		t.Errorf("got %v, want one object a policy", got)
	}
	if _, err := os.Stat(filepath.Join(out, "grid-delay.svg")); err != nil {
		t.Error(err)
	}
	if got := execute(t, Options{Experiments: []string{"all"}}); len(got) != 2+8 {
		t.Errorf("got %v", got)
	}
}

func TestFilesAreSavedThoughPrintingFails(t *testing.T) {
	out := t.TempDir()
	closed, stdout := io.Pipe()
	closed.Close()
	if err := Execute(t.Context(), fixture, Options{Out: out}, echo(), stdout, io.Discard); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
	if _, err := os.Stat(filepath.Join(out, "report.html")); err != nil {
		t.Error(err)
	}
}

func TestBadOptionsFailBeforeAnyRun(t *testing.T) {
	engine := Engine{Run: func(context.Context, Job) (report.Run, error) { return report.Run{}, errors.New("ran") }}
	for want, o := range map[string]Options{
		`did you mean "lru"`:   {Policies: []string{"lru", "lruu"}},
		`did you mean "grid"`:  {Experiments: []string{"gird"}},
		"expected KEY=VALUE":   {Set: []string{"seeds"}},
		"workload.zipf: must":  {Sweep: []string{"workload.zipf=1,99"}},
		"seeds: must be from":  {Seeds: -1},
		`unknown y "delay"`:    {Set: []string{"figures=[{name: a, y: delay}]"}},
		"limit of 100000 runs": {Seeds: 10_000, Experiments: []string{"grid"}, Sweep: []string{"seed=1,2"}},
		"not along an axis":    {Sweep: []string{"policy.name=lru,fifo"}},
		"--out":                {Out: fixture},
	} {
		if err := Execute(t.Context(), fixture, o, engine, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %s", o, err, want)
		}
	}
}

func TestRunsOverlapAndOneFailureEndsThemAll(t *testing.T) {
	var started sync.WaitGroup
	started.Add(2)
	engine := Engine{Parallel: 2, Run: func(ctx context.Context, job Job) (report.Run, error) {
		started.Done() // A third run would make this panic.
		if started.Wait(); job.Seed == 2 {
			return report.Run{}, errors.New("broke")
		}
		<-ctx.Done()
		return report.Run{}, ctx.Err()
	}}
	if err := Execute(t.Context(), fixture, Options{}, engine, io.Discard, io.Discard); err == nil || err.Error() != "lru seed 2: broke" {
		t.Errorf("got %v", err)
	}
}
