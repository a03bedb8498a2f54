package bench

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"time"
)

// fio shows what the drive gives. It reads a file as large as a workload's objects
// in random order or, if its names are new, overwrites a file of 1 GiB in order.
type fio struct {
	dir      string
	workload Workload
}

func startFio(ctx context.Context, dir string, w Workload) (contender, error) {
	f := &fio{dir, w}
	_, err := f.run(ctx, "--rw=write")
	return f, err
}

func (f *fio) run(ctx context.Context, args ...string) ([]byte, error) {
	w := f.workload
	size := cmp.Or(w.Objects*w.Segments*w.Size/mib, 1024)
	cmd := exec.CommandContext(ctx, kindFio, append([]string{
		"--name=drive", "--filename=fio", fmt.Sprintf("--size=%dm", size),
		"--direct=1", "--bs=128k", "--ioengine=libaio", "--iodepth=16", "--output-format=json",
	}, args...)...)
	cmd.Dir = f.dir
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("fio: %w", err)
	}
	return out, nil
}

// measure gives the rate as that of the Data which so many bytes would make.
func (f *fio) measure(ctx context.Context, d time.Duration) (Result, error) {
	pattern := "--rw=randread"
	if f.workload.Objects == 0 {
		pattern = "--rw=write"
	}
	out, err := f.run(ctx, pattern, "--time_based", fmt.Sprintf("--runtime=%dms", d.Milliseconds()))
	if err != nil {
		return Result{}, err
	}
	var report struct {
		Jobs [1]struct {
			Read, Write struct {
				Bandwidth float64 `json:"bw_bytes"`
			}
		}
	}
	if err := json.Unmarshal(out, &report); err != nil {
		return Result{}, fmt.Errorf("fio's report: %w", err)
	}
	bandwidth := report.Jobs[0].Read.Bandwidth + report.Jobs[0].Write.Bandwidth
	return Result{Workload: f.workload.Name, Rate: bandwidth / float64(f.workload.Size), Throughput: bandwidth, HitRatio: float64(min(f.workload.Objects, 1))}, nil
}

func (*fio) close() {}
