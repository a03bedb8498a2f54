// Package lab runs experiments: in the simulator, on real routers over emulated
// links, and in the planners. Scenario files are its interface, so it exports
// only its commands.
package lab

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/router/config"
)

// Commands returns sim, plan, demo, lab and traffic.
func Commands(e config.Extensions) []*cobra.Command {
	return slices.Concat(simCommands(e), planCommands(e), labCommands(e))
}
