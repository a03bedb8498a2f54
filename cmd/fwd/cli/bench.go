package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/cmd/fwd/internal/bench"
	"github.com/tierfwd/tierfwd/internal/appconn"
)

func benchCommands() []*cobra.Command {
	var (
		target   bench.Target
		shape    bench.Workload
		duration time.Duration
		asJSON   bool
	)
	cmd := &cobra.Command{
		Use:   "bench [WORKLOAD]...",
		Short: "Measure a running forwarder: this one, NFD or ndnd",
		Long: `Measure a running forwarder through its socket, checking every byte.

The workloads are hit-8000, hit-100, forward-8000 and forward-100, which run by
default, and:

  disk-8000        reads 2 GB in random order
  hit-single       hits of one-packet objects of 1,000 bytes
  forward-single   forwards new ones
  fill-8000        forwards up to 1 GB without filling the store first

Forwarding is otherwise measured with the store full, so the run may push out
what the store holds. A hit or disk workload fails if under 95% of it hits.`,
		Args: cobra.ArbitraryArgs,
	}
	socket := appconn.SocketFlag(cmd)
	cmd.PersistentFlags().DurationVar(&duration, "duration", 2*time.Second, "how long to measure, after the warm-up")
	cmd.PersistentFlags().BoolVar(&asJSON, "json", false, "print JSON")
	flags := cmd.Flags()
	flags.StringVar(&target.ProducerSocket, "producer-socket", "", "put the producer on another router, to which the first routes /bench")
	flags.IntVar(&shape.Window, "window", 64, "Interests in flight for each client")
	flags.IntVar(&shape.Clients, "clients", 1, "consumers, each on its own connection")
	flags.IntVar(&shape.Segments, "segments", 0, "segments in an object (default 128, or 1 for the single workloads)")
	flags.IntVar(&shape.Routes, "routes", 1, "prefixes to spread the objects over")
	flags.IntVar(&shape.Objects, "objects", 0, "working set of the hit and disk workloads (default 64, 1966 for disk-8000, 8192 for hit-single)")
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		workloads, err := bench.Shape(names, shape)
		if err != nil {
			return err
		}
		target.Socket = *socket
		var results []bench.Result
		for _, w := range workloads {
			fmt.Fprintln(cmd.ErrOrStderr(), "running", w.Name)
			result, err := bench.Run(cmd.Context(), target, w, duration)
			if err != nil {
				return err
			}
			results = append(results, result)
		}
		return writeBench(cmd.OutOrStdout(), asJSON, results, bench.WriteResults)
	}
	cmd.AddCommand(compareCommand(&duration, &asJSON), &cobra.Command{
		Use:    "ceiling WORKLOAD",
		Short:  "Stand in for a forwarder, with no tables, for bench compare",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			w, err := bench.Find(args[0])
			if err != nil {
				return err
			}
			return bench.Ceiling(cmd.Context(), *socket, w)
		},
	})
	return []*cobra.Command{cmd}
}

func compareCommand(duration *time.Duration, asJSON *bool) *cobra.Command {
	var (
		o           bench.Options
		noNamespace bool
	)
	cmd := &cobra.Command{
		Use:   "compare",
		Short: "Start fwd, a ceiling and the peers on PATH, and measure them in turn",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !noNamespace {
				if ran, err := bench.Isolate(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr()); ran || err != nil {
					return err
				}
			}
			o.Duration, o.Progress = *duration, cmd.ErrOrStderr()
			done, err := bench.Compare(cmd.Context(), o)
			if len(done) == 0 {
				return err
			}
			return errors.Join(writeBench(cmd.OutOrStdout(), *asJSON, done, bench.WriteComparisons), err)
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&o.Only, "only", nil, "run only these: "+strings.Join(bench.Groups(), ", ")+", or the start of a trial's name")
	flags.StringSliceVar(&o.Without, "without", nil, "leave these out: ndnd, nfd, fio, ndnget, ceiling")
	flags.StringVar(&o.Older, "older", "", "another fwd program, to run beside this one in every trial")
	flags.IntVar(&o.Rounds, "rounds", 3, "rounds for each entrant; the median is shown")
	flags.StringVar(&o.Dir, "dir", ".", "folder on the drive to measure; it needs 14 GB free")
	flags.BoolVar(&noNamespace, "no-namespace", false, "stay in this network namespace, where the peers listen on every interface")
	return cmd
}

func writeBench[T bench.Result | bench.Comparison](w io.Writer, asJSON bool, rows []T, table func(io.Writer, []T) error) error {
	if !asJSON {
		return table(w, rows)
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(rows)
}
