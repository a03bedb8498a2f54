package cli

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/cmd/fwd/internal/transfer"
	"github.com/tierfwd/tierfwd/internal/appconn"
)

func transferCommands() []*cobra.Command {
	return []*cobra.Command{putCommand(), getCommand(), pingCommand()}
}

const exposeUsage = "have routing daemons advertise NAME to other routers"

func putCommand() *cobra.Command {
	var put transfer.Put
	cmd := &cobra.Command{
		Use:   "put NAME [FILE]",
		Short: "Publish a file, or standard input, until stopped",
		Long: `Publish a file, or standard input, until stopped.

Segments are named NAME/v=TIME/seg=N, unless NAME ends in a version of its own.
'fwd get', ndnget and 'ndnd cat' can fetch them.`,
		Example: "  fwd put /videos/cat.mp4 cat.mp4",
		Args:    cobra.RangeArgs(1, 2),
	}
	socket := appconn.SocketFlag(cmd)
	cmd.Flags().IntVar(&put.SegmentSize, "segment-size", 0, "`BYTES` of content in a packet (default 8000, or less under a long name)")
	cmd.Flags().DurationVar(&put.Freshness, "freshness", appconn.DefaultFreshness, "how long a cached segment counts as fresh")
	cmd.Flags().BoolVar(&put.Expose, "expose", false, exposeUsage)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		put.Socket, put.Name, put.Stdin, put.Log = *socket, args[0], cmd.InOrStdin(), cmd.ErrOrStderr()
		if len(args) == 2 {
			put.File = args[1]
		}
		return put.Run(cmd.Context())
	}
	return cmd
}

func getCommand() *cobra.Command {
	var get transfer.Get
	cmd := &cobra.Command{
		Use:   "get NAME",
		Short: "Fetch the newest version of a published file",
		Long: `Fetch the newest version of what 'fwd put', ndnserve or 'ndnd put' published.

If no producer answers, it fetches the version that is cached, and says so.
Digests are checked; other signatures are not.`,
		Example: "  fwd get /videos/cat.mp4 -o cat.mp4",
		Args:    cobra.ExactArgs(1),
	}
	socket := appconn.SocketFlag(cmd)
	cmd.Flags().StringVarP(&get.Output, "output", "o", "", "write to `FILE`, which appears once it is whole (default: standard output)")
	cmd.Flags().DurationVarP(&get.Timeout, "timeout", "t", appconn.DefaultTimeout, "how long to keep asking for one packet")
	cmd.Flags().IntVar(&get.Window, "window", appconn.DefaultMaxWindow, "the most Interests in flight")
	cmd.Flags().BoolVarP(&get.Quiet, "quiet", "q", false, "show no progress or summary")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		get.Socket, get.Name, get.Stdout, get.Log = *socket, args[0], cmd.OutOrStdout(), cmd.ErrOrStderr()
		return get.Run(cmd.Context())
	}
	return cmd
}

func pingCommand() *cobra.Command {
	var ping transfer.Ping
	cmd := &cobra.Command{
		Use:     "ping NAME",
		Short:   "Measure round trips to a ping server, or be one",
		Example: "  fwd ping --serve /site/a &\n  fwd ping /site/a",
		Args:    cobra.ExactArgs(1),
	}
	socket := appconn.SocketFlag(cmd)
	cmd.Flags().IntVarP(&ping.Count, "count", "c", 4, "pings to send; 0 goes on until Ctrl-C")
	cmd.Flags().DurationVarP(&ping.Interval, "interval", "i", time.Second, "time between pings")
	cmd.Flags().DurationVarP(&ping.Timeout, "timeout", "t", 4*time.Second, "how long to wait for each answer")
	cmd.Flags().BoolVar(&ping.Serve, "serve", false, "answer pings for NAME until stopped")
	cmd.Flags().BoolVar(&ping.Expose, "expose", false, "with --serve, "+exposeUsage)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ping.Socket, ping.Name, ping.Stdout = *socket, args[0], cmd.OutOrStdout()
		return ping.Run(cmd.Context())
	}
	return cmd
}
