package main

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
	"text/tabwriter"
)

// report holds the figures beside what they should be.
type report struct {
	Targets []verdict `json:"targets"`
	Machine machine   `json:"machine"`
	Raw     samples   `json:"raw"`
	trials  []trial
}

// report returns what it has measured even if some trials fail.
func (p plan) report(ctx context.Context, all []trial, only string) (*report, error) {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return nil, fmt.Errorf("--only: %w", err)
	}
	trials := slices.DeleteFunc(slices.Clone(all), func(t trial) bool { return !wanted.MatchString(t.Name) })
	if len(trials) == 0 {
		return nil, fmt.Errorf("--only %q matches nothing; names look like %s and %s", only, all[0].Name, all[len(all)-1].Name)
	}
	raw, err := p.interleave(ctx, trials)
	trials = slices.DeleteFunc(trials, func(t trial) bool { return raw[t.Name] == nil })
	return &report{judge(raw), thisMachine(), raw, trials}, err
}

// rowsOf returns the heading of the table that a sample belongs in, and its rows there.
func rowsOf(s sample) (heading string, rows []string) {
	switch {
	case s.Chain != nil:
		copies := "-"
		if s.Chain.CopiesReceived > 0 {
			copies = fmt.Sprintf("%.2f", s.Chain.CopiesReceived)
		}
		return "chain\tblocks/s\tfinal ms\tCPU ms/block\tCPU µs/block/pair\tkB sent/block\tcopies", []string{fmt.Sprintf("%.1f\t%.1f\t%.1f\t%.0f\t%.1f\t%s",
			s.PerSecond, s.LatencyMillis, s.Chain.CPUMillisPerBlock, s.CPUMicrosPerPair, s.Chain.BytesSentPerBlock/1000, copies)}
	case s.Ccpeer != nil:
		m := s.Ccpeer
		return "agreements\tdecisions/s\tp50 ms\tp99 ms\tCPU µs/decision\tbytes sent/decision\tbytes/vote\tCPU µs/vote\tduplicates", []string{fmt.Sprintf("%.1f\t%.1f\t%.1f\t%.0f\t%.0f\t%.1f\t%.2f\t%.1f",
			m.DecisionsPerSecond, m.P50Millis, m.P99Millis, m.CPUMicrosPerDecision, m.GossipBytesPerDecision, m.BytesPerVote, m.CPUMicrosPerVoteReceived, m.DuplicatesPerDelivery)}
	case s.CatchUp != nil:
		return "sync\tblocks/s\theap MB before\tat its peak", []string{fmt.Sprintf("%.0f\t%.1f\t%.1f", s.PerSecond, s.CatchUp.HeapBeforeMB, s.CatchUp.PeakHeapMB)}
	case s.LatencyMillis > 0:
		return "application\ttransactions/s\tp50 ms", []string{fmt.Sprintf("%.0f\t%.1f", s.PerSecond, s.LatencyMillis)}
	}
	for _, r := range s.Readings {
		rows = append(rows, r.String())
	}
	return "long run\theight\tblocks/s\theap MB\tdisk MB", rows
}

// writeText shows the round of each trial that has the median rate.
func (r *report) writeText(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	var current string
	for _, t := range r.trials {
		heading, rows := rowsOf(r.Raw.median(t.Name, perSecond))
		for _, row := range rows {
			if heading != current {
				current = heading
				fmt.Fprintf(table, "\n%s\n", heading)
			}
			fmt.Fprintf(table, "%s\t%s\n", t.Name, row)
		}
	}
	if len(r.Targets) > 0 {
		fmt.Fprintln(table, "\nmeasure\tvalue\ttarget\tmet")
	}
	for _, v := range r.Targets {
		fmt.Fprintf(table, "%s\t%.2f\t%s\t%t\n", v.Measure, v.Value, v.Target, v.Met)
	}
	return table.Flush()
}
