package main

import (
	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/internal/lab/scenario"
	"github.com/tierfwd/tierfwd/internal/lab/sweep"
)

func simCommands() []*cobra.Command { return nil }

// experimentFlags gives a command the flags that the simulator and the testbed share.
func experimentFlags(cmd *cobra.Command) *sweep.Options {
	var o sweep.Options
	flags := cmd.Flags()
	flags.StringSliceVar(&o.Policies, "policy", nil, "compare these policies or variants, as `A,B` (default: the scenario's)")
	flags.IntVar(&o.Seeds, "seeds", 0, "run each case with `N` seeds (default: the scenario's)")
	flags.StringArrayVar(&o.Set, "set", nil, "override a setting, as `KEY=VALUE`; may be repeated")
	flags.StringArrayVar(&o.Sweep, "sweep", nil, "run each value of a setting, as `KEY=A,B,C`; may be repeated")
	flags.StringSliceVar(&o.Experiments, "experiment", nil, "run these experiments of the scenario, as `A,B` or all")
	flags.BoolVar(&o.JSON, "json", false, "print the results as JSON")
	flags.StringVar(&o.Out, "out", "", "write CSV, JSON, SVG figures and report.html to `DIR`")
	cmd.ValidArgsFunction = cobra.FixedCompletions(scenario.BuiltIn(), cobra.ShellCompDirectiveDefault)
	return &o
}
