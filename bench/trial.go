package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/lab/load"
)

// trialVariable carries a trial, as JSON, to the process that runs it.
const trialVariable = "CCPEER_BENCH_TRIAL"

// patience is how long a baseline may make no progress.
const patience = time.Minute

// subject is what a trial measures.
type subject string

const (
	subjectCcpeer subject = "ccpeer"
	subjectComet  subject = "cometbft"
	subjectGossip subject = "gossipsub"
	subjectMemory subject = "memory"
	subjectTally  subject = "tally"
)

// trial is one measurement. Each subject reads the settings that apply to it.
type trial struct {
	Name    string
	Subject subject
	load.Config
}

// sample is the result of a trial.
type sample struct {
	PerSecond        float64      `json:"per_second,omitempty"` // decisions or blocks
	Ccpeer           *load.Result `json:"ccpeer,omitempty"`
	Tally            *tallyCost   `json:"tally,omitempty"`
	BytesPerInstance float64      `json:"bytes_per_instance,omitempty"`
}

// newTrial returns a trial of unanimous agreements under the plan's load.
func (p plan) newTrial(name string, s subject, validators int) trial {
	return trial{name, s, load.Config{
		Validators: validators, Concurrency: p.concurrency, Duration: p.duration,
		Op: ccpeer.OpAgree, Inputs: load.Same, Dir: p.dir,
	}}
}

func (t trial) measure(ctx context.Context) (s sample, err error) {
	switch t.Subject {
	case subjectCcpeer:
		if s.Ccpeer, err = load.Run(ctx, t.Config); err == nil {
			s.PerSecond = s.Ccpeer.DecisionsPerSecond
		}
	case subjectComet:
		s.PerSecond, err = cometBlocksPerSecond(ctx, t.Config)
	case subjectGossip:
		s.PerSecond, err = gossipDecisionsPerSecond(ctx, t.Config)
	case subjectMemory:
		s.BytesPerInstance, err = load.BytesPerOpenInstance(ctx, t.Config)
	case subjectTally:
		s.Tally, err = measureTally(t.Validators)
	default:
		err = fmt.Errorf("unknown subject %q", t.Subject)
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
// of the machine falls on all of them alike.
func (p plan) interleave(ctx context.Context, trials []trial) (samples, error) {
	taken := make(samples)
	for round := range p.rounds {
		for i, t := range trials {
			fmt.Fprintf(os.Stderr, "[%d/%d] %s\n", round*len(trials)+i+1, p.rounds*len(trials), t.Name)
			s, err := p.measure(ctx, t)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", t.Name, err)
			}
			taken[t.Name] = append(taken[t.Name], s)
		}
	}
	return taken, nil
}

// median returns the median of one figure over the rounds of a trial.
func (s samples) median(name string, figure func(sample) float64) float64 {
	var values []float64
	for _, round := range s[name] {
		values = append(values, figure(round))
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func perSecond(s sample) float64 { return s.PerSecond }

// machine says where the figures were taken.
type machine struct {
	Platform string `json:"platform"`
	Cores    int    `json:"cores"`
	Go       string `json:"go"`
}

func thisMachine() machine {
	return machine{runtime.GOOS + "/" + runtime.GOARCH, runtime.GOMAXPROCS(0), runtime.Version()}
}

// await polls until holds returns true.
func await(ctx context.Context, what string, holds func() bool) error {
	for deadline := time.Now().Add(patience); !holds(); {
		if time.Now().After(deadline) {
			return fmt.Errorf("waited %v for %s", patience, what)
		}
		if err := sleep(ctx, time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}

// steadyRate warms up, then measures how fast a count grows. It starts and stops
// the clock just as the count changes, so a slow count loses nothing to rounding.
func steadyRate(ctx context.Context, what string, duration time.Duration, count func() int64) (float64, error) {
	var counts [3]int64
	var times [3]time.Time
	for i, wait := range []time.Duration{0, duration / 5, duration} {
		if err := sleep(ctx, wait); err != nil {
			return 0, err
		}
		before := count()
		if err := await(ctx, what, func() bool { counts[i] = count(); return counts[i] > before }); err != nil {
			return 0, err
		}
		times[i] = time.Now()
	}
	return float64(counts[2]-counts[1]) / times[2].Sub(times[1]).Seconds(), nil
}
