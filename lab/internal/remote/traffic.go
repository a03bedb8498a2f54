package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"time"

	"github.com/tierfwd/tierfwd/lab/internal/sweep"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
)

const progressPeriod = 5 * time.Second

// Traffic plays one node's part of a scenario against the router on this host.
type Traffic struct {
	Scenario string
	// Options must leave one case. Their Out is the file for the record, or ""
	// for Stdout.
	Options      sweep.Options
	Node, Socket string
	// Start is RFC 3339 or Unix seconds, and "" for now.
	Start string
	// Linger is how long the producer outlasts the workload, for late requests.
	Linger      time.Duration
	Stdout, Log io.Writer
}

// Run serves the node's objects at once, and makes its requests from the start time.
func (t Traffic) Run(ctx context.Context) error {
	job, _, err := onlyJob(t.Scenario, t.Options)
	if err != nil {
		return err
	}
	node, err := findNode(job.Setup, t.Node)
	if err != nil {
		return fmt.Errorf("--node: %w", err)
	}
	start, err := parseStart(t.Start, time.Now())
	if err != nil {
		return err
	}
	scale := traffic.NewScale(job.Setup)
	agent := traffic.NewAgent(scale, node, t.Socket)
	defer agent.Close()
	if _, err := agent.Connect(ctx); err != nil {
		return err
	}
	if job.Scenario.Lab.Routing == "dv" {
		if err := agent.Advertise(ctx); err != nil {
			return err
		}
	}
	if _, err := agent.Status(ctx); err != nil {
		fmt.Fprintf(t.Log, "warning: only delays will be measured, not hits or links: %v\n", err)
	}
	return t.save(func(w io.Writer) error {
		if err := t.play(ctx, agent, start, scale.Real(job.Workload.Duration())); ctx.Err() != nil {
			return errors.New("interrupted")
		} else if err != nil {
			return err
		}
		record := agent.Record()
		record.Run = describe(job)
		fmt.Fprintln(t.Log, "Done:", record.Measured)
		return json.NewEncoder(w).Encode(record)
	})
}

func (t Traffic) play(ctx context.Context, agent *traffic.Agent, start time.Time, duration time.Duration) error {
	fmt.Fprintf(t.Log, "Ready. Requests start at %s and go on for %v.\n", start.Format(time.RFC3339), duration.Round(time.Millisecond))
	// The first sample comes a little early, so that it has no request in it.
	if err := traffic.SleepUntil(ctx, start.Add(-100*time.Millisecond)); err != nil {
		return err
	}
	agent.Sample(ctx)
	logged := start
	return traffic.Run(ctx, []*traffic.Agent{agent}, start, start.Add(duration+max(t.Linger, 0)), func(done float64, total traffic.Tally) {
		if time.Since(logged) >= progressPeriod {
			logged = time.Now()
			fmt.Fprintf(t.Log, "%3.0f%% %v\n", 100*min(done, 1), total)
		}
	})
}

// save finds out first whether the record can be written, and keeps an older one
// unless write succeeds.
func (t Traffic) save(write func(io.Writer) error) error {
	if t.Options.Out == "" {
		return write(t.Stdout)
	}
	if info, err := os.Stat(t.Options.Out); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("--out: %s is not a regular file", t.Options.Out)
	}
	file, err := os.Create(t.Options.Out + ".new")
	if err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	defer os.Remove(file.Name())
	if err := errors.Join(write(file), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), t.Options.Out)
}

// parseStart returns a time on the monotonic clock of now.
func parseStart(text string, now time.Time) (time.Time, error) {
	if text == "" {
		return now, nil
	}
	start, err := time.Parse(time.RFC3339, text)
	if seconds, notNumber := strconv.ParseUint(text, 10, 33); notNumber == nil {
		start, err = time.Unix(int64(seconds), 0), nil
	}
	if err != nil {
		return start, fmt.Errorf("--start %q: expected a time like %s, or Unix seconds", text, now.UTC().Format(time.RFC3339))
	}
	if late := now.Sub(start); late > time.Second {
		return start, fmt.Errorf("--start was %v ago; choose a later time, and check this host's clock", late.Round(time.Second))
	}
	return now.Add(start.Sub(now)), nil
}

// describe tells a run apart from those whose records must not be merged with
// its own. Saved records hold this text, so it cannot change.
func describe(job sweep.Job) string {
	return fmt.Sprintf("%s: %d nodes, %d objects, %v in steps of %v, time scale %g",
		job.Label, len(job.Nodes), job.Workload.Objects(), job.Workload.Duration(), job.Interval(), job.Scenario.Lab.TimeScale)
}
