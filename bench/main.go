// Command bench measures ccpeer beside CometBFT and beside plain gossipsub. It
// is a module of its own so that their dependencies stay out of ccpeer's.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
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
	dir         string
	measure     func(context.Context, trial) (sample, error)
}

type report interface{ writeText(io.Writer) error }

func run(ctx context.Context) error {
	if spec := os.Getenv(trialVariable); spec != "" {
		return serveTrial(ctx, spec, os.Stdout)
	}
	p := plan{measure: measureInChild}
	flag.IntVar(&p.rounds, "rounds", 3, "how often to take each measurement; the median counts")
	flag.DurationVar(&p.duration, "duration", 8*time.Second, "how long each measurement lasts")
	flag.IntVar(&p.concurrency, "concurrency", 2000, "ccpeer's instances in flight")
	flag.StringVar(&p.dir, "dir", "", "keep all data under this `directory` (default: the temporary directory)")
	asJSON := flag.Bool("json", false, "print JSON, with the raw figures")
	alone := flag.Bool("targets", false, "measure ccpeer alone: faults, load, latency, memory, inputs and size")
	only := flag.String("only", "", "with --targets, take only the measurements whose name matches this `regexp`")
	chart := flag.Bool("chart", false, "read the JSON of a comparison from standard input and print an SVG chart")
	flag.Parse()
	switch {
	case flag.NArg() > 0:
		return fmt.Errorf("unexpected argument %q (see --help)", flag.Arg(0))
	case p.rounds < 1 || p.duration <= 0 || p.concurrency < 1:
		return errors.New("--rounds, --duration and --concurrency must be more than zero")
	case *only != "" && !*alone:
		return errors.New("--only needs --targets")
	case *chart:
		return drawChart(os.Stdin, os.Stdout)
	}

	var result report
	var err error
	if *alone {
		result, err = measureTargets(ctx, p, *only)
	} else {
		result, err = compare(ctx, p)
	}
	if err != nil {
		return err
	}
	if *asJSON {
		return json.NewEncoder(os.Stdout).Encode(result)
	}
	return result.writeText(os.Stdout)
}
