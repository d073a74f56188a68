package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"

	"github.com/ccpeer/ccpeer/bench/internal/simplexnet"
	"github.com/ccpeer/ccpeer/internal/lab/load"
	"github.com/ccpeer/ccpeer/internal/net/netem"
)

// trialVariable carries a trial, as JSON, to the process that runs it.
const trialVariable = "CCPEER_BENCH_TRIAL"

// subject is what a trial measures.
type subject string

const (
	subjectCcpeer  subject = "ccpeer"
	subjectSimplex subject = "simplex"
	subjectSync    subject = "sync"
	subjectLongRun subject = "long run"
	subjectMemory  subject = "memory"
	subjectTally   subject = "tally"
)

// trial is one measurement. Each subject reads the settings that apply to it.
type trial struct {
	Name    string
	Subject subject
	load.Config
	Downlink netem.Rate // of a follower that catches up
}

// sample is the result of a trial.
type sample struct {
	PerSecond        float64       `json:"per_second,omitempty"`                // decisions or blocks
	LatencyMillis    float64       `json:"latency_ms,omitempty"`                // the median, of blocks
	CPUMicrosPerPair float64       `json:"cpu_us_per_block_and_pair,omitempty"` // for each sender and receiver
	Chain            *load.Pace    `json:"chain,omitempty"`
	CatchUp          *load.CatchUp `json:"catch_up,omitempty"`
	Readings         []reading     `json:"readings,omitempty"`
	Ccpeer           *load.Result  `json:"ccpeer,omitempty"`
	Tally            *tallyCost    `json:"tally,omitempty"`
	BytesPerInstance float64       `json:"bytes_per_instance,omitempty"`
}

func (t trial) measure(ctx context.Context) (s sample, err error) {
	switch t.Subject {
	case subjectCcpeer:
		if s.Ccpeer, err = load.Run(ctx, t.Config); err == nil {
			s.PerSecond, s.Chain = s.Ccpeer.DecisionsPerSecond, s.Ccpeer.Chain
		}
	case subjectSimplex:
		s.Chain, err = simplexnet.Measure(ctx, t.Config)
	case subjectSync:
		if s.CatchUp, err = load.MeasureCatchUp(ctx, t.Config, t.Downlink); err == nil {
			s.PerSecond = s.CatchUp.BlocksPerSecond
		}
	case subjectLongRun:
		s, err = measureLongRun(ctx, t.Config)
	case subjectMemory:
		s.BytesPerInstance, err = load.BytesPerOpenInstance(ctx, t.Config)
	case subjectTally:
		s.Tally, err = measureTally(t.Validators)
	default:
		err = fmt.Errorf("unknown subject %q", t.Subject)
	}
	if s.Chain != nil {
		s.PerSecond, s.LatencyMillis = s.Chain.BlocksPerSecond, s.Chain.FinalMillis
		s.CPUMicrosPerPair = 1000 * s.Chain.CPUMillisPerBlock / float64(t.Validators*(t.Validators-1))
	}
	return s, err
}

// measureInChild gives a trial a process and a directory of its own, so that
// no heap or goroutine of one subject weighs on the next.
func measureInChild(ctx context.Context, t trial) (s sample, err error) {
	program, err := os.Executable()
	if err != nil {
		return s, err
	}
	if t.Dir, err = os.MkdirTemp(t.Dir, "ccpeer-trial-"); err != nil {
		return s, err
	}
	defer os.RemoveAll(t.Dir)
	spec, err := json.Marshal(t)
	if err != nil {
		return s, err
	}
	child := exec.CommandContext(ctx, program)
	child.Env = append(os.Environ(), trialVariable+"="+string(spec))
	child.Stderr = os.Stderr
	output, err := child.Output()
	if err != nil {
		return s, err
	}
	return s, json.Unmarshal(output, &s)
}

func serveTrial(ctx context.Context, spec string, out io.Writer) error {
	var t trial
	if err := json.Unmarshal([]byte(spec), &t); err != nil {
		return fmt.Errorf("%s: %w", trialVariable, err)
	}
	s, err := t.measure(ctx)
	if err != nil {
		return err
	}
	return json.NewEncoder(out).Encode(s)
}

// samples holds the rounds of each trial under its name.
type samples map[string][]sample

// interleave takes each trial once and then starts over, so that a slow spell
// of the machine falls on all of them alike. A trial that fails does not cost
// the others' figures.
func (p plan) interleave(ctx context.Context, trials []trial) (samples, error) {
	taken := make(samples)
	var failures error
	for round := range p.rounds {
		for i, t := range trials {
			fmt.Fprintf(os.Stderr, "[%d/%d] %s\n", round*len(trials)+i+1, p.rounds*len(trials), t.Name)
			s, err := p.measure(ctx, t)
			if ctx.Err() != nil {
				return taken, context.Cause(ctx)
			}
			if err != nil {
				failures = errors.Join(failures, fmt.Errorf("%s: %w", t.Name, err))
				continue
			}
			taken[t.Name] = append(taken[t.Name], s)
		}
	}
	return taken, failures
}

// median returns the round of a trial in which a figure is at its median. Of two
// in the middle it takes the lower, so that every figure shown was measured.
func (s samples) median(name string, figure func(sample) float64) sample {
	rounds := slices.SortedFunc(slices.Values(s[name]), func(a, b sample) int { return cmp.Compare(figure(a), figure(b)) })
	return rounds[(len(rounds)-1)/2]
}

// machine says where the figures were taken.
type machine struct {
	Platform string `json:"platform"`
	Cores    int    `json:"cores"`
	Go       string `json:"go"`
}

func thisMachine() machine {
	return machine{runtime.GOOS + "/" + runtime.GOARCH, runtime.GOMAXPROCS(0), runtime.Version()}
}
