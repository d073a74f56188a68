package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/lab/load"
	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/internal/peer/console"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
)

type benchCommand struct {
	cfg     load.Config
	op      string
	seconds float64
	asJSON  bool
	catchUp netem.Rate
	txBytes byteCount
}

func newBenchCommand() *cobra.Command {
	var b benchCommand
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure throughput and latency on this machine",
		Long: `Runs real peers in this process, on loopback TCP with signatures and synced disks.
An instance counts once, when every correct validator has decided it. The run
fails if their outcomes disagree. With --op chain, each block is an instance, and
its latency runs from its building to its commit.

Delays and limits apply below libp2p, and bytes are counted there. With --followers,
a chain is measured a second time without them, to show what one costs.`,
		Example: `  ccpeer bench --validators 16 --concurrency 2000 --seconds 10 --json
  ccpeer bench --op chain --pipelined --latency 50ms
  ccpeer bench --op chain --pipelined --block-bytes 1MiB --uplink 100Mbit --followers 2
  ccpeer bench --op chain --block-bytes 1MiB --catch-up 6Mbit --instances 24
  ccpeer bench --op chain --transactions 250 --validators 16
  ccpeer bench --concurrency 1 --latency 50ms --byzantine silent`,
		Args: cobra.NoArgs,
		RunE: b.run,
	}
	flags := cmd.Flags()
	flags.IntVar(&b.cfg.Validators, "validators", 4, "number of validators, the malicious ones included")
	flags.IntVar(&b.cfg.Concurrency, "concurrency", 2000, "instances in flight")
	flags.Float64Var(&b.seconds, "seconds", 5, "how long to start new instances, after a warm-up")
	flags.Uint64Var(&b.cfg.Instances, "instances", 0, "measure this many instances or blocks, however long they take")
	flags.StringVar(&b.op, "op", "agree", "crusader, graded, adopt-commit, agree, elect, block or chain")
	b.cfg.BlockBytes = 32
	flags.Var((*byteCount)(&b.cfg.BlockBytes), "block-bytes", "with --op chain, the size of each block's payload, such as 4096 or 1MiB")
	flags.BoolVar(&b.cfg.Pipelined, "pipelined", false, "with --op chain, build on a block before it is committed")
	console.DurationVar(flags, &b.cfg.Timeout, "block-timeout", 0, "with --op chain, how long a proposer has at first (default 1s)")
	addChainLoadFlags(flags, &b.cfg.ChainVersion, &b.cfg.MovingStake, &b.cfg.LateWeights)
	flags.StringVar((*string)(&b.cfg.Inputs), "inputs", string(load.Same), "same, split or distinct")
	flags.StringSliceVar(&b.cfg.Byzantine, "byzantine", nil, "one behaviour for each malicious validator, as in 'ccpeer testnet', or none")
	console.DurationVar(flags, &b.cfg.Latency, "latency", 0, "delay added to every link, one way, such as 50ms")
	flags.Var(&b.cfg.Uplink, "uplink", "the upload that each node's links share, such as 100Mbit")
	flags.IntVar(&b.cfg.Followers, "followers", 0, "nodes without a key that follow the validators")
	flags.Var(&b.catchUp, "catch-up", "with --op chain, time a new follower whose download has this rate, or 0 for no limit")
	flags.Var(&b.txBytes, "transactions", "with --op chain, send signed transactions of this size to followers, at up to ten times what the chain bears")
	flags.StringVar(&b.cfg.Dir, "dir", "", "keep the stores under this directory during the run (default: the temporary directory)")
	flags.StringVar(&b.cfg.CPUProfile, "cpuprofile", "", "write a CPU profile of the measured time to this file")
	flags.StringVar(&b.cfg.MemProfile, "memprofile", "", "write a heap profile to this file")
	flags.BoolVar(&b.asJSON, "json", false, "print the result as JSON")
	addAlgorithmFlag(cmd, &b.cfg.Algorithm)
	addCoinFlag(cmd, &b.cfg.Coin)
	console.MarkPaths(cmd, "dir", "cpuprofile", "memprofile")
	return cmd
}

func (b *benchCommand) run(cmd *cobra.Command, _ []string) (err error) {
	if b.cfg.Op, err = ccpeer.ParseOp(tomlfile.Word(b.op)); err != nil {
		return err
	}
	if inRange := b.seconds > 0 && b.seconds <= 86_400; !inRange {
		return fmt.Errorf("--seconds must be more than 0 and at most 86400, not %v", b.seconds)
	}
	if err := checkBenchFlags(cmd, b.cfg); err != nil {
		return err
	}
	b.cfg.Inputs = tomlfile.Word(b.cfg.Inputs)
	b.cfg.Duration = time.Duration(b.seconds * float64(time.Second))
	if len(b.cfg.Byzantine) == 1 && tomlfile.Word(b.cfg.Byzantine[0]) == "none" {
		b.cfg.Byzantine = nil
	}
	var result interface{ WriteText(io.Writer) error }
	switch {
	case cmd.Flags().Changed("transactions"):
		result, err = measureTransactions(cmd, b.cfg, int(b.txBytes))
	case cmd.Flags().Changed("catch-up"):
		result, err = load.MeasureCatchUp(cmd.Context(), b.cfg, b.catchUp)
	default:
		result, err = load.Run(cmd.Context(), b.cfg)
	}
	if err != nil {
		return err
	}
	if b.asJSON {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(result)
	}
	return result.WriteText(cmd.OutOrStdout())
}

// addChainLoadFlags declares what bench and testnet can both ask of a chain.
func addChainLoadFlags(flags *pflag.FlagSet, version *int, movingStake, lateWeights *bool) {
	flags.IntVar(version, "chain-version", 0, "1, or 2 for block time, evidence and certified state (default 1, or 2 if needed)")
	flags.BoolVar(movingStake, "moving-stake", false, "have a chain's application change one weight a little in every block")
	flags.BoolVar(lateWeights, "late-weights", false, "let a chain's small changes of weight take effect late")
}

// checkBenchFlags refuses flags that cannot mean what they say.
func checkBenchFlags(cmd *cobra.Command, cfg load.Config) error {
	given := cmd.Flags().Changed
	switch {
	case given("instances") && cfg.Instances == 0:
		return errors.New("--instances must be more than 0")
	case cfg.Op != ccpeer.OpChain && (given("block-bytes") || cfg.Pipelined):
		return errors.New("--block-bytes and --pipelined need --op chain")
	case cfg.Op != ccpeer.OpChain && (given("catch-up") || given("block-timeout") || cfg.MovingStake || cfg.LateWeights):
		return errors.New("--catch-up, --block-timeout, --moving-stake and --late-weights need --op chain")
	case cfg.Op != ccpeer.OpChain && given("transactions"):
		return errors.New("--transactions needs --op chain")
	}
	return nil
}

// byteCount is a flag that reads a size as the scenario files do.
type byteCount int

func (b *byteCount) Set(text string) error {
	var size tomlfile.Size
	err := size.UnmarshalText([]byte(text))
	*b = byteCount(min(size, math.MaxInt))
	return err
}

func (*byteCount) Type() string { return "size" }

func (b *byteCount) String() string { return strconv.Itoa(int(*b)) }
