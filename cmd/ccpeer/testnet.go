package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/peer/console"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/testnet"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

type testnetFlags struct {
	given                    testnet.Scenario
	op, byzantine            string
	file, events, report     string
	dir                      string
	keepRunning, listAttacks bool
}

func newTestnetCommand() *cobra.Command {
	var f testnetFlags
	cmd := &cobra.Command{
		Use:   "testnet",
		Short: "Run real peers on loopback, attack them, and check every decision",
		Long: "Runs one process for each validator, some of them malicious, through a workload. It exits 0 only\n" +
			"if every instance finished and every property held.\n" +
			"Flags replace a scenario file's values.\n\n" +
			"Behaviours:\n" + describeBehaviours(false),
		Example: "  ccpeer testnet\n" +
			"  ccpeer testnet --op chain --instances 12\n" +
			"  ccpeer testnet --op block --byzantine twins,withhold-block --report report.html\n" +
			"  ccpeer testnet --scenario scenarios/partition.toml",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			testnet.Main()
			if f.listAttacks {
				_, err := io.WriteString(cmd.OutOrStdout(), describeBehaviours(true))
				return err
			}
			scenario, err := f.scenario(cmd.Flags())
			if err != nil {
				return err
			}
			return f.run(cmd, scenario)
		},
	}
	f.declare(cmd.Flags())
	addAlgorithmFlag(cmd, &f.given.Algorithm)
	addCoinFlag(cmd, &f.given.Coin)
	console.MarkPaths(cmd, "scenario", "events", "report", "dir")
	return cmd
}

func (f *testnetFlags) declare(flags *pflag.FlagSet) {
	s := &f.given
	flags.IntVar(&s.Validators, "validators", 0, "number of validators, malicious ones included (default 7; more if the algorithm needs it)")
	flags.StringVar(&f.byzantine, "byzantine", "", "one behaviour for each malicious validator, as `NAME,NAME:PARAM=N`, or none (default equivocate,silent)")
	flags.StringVar(&f.op, "op", "", "graded (default), crusader, adopt-commit, agree, elect, block or chain")
	flags.StringVar((*string)(&s.Workload.Inputs), "inputs", "", "same, split, distinct, or mixed (default) for some instances of each")
	flags.IntVar(&s.Workload.Instances, "instances", 0, "instances to decide, or blocks of a chain (default 1000; 100 for elect, block and chain)")
	flags.IntVar(&s.Workload.Concurrency, "concurrency", 0, "instances open at once (default 256; 16 for elect and block)")
	flags.Var((*byteCount)(&s.Workload.BlockSize), "block-bytes", "size of each block, such as 4096 or 4KiB, for block and chain (default 1024)")
	flags.BoolVar(&s.Workload.Pipelined, "pipelined", false, "have a chain's proposers build on a parent that is not yet committed")
	addChainLoadFlags(flags, &s.ChainVersion, &s.Workload.MovingStake, &s.LateWeights)
	flags.Uint64Var(&s.Seed, "seed", 0, "fixes inputs and attacks (default: the scenario's, or random)")
	console.DurationVar(flags, &s.Latency, "latency", 0, "one-way delay of every link")
	flags.Float64Var(&s.Loss, "loss", 0, "chance, from 0 to 1, that a link drops a message")
	console.DurationVar(flags, &s.Timeout, "timeout", 0, "give up after this long without a decision (default 30s)")
	flags.BoolVar(&s.AllowExcessFaults, "allow-excess-faults", false, "run with more faults than the algorithm bears, to see what breaks")
	flags.BoolVar(&s.RequireAttacks, "require-attacks", false, "fail if a malicious validator found nothing to do")
	flags.StringVar(&f.file, "scenario", "", "read the scenario from this TOML `file`")
	flags.StringVar(&f.events, "events", "", "write events to this `file` as JSON Lines")
	flags.StringVar(&f.report, "report", "", "write an HTML report to this `file`")
	flags.StringVar(&f.dir, "dir", "", "keep the peers' homes and logs in this new `directory`")
	flags.BoolVar(&f.keepRunning, "keep-running", false, "after the workload, print a command to join the network and run until interrupted")
	flags.BoolVar(&f.listAttacks, "list-behaviours", false, "list the behaviours and their parameters")
	flags.String("peer", "", "")
	flags.Lookup("peer").Hidden = true // testnet.Main reads it
}

