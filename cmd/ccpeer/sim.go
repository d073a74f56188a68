package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ccpeer/ccpeer/testnet/sim"
)

func newSimCommand() *cobra.Command {
	var (
		config     sim.Config
		seed       uint64
		executions int
		nodes      nodeSimFlags
	)
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Check the algorithms against hostile schedules, in virtual time",
		Long: `Play seeded executions against hostile schedulers and faulty validators, and check
termination, validity, agreement, binding and time in each. Whatever the flags
leave open is drawn from each execution's seed. A single execution, and any that
breaks a property, prints its transcript.

With --nodes it plays whole nodes instead, with their disks, repair and
applications, and checks the memory limits, progress, rates and bytes sent as well.`,
		Example: `  ccpeer sim
  ccpeer sim --algorithm byz3 --validators 4 --executions 1 --seed 7
  ccpeer sim --algorithm byz3 --validators 4 --faulty 2
  ccpeer sim --agree --scheduler coin-chaser --inputs split --coin steward
  ccpeer sim --nodes --executions 1000 --json
  ccpeer sim --nodes --byzantine trickle --executions 100`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if nodes.given() {
				return nodes.simulate(cmd, seed, executions)
			}
			if executions == 1 {
				return simulateOne(cmd.OutOrStdout(), config, seed)
			}
			return simulateMany(cmd, config, seed, executions)
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&executions, "executions", 10_000, "how many executions to play")
	flags.Uint64Var(&seed, "seed", 1, "seed of the first execution; the rest count up from it")
	flags.BoolVar(&config.Exact, "agree", false, "run exact agreement, with its coin")
	flags.StringVar(&config.Coin, "coin", "", "with --agree: "+strings.Join(sim.Coins(), ", "))
	flags.StringVar((*string)(&config.Algorithm), "algorithm", "", "the algorithm (default all)")
	flags.IntVar(&config.Refinement, "refinement", 0, "1 for crusader agreement, 2 for graded (default both)")
	flags.IntVar(&config.Validators, "validators", 0, "size of a committee of equal weights (default small ones, some weighted)")
	flags.IntVar(&config.Faulty, "faulty", 0, "how many of --validators are faulty (default the most the algorithm bears)")
	flags.StringVar(&config.Inputs, "inputs", "", strings.Join(sim.InputPatterns(), ", "))
	flags.StringVar(&config.Scheduler, "scheduler", "", strings.Join(sim.Schedulers(), ", "))
	flags.StringVar(&config.Strategy, "strategy", "", strings.Join(sim.Strategies(), ", "))
	flags.IntVar(&config.Continuations, "continuations", 0, "other futures to play when checking binding (default 6)")
	nodes.addTo(cmd)
	cmd.AddCommand(newSimTableCommand())
	return cmd
}

func simulateOne(out io.Writer, config sim.Config, seed uint64) error {
	result, err := sim.Run(config, seed)
	if err != nil {
		return err
	}
	fmt.Fprintln(out, strings.Join(result.Transcript, "\n"))
	if result.Violation != nil {
		return result.Violation
	}
	if result.Stalled {
		fmt.Fprintln(out, "The validators differ on the coin, and stalled for want of shares. They stayed safe.")
		return nil
	}
	fmt.Fprintf(out, "Every property held: %.3f message delays, %d messages.\n", result.Delays, result.Messages)
	return nil
}

func simulateMany(cmd *cobra.Command, config sim.Config, seed uint64, executions int) error {
	out := cmd.OutOrStdout()
	summary, err := sim.Campaign(cmd.Context(), config, seed, executions)
	if failure := summary.Failure; failure != nil {
		fmt.Fprintln(out, strings.Join(failure.Transcript, "\n"))
		fmt.Fprintln(out, "Replay:", simReplayCommand(cmd, summary.FailedSeed))
		return failure.Violation
	}
	if summary.Executions > 0 {
		fmt.Fprintf(out, "%sEvery property held in %d executions.\n", summary, summary.Executions)
	}
	return err
}

// simReplayCommand needs no quoting: every flag has been checked against a list
// of names or is a number.
func simReplayCommand(cmd *cobra.Command, seed uint64) string {
	line := cmd.CommandPath()
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if flag.Changed && flag.Name != "seed" && flag.Name != "executions" {
			line += fmt.Sprintf(" --%s=%s", flag.Name, flag.Value)
		}
	})
	return fmt.Sprintf("%s --executions=1 --seed=%d", line, seed)
}

func newSimTableCommand() *cobra.Command {
	var (
		seed       uint64
		executions int
	)
	cmd := &cobra.Command{
		Use:   "table",
		Short: "Measure each algorithm's time and messages beside the paper's bounds",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			table, err := sim.MeasureTable(cmd.Context(), seed, executions)
			if err != nil {
				return err
			}
			fmt.Fprint(cmd.OutOrStdout(), table)
			return nil
		},
	}
	cmd.Flags().IntVar(&executions, "executions", 5000, "executions for each algorithm and refinement")
	cmd.Flags().Uint64Var(&seed, "seed", 1, "seed of the first execution")
	return cmd
}
