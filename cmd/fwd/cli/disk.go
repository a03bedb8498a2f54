package cli

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/tiers/disk"
)

func diskCommands() []*cobra.Command {
	cmd := &cobra.Command{
		Use:   "disk",
		Short: "Read a disk tier that no router has open",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(
		diskCommand("inspect", "Show what a disk tier holds, from its summaries", disk.InspectOptions{}),
		diskCommand("verify", "Check every packet of a disk tier, and fail if any is damaged", disk.InspectOptions{Verify: true}),
	)
	return []*cobra.Command{cmd}
}

func diskCommand(name, short string, opts disk.InspectOptions) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   name + " PATH",
		Short: short,
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			report, err := disk.Inspect(cmd.Context(), args[0], opts)
			if err != nil {
				return err
			}
			if asJSON {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(report)
			} else {
				_, err = fmt.Fprint(cmd.OutOrStdout(), report)
			}
			if err != nil {
				return err
			}
			return report.Err()
		},
	}
	cmd.Flags().BoolVar(&opts.List, "list", false, "list every record")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
