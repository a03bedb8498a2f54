package lab

import (
	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/lab/internal/plan"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/router/config"
)

func planCommands(e config.Extensions) []*cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Compute an optimal placement, or tune reinforced counters",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(planOSCCommand(e), planRCCommand(e))
	return []*cobra.Command{cmd}
}

func planOSCCommand(e config.Extensions) *cobra.Command {
	return planner(e, &cobra.Command{
		Use:   "osc SCENARIO",
		Short: "Find the placement of least transport and storage cost",
		Long: `Find the stationary placement of least transport and storage cost (OSC).
The scenario gives the topology, the request rates, each link's cost and each
tier's storage_cost. Capacity is no constraint.`,
		Example: `  fwd plan osc mc3-tree
  fwd plan osc mc3-tree --as-scenario > planned.yaml
  fwd plan osc site.yaml --demand rates.yaml --as-daemon edge1`,
	}, func(cmd *cobra.Command, in plan.Input) (plan.Plan, error) { return plan.OSC(cmd.Context(), in) })
}

func planRCCommand(e config.Extensions) *cobra.Command {
	var solver string
	var buffer float64
	cmd := planner(e, &cobra.Command{
		Use:   "rc SCENARIO",
		Short: "Model and tune reinforced counters with random walks",
		Long: `Give the model's delay and publisher load for a scenario of kind "domains",
and find better decay rates and search times. --solve chooses the problem:

  joint      placement and search together
  unbounded  placement for a search without limit: the square-root rule
  none       placement for no search: the most popular
  short      placement for a short walk.search_time: a quadratic knapsack
  search     search for the configured placement`,
		Example: `  fwd plan rc rc-domains
  fwd plan rc rc-domains --solve unbounded --buffer 20 --as-scenario > planned.yaml`,
	}, func(_ *cobra.Command, in plan.Input) (plan.Plan, error) { return plan.RC(in, solver, buffer) })
	cmd.Flags().StringVar(&solver, "solve", "joint", "the `PROBLEM` to solve")
	cmd.Flags().Float64Var(&buffer, "buffer", 0, "hold `N` objects in a router on average (default: what its capacity allows)")
	return cmd
}

// planner gives a command the arguments, flags and output that planners share.
func planner(e config.Extensions, cmd *cobra.Command, solve func(*cobra.Command, plan.Input) (plan.Plan, error)) *cobra.Command {
	in := plan.Input{Extensions: e}
	var out plan.Output
	flags := cmd.Flags()
	flags.StringArrayVar(&in.Set, "set", nil, "override a setting, as `KEY=VALUE`; may be repeated")
	flags.StringVar(&in.Demand, "demand", "", "take contents and request rates from `FILE`, not from the workload")
	flags.BoolVar(&out.JSON, "json", false, "print the whole plan as JSON")
	flags.BoolVar(&out.Scenario, "as-scenario", false, "print the scenario with the plan applied")
	flags.StringVar(&out.Daemon, "as-daemon", "", "print the plan as the config file of `NODE`")
	cmd.MarkFlagsMutuallyExclusive("json", "as-scenario", "as-daemon")
	cmd.Args = cobra.ExactArgs(1)
	cmd.ValidArgsFunction = cobra.FixedCompletions(scenario.BuiltIn(), cobra.ShellCompDirectiveDefault)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		in.Scenario = args[0]
		p, err := solve(cmd, in)
		if err != nil {
			return err
		}
		return out.Write(p, cmd.OutOrStdout(), cmd.ErrOrStderr())
	}
	return cmd
}
