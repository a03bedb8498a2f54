package cli

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/cmd/fwd/internal/transfer"
	"github.com/tierfwd/tierfwd/internal/appconn"
)

func transferCommands() []*cobra.Command {
	return []*cobra.Command{putCommand(), getCommand(), lsCommand(), keyCommand(), pingCommand()}
}

const exposeUsage = "have routing daemons advertise NAME to other routers"

func putCommand() *cobra.Command {
	var put transfer.Put
	cmd := &cobra.Command{
		Use:   "put NAME [FILE|FOLDER]",
		Short: "Publish a file, a folder or standard input, until stopped",
		Long: `Publish a file, a folder or standard input, until stopped.

Segments are named NAME/v=VERSION/seg=N, with a file's path after NAME in a folder.
A version follows from the file: it stays the same when put restarts, and is new
once the file changes. 'fwd get', ndnget and 'ndnd cat' can fetch the files.`,
		Example: "  fwd put /videos/cat.mp4 cat.mp4\n  fwd put /lab/data ./data --key lab.key",
		Args:    cobra.RangeArgs(1, 2),
	}
	socket := appconn.SocketFlag(cmd)
	cmd.Flags().IntVar(&put.SegmentSize, "segment-size", 0, "`BYTES` of content in a packet (default 8000, or less under a long name)")
	cmd.Flags().DurationVar(&put.Freshness, "freshness", appconn.DefaultFreshness, "how long a cached segment counts as fresh")
	cmd.Flags().BoolVar(&put.Expose, "expose", false, exposeUsage)
	cmd.Flags().StringVar(&put.Key, "key", "", "sign with the key in `FILE`, from 'fwd key new' or 'ndnsec export'")
	cmd.Flags().StringArrayVar(&put.Certificates, "cert", nil, "also serve the certificates in this file or folder (`PATH`): those between the key and its anchor")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		put.Socket, put.Name, put.Stdin, put.Log = *socket, args[0], cmd.InOrStdin(), cmd.ErrOrStderr()
		if len(args) == 2 {
			put.File = args[1]
		}
		return put.Run(cmd.Context())
	}
	return cmd
}

// fetching gives cmd the flags of a source, and has it call run once that is filled.
func fetching(cmd *cobra.Command, source *transfer.Source, run func(context.Context) error) *cobra.Command {
	socket := appconn.SocketFlag(cmd)
	cmd.Args = cobra.ExactArgs(1)
	cmd.Flags().DurationVarP(&source.Timeout, "timeout", "t", appconn.DefaultTimeout, "how long to keep asking for one packet")
	cmd.Flags().StringArrayVar(&source.Trust, "trust", nil, "accept only packets signed under the anchors in this file or folder (`PATH`)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		source.Socket, source.Name, source.Stdout, source.Log = *socket, args[0], cmd.OutOrStdout(), cmd.ErrOrStderr()
		return run(cmd.Context())
	}
	return cmd
}

func getCommand() *cobra.Command {
	var get transfer.Get
	cmd := fetching(&cobra.Command{
		Use:   "get NAME",
		Short: "Fetch the newest version of a published file or folder",
		Long: `Fetch the newest version of what 'fwd put', ndnserve, 'ndnd put' or
ndn6-file-server published.

If no producer answers, it fetches the newest version that is cached, and says so.
With -o, running it again resumes an interrupted download. Digests are always
checked, and other signatures with --trust.`,
		Example: "  fwd get /videos/cat.mp4 -o cat.mp4\n  fwd get -r /lab/data -o data --trust lab.cert\n  fwd get /lab/data/run1.root --range 0-1023",
	}, &get.Source, func(ctx context.Context) error { return get.Run(ctx) })
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) > 1 {
			return errors.New("get takes one NAME; give the destination with -o, and quote a name that has spaces")
		}
		return cobra.ExactArgs(1)(cmd, args)
	}
	cmd.Flags().StringVarP(&get.Output, "output", "o", "", "write to `PATH`; a file appears once it is whole (default: standard output)")
	cmd.Flags().BoolVarP(&get.Recursive, "recursive", "r", false, "fetch a folder and all that is in it, skipping unchanged files")
	cmd.Flags().StringVar(&get.Range, "range", "", "fetch only the bytes `A-B`, counted from 0 and both included; A- means the rest")
	cmd.Flags().IntVar(&get.Window, "window", appconn.DefaultMaxWindow, "the most Interests in flight")
	cmd.Flags().BoolVarP(&get.Quiet, "quiet", "q", false, "show no progress or summary")
	return cmd
}

func lsCommand() *cobra.Command {
	var list transfer.List
	cmd := fetching(&cobra.Command{
		Use: "ls NAME", Short: "List a published folder", Example: "  fwd ls -l /lab/data",
	}, &list.Source, func(ctx context.Context) error { return list.Run(ctx) })
	cmd.Flags().BoolVarP(&list.Long, "long", "l", false, "show permissions, sizes and times")
	cmd.Flags().BoolVar(&list.JSON, "json", false, "print JSON")
	return cmd
}

func keyCommand() *cobra.Command {
	var key transfer.NewKey
	create := &cobra.Command{
		Use:   "new IDENTITY",
		Short: "Make a key that signs the names under IDENTITY, and its certificate",
		Long: `Make a key that signs the names under IDENTITY, and its certificate.

Without --issuer, the certificate is a trust anchor, valid for 20 years. The files
are in ndnsec's formats. The key's password is ` + transfer.PasswordVariable + `, or none.`,
		Example: "  fwd key new /lab\n  fwd key new /lab/data --issuer lab.key",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if key.Issuer == "" && cmd.Flags().Changed("days") {
				return errors.New("--days needs --issuer")
			}
			key.Identity, key.Log = args[0], cmd.ErrOrStderr()
			return key.Run()
		},
	}
	create.Flags().StringVarP(&key.Output, "output", "o", "", "write `PATH`.key and PATH.cert (default: the last component of IDENTITY)")
	create.Flags().StringVar(&key.Issuer, "issuer", "", "certify the new key with the key in `FILE`")
	create.Flags().IntVar(&key.Days, "days", 365, "with --issuer, how long the certificate holds")
	cmd := &cobra.Command{Use: "key", Short: "Make keys and trust anchors for put and get"}
	cmd.AddCommand(create, &cobra.Command{
		Use: "show FILE", Short: "Print what a certificate says", Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return transfer.ShowCertificate(args[0], cmd.OutOrStdout())
		},
	})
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
