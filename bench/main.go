// Command bench measures ccpeer beside ava-labs/simplex. It is
// a module of its own so that Simplex's dependencies stay out of ccpeer's.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// plan holds what the flags choose for a series of trials.
type plan struct {
	rounds      int
	duration    time.Duration
	concurrency int
	blocks      uint64
	dir         string
	measure     func(context.Context, trial) (sample, error)
}

func run(ctx context.Context) error {
	if spec := os.Getenv(trialVariable); spec != "" {
		return serveTrial(ctx, spec, os.Stdout)
	}
	p := plan{measure: measureInChild}
	flag.IntVar(&p.rounds, "rounds", 1, "how often to take each measurement; the median counts")
	flag.DurationVar(&p.duration, "duration", 4*time.Second, "how long each measurement lasts")
	flag.IntVar(&p.concurrency, "concurrency", 2000, "agreements in flight")
	flag.Uint64Var(&p.blocks, "blocks", 0, "blocks to sync (default 10000), or to make in the long run (default 1000000)")
	flag.StringVar(&p.dir, "dir", "", "keep all data under this `directory` (default: the temporary directory)")
	asJSON := flag.Bool("json", false, "print JSON, with the raw figures; the tables go to standard error")
	operations := flag.Bool("targets", false, "measure agreements, and the chain under attack, on narrow links and with moving stake, in place of the comparisons")
	extras := flag.Bool("extras", false, "measure the slow cases instead: Simplex at 64 validators, both at 100, and the long run")
	only := flag.String("only", "", "take only the measurements whose name matches this `regexp`")
	chart := flag.Bool("chart", false, "read the JSON of a comparison from standard input and print an SVG chart")
	flag.Parse()
	switch {
	case flag.NArg() > 0:
		return fmt.Errorf("unexpected argument %q (see --help)", flag.Arg(0))
	case p.rounds < 1 || p.duration <= 0 || p.concurrency < 1:
		return errors.New("--rounds, --duration and --concurrency must be more than zero")
	case *operations && *extras:
		return errors.New("--targets and --extras exclude each other: give one")
	case *chart:
		return drawChart(os.Stdin, os.Stdout)
	}

	trials := p.comparisons()
	if *operations {
		trials = p.operations()
	} else if *extras {
		trials = p.extras()
	}
	result, err := p.report(ctx, trials, *only)
	if result == nil {
		return err
	}
	if *asJSON {
		return errors.Join(err, result.writeText(os.Stderr), json.NewEncoder(os.Stdout).Encode(result))
	}
	return errors.Join(err, result.writeText(os.Stdout))
}
