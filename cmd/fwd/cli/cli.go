// Package cli holds the commands of fwd. A program that calls [Main] is a whole
// fwd, with whatever policies, strategies and tiers it adds:
//
//	func main() {
//		cli.Main(cli.Extensions{Policies: []policy.Type{policy.Define("clock", defaults, newClock)}})
//	}
package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/lab"
	"github.com/tierfwd/tierfwd/router/config"
)

// Extensions lists a program's own Policies, Strategies and Tiers.
type Extensions = config.Extensions

// Main runs the command that the process's arguments name, and exits.
func Main(e Extensions) { os.Exit(run(e)) }

func run(e Extensions) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)

	err := e.Validate()
	if err == nil {
		err = newRoot(e).ExecuteContext(ctx)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "fwd:", err)
		return 1
	}
	return 0
}

func newRoot(e Extensions) *cobra.Command {
	root := &cobra.Command{
		Use:           "fwd",
		Short:         "An NDN forwarder whose content store spans DRAM and NVMe",
		Version:       versionText(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
	})
	root.AddCommand(slices.Concat(
		routerCommands(e), transferCommands(), manageCommands(), diskCommands(), benchCommands(), lab.Commands(e),
	)...)
	return root
}
