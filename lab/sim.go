package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/sim"
	"github.com/tierfwd/tierfwd/lab/internal/sweep"
	"github.com/tierfwd/tierfwd/router/config"
)

func simCommands(e config.Extensions) []*cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim SCENARIO",
		Short: "Simulate a network of routers and compare policies",
		Long: `Simulate a network of routers with the daemon's own policies, strategies and
virtual plane. SCENARIO is a YAML file or a built-in name.

It runs the scenario's main experiment. With --out, and with neither --policy nor
--sweep, it runs all of the scenario's experiments, to draw their figures.`,
		Example: `  fwd sim vip-abilene
  fwd sim vip-grid --policy vip,lfu --sweep workload.zipf=0.5,0.75,1 --out results
  fwd sim show vip-abilene > mine.yaml`,
		Args: oneScenario,
	}
	options := experimentFlags(cmd, e)
	var jobs int
	cmd.Flags().Func("jobs", "carry out `N` runs at a time (default: one for each core)", setPositive(&jobs))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		options.Everything = options.Out != "" && len(options.Policies)+len(options.Sweep) == 0
		engine := sweep.Engine{
			Name:     "simulated by fwd sim",
			Command:  []string{"sim"},
			Parallel: cmp.Or(jobs, runtime.GOMAXPROCS(0)),
			Run: func(ctx context.Context, job sweep.Job) (report.Run, error) {
				return sim.Run(ctx, job.Setup, job.Progress)
			},
		}
		return sweep.Execute(cmd.Context(), args[0], *options, engine, cmd.OutOrStdout(), cmd.ErrOrStderr())
	}
	cmd.AddCommand(checkCommand(e), &cobra.Command{
		Use:   "list",
		Short: "List the built-in scenarios and their experiments",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return scenario.List(cmd.OutOrStdout()) },
	}, &cobra.Command{
		Use:       "show NAME",
		Short:     "Print a built-in scenario, to copy and change",
		Args:      oneScenario,
		ValidArgs: scenario.BuiltIn(),
		RunE: func(cmd *cobra.Command, args []string) error {
			text, err := scenario.Text(args[0])
			if err == nil {
				_, err = cmd.OutOrStdout().Write(text)
			}
			return err
		},
	})
	return []*cobra.Command{cmd}
}

func checkCommand(e config.Extensions) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check SCENARIO",
		Short: "Say what a scenario's files hold and what is left out of them, without running it",
		Example: `  fwd sim check mine.yaml --experiment all
  fwd sim check trace --set workload.trace.file=access.log.gz`,
		Args: oneScenario,
	}
	options := caseFlags(cmd, e)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, err := sweep.NewPlan(args[0], *options)
		if err != nil {
			return err
		}
		return plan.Check(cmd.Context(), sim.Check, cmd.OutOrStdout())
	}
	return cmd
}

func setPositive(n *int) func(string) error {
	return func(text string) (err error) {
		if *n, err = strconv.Atoi(text); err != nil || *n < 1 {
			return errors.New("expected a whole number from 1")
		}
		return nil
	}
}

func oneScenario(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("name one scenario; the built-in ones are %s", strings.Join(scenario.BuiltIn(), ", "))
	}
	return nil
}

// experimentFlags gives a command the flags that the simulator and the testbed share.
func experimentFlags(cmd *cobra.Command, e config.Extensions) *sweep.Options {
	o := caseFlags(cmd, e)
	cmd.Flags().BoolVar(&o.JSON, "json", false, "print the results as JSON")
	cmd.Flags().StringVar(&o.Out, "out", "", "write CSV, JSON, SVG figures, the resolved scenario and report.html to `DIR`")
	return o
}

func seedFlag(cmd *cobra.Command, o *sweep.Options) {
	cmd.Flags().Func("seed", "count the seeds up from `N` (default: the scenario's)", func(text string) error {
		seed, err := strconv.ParseUint(text, 10, 63)
		if err != nil {
			return errors.New("expected a whole number from 0")
		}
		o.Seed = strconv.FormatUint(seed, 10)
		return nil
	})
}

// caseFlags gives a command the flags that choose what to run.
func caseFlags(cmd *cobra.Command, e config.Extensions) *sweep.Options {
	o := sweep.Options{Extensions: e}
	flags := cmd.Flags()
	flags.StringSliceVar(&o.Policies, "policy", nil, "compare these policies or variants, as `A,B` (default: the scenario's)")
	flags.Func("seeds", "run each case with `N` seeds (default: the scenario's)", setPositive(&o.Seeds))
	flags.StringArrayVar(&o.Set, "set", nil, "override a setting, as `KEY=VALUE`; may be repeated")
	flags.StringArrayVar(&o.Sweep, "sweep", nil, "run each value of a setting, as `KEY=A,B,C`; may be repeated")
	flags.StringSliceVar(&o.Experiments, "experiment", nil, "run these experiments of the scenario, as `A,B` or all")
	seedFlag(cmd, &o)
	cmd.ValidArgsFunction = cobra.FixedCompletions(scenario.BuiltIn(), cobra.ShellCompDirectiveDefault)
	return &o
}
