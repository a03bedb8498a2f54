package lab

import (
	"context"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/lab/internal/sweep"
	"github.com/tierfwd/tierfwd/lab/internal/testbed"
	"github.com/tierfwd/tierfwd/router/config"
)

const setUsage = "override a setting, as `KEY=VALUE`; may be repeated"

func labCommands(e config.Extensions) []*cobra.Command {
	return []*cobra.Command{demoCommand(e), labCommand(e), trafficCommand(e)}
}

func demoCommand(e config.Extensions) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run four routers on loopback, fetch files through them, and clean up",
		Long:  "Run the built-in scenario 'demo' of 'fwd lab', and describe what happened. It needs no root.",
		Args:  cobra.NoArgs,
	}
	settings := cmd.Flags().StringArray("set", nil, setUsage)
	withLab(cmd, func(ctx context.Context, lab testbed.Lab, _ []string) error {
		return lab.Demo(ctx, sweep.Options{Set: *settings, Extensions: e})
	})
	return cmd
}

func labCommand(e config.Extensions) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lab SCENARIO",
		Short: "Run a scenario on real routers over emulated links",
		Long: `Run a scenario with a real fwd process for every node, and report as 'fwd sim' does.

SCENARIO is a YAML file or a built-in name. Runs take real time and follow one
another; --set lab.time_scale=N makes them N times faster. With --out, the
routers' configs and logs are kept too.`,
		Example: "  fwd lab vip-abilene --policy vip,lfu,lru --out results",
		Args:    cobra.ExactArgs(1),
	}
	cmd.AddCommand(exportCommand(e), reportCommand(e))
	options := labFlags(cmd, e)
	withLab(cmd, func(ctx context.Context, lab testbed.Lab, args []string) error {
		return lab.Execute(ctx, args[0], *options)
	})
	return cmd
}

func labFlags(cmd *cobra.Command, e config.Extensions) *sweep.Options {
	options := experimentFlags(cmd, e)
	cmd.Flags().Lookup("seeds").Usage = "run each case with `N` seeds (default 1)"
	return options
}

// withLab gives a command the testbed's flags. A closed terminal stops it as
// Ctrl-C does, so that it cleans up.
func withLab(cmd *cobra.Command, run func(context.Context, testbed.Lab, []string) error) {
	var lab testbed.Lab
	cmd.Flags().BoolVar(&lab.Netns, "netns", false, "put each node in a network namespace, with veth pairs and tc; needs root")
	cmd.Flags().StringVar(&lab.Dir, "dir", "", "make the tier files under `DIR` (default: TMPDIR, or /var/tmp)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		if !signal.Ignored(syscall.SIGHUP) {
			var stop context.CancelFunc
			ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
			defer stop()
		}
		lab.Stdout, lab.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
		return run(ctx, lab, args)
	}
}
