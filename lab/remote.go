package lab

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/lab/internal/remote"
	"github.com/tierfwd/tierfwd/lab/internal/sweep"
	"github.com/tierfwd/tierfwd/router/config"
)

func exportCommand(e config.Extensions) *cobra.Command {
	export := remote.Export{Options: sweep.Options{Extensions: e}}
	cmd := &cobra.Command{
		Use:     "export SCENARIO --out DIR",
		Short:   "Write a config for each node, an Ansible inventory and a Mini-NDN topology",
		Example: "  fwd lab export demo --out demo --host client=192.0.2.1 --host origin=192.0.2.4",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			export.Scenario, export.Log = args[0], cmd.ErrOrStderr()
			return export.Run()
		},
	}
	oneRunFlags(cmd, &export.Options)
	cmd.Flags().StringVar(&export.Options.Out, "out", "", "write the files to `DIR`")
	cmd.Flags().StringArrayVar(&export.Hosts, "host", nil, "say where a node runs, as `NODE=HOST[:PORT]`; may be repeated (default: the node's name)")
	cmd.Flags().StringVar(&export.Dir, "dir", "/var/cache/tierfwd", "put each host's tier files in `DIR`")
	cobra.CheckErr(cmd.MarkFlagRequired("out"))
	return cmd
}

func trafficCommand(e config.Extensions) *cobra.Command {
	traffic := remote.Traffic{Options: sweep.Options{Extensions: e}}
	cmd := &cobra.Command{
		Use:   "traffic SCENARIO --node NAME",
		Short: "Play one node's part of a scenario against the router on this host",
		Long: `Serve one node's objects, make its requests and verify every byte.

Run it at every node of 'fwd lab export' with one --start, and give the records
to 'fwd lab report'.`,
		Args: cobra.ExactArgs(1),
	}
	socket := appconn.SocketFlag(cmd)
	oneRunFlags(cmd, &traffic.Options)
	cmd.Flags().StringVar(&traffic.Node, "node", "", "the `NAME` of this host's node")
	cmd.Flags().StringVar(&traffic.Start, "start", "", "start the requests at `TIME`, in RFC 3339 or Unix seconds (default: now)")
	cmd.Flags().DurationVar(&traffic.Linger, "linger", 30*time.Second, "keep serving for this long after the workload, for late requests")
	cmd.Flags().StringVar(&traffic.Options.Out, "out", "", "write the record to `FILE` (default: standard output)")
	cobra.CheckErr(cmd.MarkFlagRequired("node"))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		traffic.Scenario, traffic.Socket, traffic.Stdout, traffic.Log = args[0], *socket, cmd.OutOrStdout(), cmd.ErrOrStderr()
		return traffic.Run(cmd.Context())
	}
	return cmd
}

func reportCommand(e config.Extensions) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "report SCENARIO RECORD...",
		Short:   "Merge the records of 'fwd traffic', given as files or folders, into one report",
		Example: "  fwd lab report demo/scenario.yaml demo/records --out results",
		Args:    cobra.MinimumNArgs(2),
	}
	options := labFlags(cmd, e)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return remote.Report(cmd.Context(), args[0], args[1:], *options, cmd.OutOrStdout(), cmd.ErrOrStderr())
	}
	return cmd
}

func oneRunFlags(cmd *cobra.Command, options *sweep.Options) {
	cmd.Flags().StringSliceVar(&options.Policies, "policy", nil, "the policy or variant `NAME`, if the scenario lists several")
	cmd.Flags().StringArrayVar(&options.Set, "set", nil, setUsage)
	seedFlag(cmd, options)
}
