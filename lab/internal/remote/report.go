package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/results"
	"github.com/tierfwd/tierfwd/lab/internal/sweep"
	"github.com/tierfwd/tierfwd/lab/internal/testbed"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

const maxRecord = 256 << 20

// Report presents the records in files, or in the .json files of folders, as
// the results of a scenario. Every node of every run must have one.
func Report(ctx context.Context, name string, paths []string, options sweep.Options, stdout, stderr io.Writer) error {
	plan, err := testbed.NewPlan(name, options)
	if err != nil {
		return err
	}
	records, err := readRecords(paths)
	if err != nil {
		return err
	}
	engine := sweep.Engine{
		Name: "real routers on several hosts", Command: []string{"lab", "report"}, OneSeed: true,
		Run: func(_ context.Context, job sweep.Job) (report.Run, error) { return merge(job, records) },
	}
	for _, path := range paths {
		full, err := filepath.Abs(path)
		if err != nil {
			return err
		}
		engine.Arguments = append(engine.Arguments, full)
	}
	all, err := plan.Run(ctx, engine, stderr)
	if err != nil {
		return err
	}
	return sweep.Present(all, options, stdout, stderr)
}

func readRecords(paths []string) (records []traffic.Record, err error) {
	for _, path := range paths {
		files := []string{path}
		if entries, err := os.ReadDir(path); err == nil {
			files = nil
			for _, entry := range entries {
				if strings.EqualFold(filepath.Ext(entry.Name()), ".json") && !strings.HasPrefix(entry.Name(), ".") {
					files = append(files, filepath.Join(path, entry.Name()))
				}
			}
			if len(files) == 0 {
				return nil, fmt.Errorf("%s holds no .json file", path)
			}
		}
		for _, file := range files {
			text, err := textfile.Read(file, maxRecord)
			if err != nil {
				return nil, err
			}
			record, err := parseRecord(text)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", file, err)
			}
			records = append(records, record)
		}
	}
	return records, nil
}

func parseRecord(text []byte) (r traffic.Record, err error) {
	err = json.Unmarshal(text, &r)
	switch {
	case r.Version > traffic.RecordVersion:
		return r, fmt.Errorf("is in format version %d, and this release reads up to %d; upgrade fwd", r.Version, traffic.RecordVersion)
	case err != nil:
		return r, fmt.Errorf("is not a whole record of 'fwd traffic': %w", err)
	case r.Version < 1 || r.Run == "":
		return r, errors.New("is not a record of 'fwd traffic'")
	}
	return r, nil
}

func merge(job sweep.Job, records []traffic.Record) (report.Run, error) {
	want := describe(job)
	mine := slices.DeleteFunc(slices.Clone(records), func(r traffic.Record) bool { return r.Run != want })
	if len(mine) == 0 {
		return report.Run{}, fmt.Errorf("no record is of %q; one is of %q. Give the scenario and settings that were played", want, records[0].Run)
	}
	all := results.Results{Scale: traffic.NewScale(job.Setup)}
	var skew time.Duration
	for n, node := range job.Nodes {
		here := func(r traffic.Record) bool { return r.Node == n }
		i := slices.IndexFunc(mine, here)
		if i < 0 {
			return report.Run{}, fmt.Errorf("node %q has no record; run 'fwd traffic' at every node", node.Name)
		} else if slices.ContainsFunc(mine[i+1:], here) {
			return report.Run{}, fmt.Errorf("node %q has more than one record", node.Name)
		}
		all.Records, skew = append(all.Records, mine[i]), max(skew, mine[i].Start.Sub(mine[0].Start).Abs())
	}
	run := all.Run()
	if skew > time.Second {
		run.Warnings = append(run.Warnings, fmt.Sprintf("nodes started %v apart; give them all one --start", skew.Round(time.Second)))
	}
	return run, nil
}
