package testnet

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/ccpeer/ccpeer/internal/lab/report"
)

// WriteReport writes the result as one self-contained HTML page.
func (r *Result) WriteReport(w io.Writer) error {
	page := report.Page{
		Title: cmp.Or(r.Scenario.Name, "ccpeer testnet"), Description: r.Scenario.Description,
		Headline: r.ledger.headline(), Passed: r.Err() == nil,
		Figures: []report.Figure{
			{Value: commas(r.Decided), Label: "done in " + roundTime(r.Elapsed)},
			{Value: r.perSecond(), Label: "a second"},
			{Value: roundTime(r.percentile(0.5)), Label: "median latency"},
			{Value: roundTime(r.percentile(0.99)), Label: "p99 latency"},
		},
		Latency: r.latencies, Timeline: r.timeline(),
		Attacks: r.attackTable(), Evidence: r.evidenceTable(), Traffic: r.trafficTable(),
	}
	if r.history != nil {
		page.Chain = r.chainReport()
	} else {
		page.Spider, page.Instances = r.spider(), r.instanceTable()
	}
	for _, property := range properties {
		if r.untested(property) {
			continue // the attack's own row says that it did not act
		}
		page.Properties = append(page.Properties, report.Property{Name: string(property), Violations: r.broken[property]})
	}
	for _, v := range r.Violations {
		page.Violations = append(page.Violations, v.String())
	}
	if r.broken[Termination] > 0 {
		page.Violations = append(page.Violations, r.stuck...)
	}
	return page.Write(w)
}

func (r *Result) attackTable() report.Table {
	table := report.Table{Headings: []string{"Validator", "What it did", "Honest peers"}, Empty: "Every validator was honest."}
	for _, a := range r.Attacks {
		table.Rows = append(table.Rows, []string{validatorName(a.Validator), a.Behaviour + ": " + a.describeDeeds(), r.describeAnswer(a)})
	}
	return table
}

func (r *Result) evidenceTable() report.Table {
	table := report.Table{
		Headings: []string{"Against", "Conflicting signed votes", "In", "Held by"},
		Empty:    "No honest validator saw two conflicting votes from one key.",
	}
	for _, p := range r.proofs {
		where := fmt.Sprintf("%v %v, verified", p.evidence.Op, p.evidence.ID)
		table.Rows = append(table.Rows, []string{p.evidence.Member, p.kinds, where, strings.Join(slices.Sorted(slices.Values(p.holders)), ", ")})
	}
	return table
}

func (r *Result) trafficTable() report.Table {
	table := report.Table{Headings: []string{
		"Peer", "Conduct", "Votes sent", "Envelopes sent", "Sent", "Received", "Votes resent", "Lost on links", "Rejected", "Votes dropped",
	}}
	for i, t := range r.traffic {
		role := r.ledger.roles[i]
		table.Rows = append(table.Rows, []string{
			role.name, role.conduct(), commas(t.VotesSent), commas(t.EnvelopesSent), humanize.Bytes(t.BytesSent), humanize.Bytes(t.BytesReceived),
			commas(t.VotesResent), commas(t.lost), commas(t.Rejected), commas(t.VotesDropped),
		})
	}
	return table
}

func (r *Result) instanceTable() report.Table {
	const shown = 8
	var differing, others [][]string
	for seq := range r.ledger.seqs {
		in := r.ledger.instance(seq)
		differs := slices.ContainsFunc(in.decisions, func(d decided) bool { return d.Decision != in.decisions[0].Decision })
		switch {
		case differs && len(differing) < shown/2:
			differing = append(differing, in.describe())
		case len(others) < shown:
			others = append(others, in.describe())
		}
	}
	rows := slices.Concat(differing, others)
	return report.Table{Headings: []string{"Instance", "Correct inputs", "Honest decisions"}, Rows: rows[:min(shown, len(rows))]}
}

func (in instance) describe() []string {
	var inputs, decisions []string
	for _, v := range in.inputs {
		inputs = append(inputs, showValue(in.op, v))
	}
	for _, d := range in.decisions {
		decisions = append(decisions, showDecision(in.op, d.Decision))
	}
	return []string{instanceID(in.seq).String(), cmp.Or(tally(inputs), "a candidate each"), cmp.Or(tally(decisions), "nobody decided")}
}

// tally writes a, b, a as "2 × a, 1 × b".
func tally(items []string) string {
	counts := map[string]int{}
	for _, item := range items {
		counts[item]++
	}
	var parts []string
	for _, item := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprintf("%d × %s", counts[item], item))
	}
	return strings.Join(parts, ", ")
}