// scenario lays the flags over the file.
func (f *testnetFlags) scenario(flags *pflag.FlagSet) (s testnet.Scenario, err error) {
	for _, name := range []string{"validators", "instances", "concurrency", "block-bytes"} {
		if count, _ := strconv.Atoi(flags.Lookup(name).Value.String()); flags.Changed(name) && count < 1 {
			return s, fmt.Errorf("--%s is %d: use 1 or more", name, count)
		}
	}
	s.Seed = uint64(rand.Uint32())
	if f.file != "" {
		if s, err = testnet.LoadScenario(f.file); err != nil {
			return s, err
		}
	}
	given, w := f.given, &s.Workload
	override(flags, "validators", &s.Validators, given.Validators)
	override(flags, "algorithm", &s.Algorithm, given.Algorithm)
	override(flags, "coin", &s.Coin, given.Coin)
	override(flags, "inputs", &w.Inputs, tomlfile.Word(given.Workload.Inputs))
	override(flags, "instances", &w.Instances, given.Workload.Instances)
	override(flags, "concurrency", &w.Concurrency, given.Workload.Concurrency)
	override(flags, "block-bytes", &w.BlockSize, given.Workload.BlockSize)
	override(flags, "pipelined", &w.Pipelined, given.Workload.Pipelined)
	override(flags, "chain-version", &s.ChainVersion, given.ChainVersion)
	override(flags, "moving-stake", &w.MovingStake, given.Workload.MovingStake)
	override(flags, "late-weights", &s.LateWeights, given.LateWeights)
	override(flags, "seed", &s.Seed, given.Seed)
	override(flags, "latency", &s.Latency, given.Latency)
	override(flags, "loss", &s.Loss, given.Loss)
	override(flags, "timeout", &s.Timeout, given.Timeout)
	override(flags, "allow-excess-faults", &s.AllowExcessFaults, given.AllowExcessFaults)
	override(flags, "require-attacks", &s.RequireAttacks, given.RequireAttacks)
	if flags.Changed("op") {
		if w.Op, err = ccpeer.ParseOp(tomlfile.Word(f.op)); err != nil {
			return s, err
		}
	}
	if flags.Changed("byzantine") {
		s.Byzantine, err = testnet.ParseAttackers(f.byzantine)
	} else if f.file == "" {
		s.Byzantine = testnet.UsualAttackers(s)
	}
	return s, err
}

func override[T any](flags *pflag.FlagSet, name string, field *T, value T) {
	if flags.Changed(name) {
		*field = value
	}
}

func (f *testnetFlags) run(cmd *cobra.Command, scenario testnet.Scenario) (err error) {
	// Checking first keeps a typing mistake from emptying the last run's files.
	if err := scenario.Validate(); err != nil {
		return err
	}
	out, progress := cmd.OutOrStdout(), newTestnetProgress(cmd.ErrOrStderr())
	defer progress.erase()
	options := testnet.Options{Dir: f.dir, Progress: progress.show}
	var report io.Writer
	for _, output := range []struct {
		path string
		into *io.Writer
	}{{f.events, &options.Events}, {f.report, &report}} {
		if output.path == "" {
			continue
		}
		file, failure := os.Create(output.path)
		if failure != nil {
			return failure
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		*output.into = file
	}

	var writeErr error
	present := func(result *testnet.Result) {
		progress.erase()
		if writeErr = result.WriteSummary(out); writeErr == nil && report != nil {
			writeErr = result.WriteReport(report)
		}
	}
	if f.keepRunning {
		options.KeepRunning = func(result *testnet.Result, joinCommand string) {
			present(result)
			fmt.Fprintf(out, "\nThe network decides one more instance each second until Ctrl-C. To watch it:\n\n  %s\n", joinCommand)
		}
	}
	result, err := testnet.Run(cmd.Context(), scenario, options)
	if err != nil {
		return err
	}
	if !f.keepRunning {
		present(result)
	}
	return cmp.Or(writeErr, result.Err())
}

func describeBehaviours(withParams bool) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, b := range attack.All() {
		fmt.Fprintf(table, "  %s\t%s\n", b.Name, b.Summary)
		for _, p := range b.Params {
			if withParams {
				fmt.Fprintf(table, "\t  %s=%v: %s\n", p.Name, p.Default, p.Meaning)
			}
		}
	}
	table.Flush()
	return text.String()
}
