package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/ccpeer/ccpeer/internal/lab/load"
)

const linkDelay = 50 * time.Millisecond

// targetsReport holds ccpeer's own figures beside what they should be.
type targetsReport struct {
	Targets []verdict `json:"targets"`
	Machine machine   `json:"machine"`
	Raw     samples   `json:"raw"`
	trials  []trial
}

type verdict struct {
	Measure string  `json:"measure"`
	Value   float64 `json:"value"`
	Target  string  `json:"target"`
	Met     bool    `json:"met"`
}

// target bounds the median of a figure in one trial, or its ratio to that in another.
type target struct {
	measure  string
	figure   func(sample) float64
	of, over string
	limit    limit
}

type limit struct {
	text string
	met  func(float64) bool
}

func atLeast(bound float64) limit {
	return limit{fmt.Sprint("≥ ", bound), func(value float64) bool { return value >= bound }}
}

func atMost(bound float64) limit {
	return limit{fmt.Sprint("≤ ", bound), func(value float64) bool { return value <= bound }}
}

func delays(s sample) float64           { return s.Ccpeer.P50Millis / s.Ccpeer.LatencyMillis }
func tallyTime(s sample) float64        { return s.Tally.Nanoseconds }
func tallyAllocations(s sample) float64 { return s.Tally.Allocations }
func instanceBytes(s sample) float64    { return s.BytesPerInstance }

var targets = []target{
	{"throughput, one of four silent, over clean", perSecond, "silent/n=4", "same/n=4", atLeast(0.5)},
	{"throughput, one of four flooding instances, over clean", perSecond, "instance-flood/n=4", "same/n=4", atLeast(0.5)},
	{"throughput, one of four flooding values, over clean", perSecond, "value-flood/n=4", "same/n=4", atLeast(0.5)},
	{"throughput, 20,000 in flight over 2,000, n=4", perSecond, "20000-in-flight/n=4", "2000-in-flight/n=4", atLeast(0.8)},
	{"throughput, 20,000 in flight over 2,000, n=16", perSecond, "20000-in-flight/n=16", "2000-in-flight/n=16", atLeast(0.8)},
	{"delays for one decision, all present, n=4", delays, "50ms/n=4", "", atMost(1.3)},
	{"delays for one decision, all present, n=16", delays, "50ms/n=16", "", atMost(1.3)},
	{"delays for one decision, f silent, n=4", delays, "50ms-silent/n=4", "", atMost(5.5)},
	{"delays for one decision, f silent, n=16", delays, "50ms-silent/n=16", "", atMost(5.5)},
	// The runtime's own allocations are counted too, and timings are noisy.
	{"allocations for a tally-only vote, n=1024", tallyAllocations, "tally/n=1024", "", atMost(0.001)},
	{"time for a tally-only vote, n=1024 over n=16", tallyTime, "tally/n=1024", "tally/n=16", atMost(1.5)},
	{"bytes for an open instance, n=16", instanceBytes, "memory/n=16", "", atMost(4000)},
}

func (p plan) targetTrials() (trials []trial) {
	add := func(name string, validators int, change func(*trial)) {
		t := p.newTrial(sized(name, validators), subjectCcpeer, validators)
		change(&t)
		trials = append(trials, t)
	}
	for _, behaviour := range []string{"silent", "instance-flood", "value-flood"} {
		add(behaviour, 4, func(t *trial) { t.Byzantine = []string{behaviour} })
	}
	for _, n := range comparedSizes {
		add("same", n, func(*trial) {})
		for _, inputs := range []load.Inputs{load.Split, load.Distinct} {
			// These may need coins, which cost milliseconds each.
			add(string(inputs), n, func(t *trial) { t.Inputs, t.Concurrency = inputs, min(t.Concurrency, 500) })
		}
		for _, inFlight := range []int{2000, 20_000} {
			add(fmt.Sprint(inFlight, "-in-flight"), n, func(t *trial) { t.Concurrency = inFlight })
		}
		add("50ms", n, func(t *trial) { t.Concurrency, t.Latency = 1, linkDelay })
		add("50ms-silent", n, func(t *trial) {
			t.Concurrency, t.Latency, t.Byzantine = 1, linkDelay, slices.Repeat([]string{"silent"}, (n-1)/3)
		})
	}
	add("same", 64, func(*trial) {})
	add("memory", 16, func(t *trial) { t.Subject, t.Concurrency = subjectMemory, 5000 })
	for _, n := range []int{4, 16, 64, 1024} {
		add("tally", n, func(t *trial) { t.Subject = subjectTally })
	}
	return trials
}

func measureTargets(ctx context.Context, p plan, only string) (*targetsReport, error) {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return nil, fmt.Errorf("--only: %w", err)
	}
	trials := slices.DeleteFunc(p.targetTrials(), func(t trial) bool { return !wanted.MatchString(t.Name) })
	if len(trials) == 0 {
		return nil, fmt.Errorf("--only %q matches nothing; names look like silent/n=4 and tally/n=16", only)
	}
	raw, err := p.interleave(ctx, trials)
	if err != nil {
		return nil, err
	}
	r := &targetsReport{Machine: thisMachine(), Raw: raw, trials: trials}
	for _, t := range targets {
		if raw[t.of] == nil || t.over != "" && raw[t.over] == nil {
			continue
		}
		value := raw.median(t.of, t.figure)
		if t.over != "" {
			value /= raw.median(t.over, t.figure)
		}
		r.Targets = append(r.Targets, verdict{t.measure, value, t.limit.text, t.limit.met(value)})
	}
	return r, nil
}

func (r *targetsReport) writeText(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "load\tdecisions/s\tp50 ms\tp99 ms\tCPU µs/decision\tgossip bytes/decision\tbytes/vote\tCPU µs/vote\tduplicates")
	for _, t := range r.trials {
		if t.Subject != subjectCcpeer {
			continue
		}
		rounds := slices.SortedFunc(slices.Values(r.Raw[t.Name]), func(a, b sample) int { return cmp.Compare(a.PerSecond, b.PerSecond) })
		m := rounds[len(rounds)/2].Ccpeer
		fmt.Fprintf(table, "%s\t%.1f\t%.1f\t%.1f\t%.0f\t%.0f\t%.1f\t%.2f\t%.1f\n", t.Name, m.DecisionsPerSecond, m.P50Millis, m.P99Millis,
			m.CPUMicrosPerDecision, m.GossipBytesPerDecision, m.BytesPerVote, m.CPUMicrosPerVoteReceived, m.DuplicatesPerDelivery)
	}
	fmt.Fprintln(table, "\nmeasure\tvalue\ttarget\tmet")
	for _, v := range r.Targets {
		fmt.Fprintf(table, "%s\t%.2f\t%s\t%t\n", v.Measure, v.Value, v.Target, v.Met)
	}
	return table.Flush()
}
