package testnet

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/lab/report"
)

func (r *Result) chainReport() *report.Chain {
	c := report.NewChain(len(r.Slots))
	c.Blocks = report.Table{Headings: []string{"Height", "Slot", "Proposer", "Block"}, Rows: r.blockRows(), Empty: "No block was committed."}
	c.Proposers = report.Table{Headings: []string{"Validator", "Conduct", "Slots", "Blocks", "Passed", "Missed", "Times benched"}}
	for _, role := range r.history.roles[:r.Scenario.Validators] {
		t := turnsOf(r.Slots, role.name)
		c.Proposers.Rows = append(c.Proposers.Rows, []string{
			role.name, role.conduct(), commas(t.all()), commas(t.added), commas(t.passed), commas(t.missed), commas(t.benchings),
		})
		for i, s := range r.Slots {
			c.Mark(role.name, i, r.turnIn(s, role))
		}
	}
	for i, s := range r.Slots {
		if i > 0 && s.Epoch != r.Slots[i-1].Epoch {
			c.HandOvers = append(c.HandOvers, i)
		}
	}
	return c
}

func (r *Result) turnIn(s Slot, who role) report.Turn {
	committees := r.history.committees
	switch own := s.Proposer == who.name; {
	case own && s.Outcome == Added:
		return report.Added
	case own && s.Outcome == Passed:
		return report.Passed
	case own:
		return report.Missed
	case slices.Contains(s.Benched, who.name):
		return report.Benched
	case s.Epoch < uint64(len(committees)) && committees[s.Epoch][who.number] > 0:
		return report.Voting
	}
	return report.Outside
}
