package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ccpeer/ccpeer/internal/lab/nodesim"
)

// defaultNodeExecutions is lower than the rules' own, as each takes far longer.
const defaultNodeExecutions = 1000

type nodeSimFlags struct {
	wanted, json bool
	subject      nodesim.Subject
}

func (n *nodeSimFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&n.wanted, "nodes", false, "play whole nodes, 1000 times unless --executions is given")
	cmd.Flags().BoolVar(&n.json, "json", false, "with --nodes: print one JSON object")
	cmd.Flags().BoolVar(&n.subject.Chains, "chains", false, "with --nodes: run a chain in every execution, not in three of eight")
	cmd.Flags().StringVar(&n.subject.Attack, "byzantine", "", "with --nodes: run chains whose faulty members all do one of "+strings.Join(nodesim.Attacks(), ", "))
}

func (n *nodeSimFlags) given() bool { return *n != nodeSimFlags{} }

// replay needs no quoting, as the attack has been checked against a list of names.
func (n *nodeSimFlags) replay() string {
	flags := "--nodes"
	if n.subject.Chains {
		flags += " --chains"
	}
	if n.subject.Attack != "" {
		flags += " --byzantine=" + n.subject.Attack
	}
	return flags
}

func (n *nodeSimFlags) check(cmd *cobra.Command, executions int) (err error) {
	if !n.wanted {
		return errors.New("each of --json, --chains and --byzantine goes with --nodes")
	}
	if attack := n.subject.Attack; attack != "" && !slices.Contains(nodesim.Attacks(), attack) {
		return fmt.Errorf("--byzantine is %q: give one of %s", attack, strings.Join(nodesim.Attacks(), ", "))
	}
	if executions < 1 {
		return fmt.Errorf("--executions is %d: give at least 1", executions)
	}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if !slices.Contains([]string{"nodes", "json", "chains", "byzantine", "seed", "executions"}, flag.Name) {
			err = fmt.Errorf("--nodes draws everything from the seed: leave out --%s", flag.Name)
		}
	})
	return err
}

func (n *nodeSimFlags) simulate(cmd *cobra.Command, seed uint64, executions int) error {
	if err := n.check(cmd, executions); err != nil {
		return err
	}
	if !cmd.Flags().Changed("executions") {
		executions = defaultNodeExecutions
	}
	defer debug.SetGCPercent(debug.SetGCPercent(1000)) // the heap is tiny, and nearly all garbage
	summary, err := nodesim.Campaign(cmd.Context(), n.subject, seed, executions)
	if summary.Faults > 0 {
		err = errors.New(summary.Failure)
	}
	if n.json {
		return errors.Join(err, json.NewEncoder(cmd.OutOrStdout()).Encode(summary))
	}
	if executions == 1 && summary.Faults == 0 {
		summary.Transcript = nodesim.Transcript(n.subject, seed)
	}
	printNodeSummary(cmd.OutOrStdout(), summary, n.replay())
	return err
}

func printNodeSummary(out io.Writer, s nodesim.Summary, flags string) {
	if len(s.Transcript) > 0 {
		fmt.Fprintln(out, strings.Join(s.Transcript, "\n"))
	}
	if s.Faults > 0 {
		fmt.Fprintf(out, "Replay: ccpeer sim %s --executions=1 --seed=%d\n", flags, *s.FailedSeed)
		return
	}
	fmt.Fprintf(out, "Every property held in %d executions, with %d steps, %d outcomes and %d blocks of chains.\n", s.Executions, s.Steps, s.Outcomes, s.Blocks)
	fmt.Fprintf(out, "The slowest, seed %d, finished %.0f s after its faults stopped, of %.0f s allowed.\nTrace %s\n", s.SlowestSeed, s.Slowest, nodesim.Bound.Seconds(), s.Trace)
}
