package sweep

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/sim"
)

func simulator() Engine {
	return Engine{Command: []string{"sim"}, Run: func(ctx context.Context, job Job) (report.Run, error) { return sim.Run(ctx, job.Setup, nil) }}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(text)
}

// inFolder works in a new folder that holds some files, given as names and contents.
func inFolder(t *testing.T, files ...string) {
	t.Chdir(t.TempDir())
	for pair := range slices.Chunk(files, 2) {
		must(t, os.MkdirAll(filepath.Dir(pair[0]), 0o700))
		must(t, os.WriteFile(pair[0], []byte(pair[1]), 0o600))
	}
}

const study = `version: 1
topology: {file: net.csv}
tiers: [{capacity: 10%}]
workload: {objects: 40, duration: 5s}
policies: [lru, small]
variants: {small: {policy.name: fifo, tiers.dram.capacity: 2 objects}}
figures: [{name: delay, y: mean_delay_s}]
experiments:
  - {name: other, set: {topology.file: other.csv, workload.zipf: 0.3, link.rate: 1MB/s}, figures: [{name: ranks, y: object_requests, x: rank, until: 2s}]}
`

func TestTheResolvedScenarioRepeatsTheResults(t *testing.T) {
	inFolder(t, "in/s.yaml", study, "in/net.csv", "source,target,delay,owner\na,b,3,x\nb,c,4,y\n", "in/other.csv", "p q delay=1ms\n")
	o := Options{Everything: true, Out: "first", Seeds: 2, Seed: "7", Set: []string{"workload.zipf=1.1", "title=it's"}, Sweep: []string{"workload.rate=5,9"}}
	var stderr bytes.Buffer
	must(t, Execute(t.Context(), "in/s.yaml", o, simulator(), io.Discard, &stderr))
	var record report.Record
	must(t, json.Unmarshal([]byte(readFile(t, "first/run.json")), &record))
	const command = `fwd sim in/s.yaml --experiment main,other --seeds 2 --seed 7 --set workload.zipf=1.1 --set 'title=it'\''s' --sweep workload.rate=5,9`
	if record.Command != command || record.Repeat != "fwd sim resolved.yaml --experiment main,other" || record.Version == "" || len(record.Inputs) != 2 {
		t.Errorf("%+v", record)
	}
	for _, text := range []string{stderr.String(), strings.Join(record.Read, "\n"), readFile(t, "first/report.html")} {
		if strings.Count(text, "3 nodes, 2 links") != 1 || !strings.Contains(text, "left out of the links: owner") || !strings.Contains(text, "2 nodes, 1 link") {
			t.Errorf("what was read is missing from:\n%.2000s", text)
		}
	}
	t.Chdir("first")
	must(t, Execute(t.Context(), report.ResolvedFile, Options{Experiments: []string{"main", "other"}, Out: "again"}, simulator(), io.Discard, io.Discard))
	for _, name := range []string{"runs.csv", "timeline.csv", "other-ranks.svg", report.ResolvedFile} {
		if first, again := readFile(t, name), readFile(t, "again", name); first != again {
			t.Errorf("%s:\n%.3000s\nbecame\n%.3000s", name, first, again)
		}
	}
	if !strings.Contains(readFile(t, "runs.csv"), "\nmain,lru,5,8,") {
		t.Error("the seeds do not count up from 7")
	}
}

func TestAReusedFolderKeepsOnlyTheUsersFiles(t *testing.T) {
	inFolder(t, "s.yaml", study, "net.csv", "a b\n", "other.csv", "a b\n", "out/mine.svg", "<svg/>")
	for _, experiment := range []string{"other", "main"} {
		o := Options{Experiments: []string{experiment}, Policies: []string{"lru"}, Seeds: 1, Out: "out"}
		must(t, Execute(t.Context(), "s.yaml", o, simulator(), io.Discard, io.Discard))
	}
	if got, _ := filepath.Glob("out/*.svg"); !slices.Equal(got, []string{"out/delay.svg", "out/map.1.svg", "out/mine.svg"}) {
		t.Errorf("got %v", got)
	}
}

func TestCheckReadsEveryCaseAndRunsNone(t *testing.T) {
	inFolder(t, "s.yaml", study, "net.csv", "a b\n", "other.csv", "a b\nb c dealy=1\n")
	check := func(experiment string, verify func(*scenario.Setup) error) (string, error) {
		plan, err := NewPlan("s.yaml", Options{Experiments: []string{experiment}})
		must(t, err)
		var out strings.Builder
		err = plan.Check(t.Context(), verify, &out)
		return out.String(), err
	}
	if got, err := check("main", sim.Check); err != nil || strings.Count(got, "2 nodes, 1 link") != 1 || !strings.HasSuffix(got, "runs: 6, of main\n") {
		t.Errorf("%s%v", got, err)
	}
	if _, err := check("all", sim.Check); err == nil || !strings.Contains(err.Error(), "other.csv:2") {
		t.Errorf("got %v", err)
	}
	if _, err := check("main", func(*scenario.Setup) error { return io.EOF }); err == nil || err.Error() != "lru: EOF" {
		t.Errorf("got %v", err)
	}
}
