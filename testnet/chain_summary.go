package testnet

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/ccpeer/ccpeer/protocol/chain"
)

var blockHeadings = []string{"height", "slot", "proposer", "block"}

// blockRows lists the chain's blocks and missed slots. Of a long chain it keeps
// the start, the first hand-overs and the end.
func (r *Result) blockRows() (rows [][]string) {
	const start, end, handOvers = 16, 3, 8
	listed := slices.DeleteFunc(slices.Clone(r.Slots), func(s Slot) bool { return s.Outcome == Passed })
	numbered := len(listed)
	for _, b := range r.history.blocks[turnsOf(listed, "").added:] {
		listed = append(listed, Slot{Proposer: b.Proposer, Outcome: Added, Height: b.Height, Epoch: b.Epoch})
	}
	gap := false
	for i, s := range listed {
		closes := s.Outcome == Added && s.Epoch < handOvers && r.history.blocks[s.Height-1].Closes()
		if shown := i < start || i >= len(listed)-end || closes || len(listed) <= start+2*end; shown {
			rows, gap = append(rows, r.blockRow(s, i < numbered)), false
		} else if !gap {
			rows, gap = append(rows, []string{"…", "", "", ""}), true
		}
	}
	return rows
}

func (r *Result) blockRow(s Slot, numbered bool) []string {
	slot, proposer := "?", s.Proposer
	if numbered {
		slot = strconv.FormatUint(s.Number, 10)
	}
	if i := slices.IndexFunc(r.Attacks, func(a Attack) bool { return validatorName(a.Validator) == s.Proposer }); i >= 0 {
		proposer += " (" + r.Attacks[i].Behaviour + ")"
	}
	switch {
	case s.Penalty > 0:
		return []string{"-", slot, proposer, "none: benched for " + plural(s.Penalty, "turn")}
	case s.Outcome == Missed:
		return []string{"-", slot, proposer, "none"}
	}
	b := r.history.blocks[s.Height-1]
	text := fmt.Sprintf("%x", b.Hash[:6])
	for _, o := range b.Offences {
		if accusal := ", evidence against " + o.Member; !strings.Contains(text, accusal) {
			text += accusal
		}
	}
	if b.Closes() {
		text += ", hands over to " + describeMembers(b.Next)
	}
	return []string{strconv.FormatUint(s.Height, 10), slot, proposer, text}
}

func describeMembers(members []chain.Member) string {
	var names []string
	for _, m := range members {
		if names = append(names, m.Name); m.Weight != 1 {
			names[len(names)-1] += "×" + strconv.FormatUint(m.Weight, 10)
		}
	}
	if names == nil {
		return "nobody"
	}
	return strings.Join(names, " ")
}

func (r *Result) writeBlocks(text io.Writer) {
	table := tabwriter.NewWriter(text, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{blockHeadings}, r.blockRows()...) {
		for i := range row {
			if i > 0 {
				fmt.Fprint(table, "\t")
			}
			fmt.Fprint(table, printable(row[i]))
		}
		fmt.Fprintln(table)
	}
	fmt.Fprintln(table)
	table.Flush()
}

// summariseChain writes the lines that only a chain has.
func (r *Result) summariseChain(line func(label, content string)) {
	line("committed", fmt.Sprintf("%s of %s in %s, %s a second",
		commas(r.Decided), plural(r.Scenario.Workload.Instances, "block"), roundTime(r.Elapsed), r.perSecond()))
	all, unknown := turnsOf(r.Slots, ""), ""
	if all.added < len(r.history.blocks) {
		unknown = "; the rest could not be traced"
	}
	line("slots", fmt.Sprintf("%s added a block, %s missed, %s passed%s", commas(all.added), commas(all.missed), commas(all.passed), unknown))
	var proposers, benched []string
	for _, role := range r.history.roles[:r.Scenario.Validators] {
		t := turnsOf(r.Slots, role.name)
		if proposers = append(proposers, fmt.Sprintf("%s %s/%s", role.name, commas(t.added), commas(t.all()))); t.benchings > 0 {
			benched = append(benched, role.name+" "+times(t.benchings))
		}
	}
	line("blocks/slots", strings.Join(proposers, ", "))
	if benched != nil {
		line("benched", strings.Join(benched, ", "))
	}
	if proved := len(r.history.proved); proved > 0 {
		across := ""
		if handOvers := len(r.history.networks) - 1; handOvers > 0 {
			across = ", across " + plural(handOvers, "hand-over")
		}
		what := "the last block"
		if r.history.certifiesState() {
			what += " and its state"
		}
		line("proof", fmt.Sprintf("of %s, from %s, checked against the first network file%s", what, plural(proved, "peer"), across))
	}
	r.summariseLife(line)
}

// summariseLife tells of those who joined or were slashed, and of upgrades.
func (r *Result) summariseLife(line func(label, content string)) {
	h := r.history
	for _, role := range h.roles[:h.deciders()] {
		if s, restored := h.restored[role.number]; restored {
			line("joined", fmt.Sprintf("%s, from the snapshot of height %d", role.name, s.Height))
		}
		if height := h.droppedAt(role.name); height > 0 {
			line("slashed", fmt.Sprintf("%s, by the evidence in block %d", role.name, height-1))
		}
	}
	for _, m := range r.marks {
		if m.Action == Upgrade && m.Height < uint64(len(h.blocks)) {
			line("upgraded", fmt.Sprintf("after block %d, where the chain stood for %s", m.Height, roundTime(h.blocks[m.Height].At-h.blocks[m.Height-1].At)))
		}
	}
}

// describeTurns says what the honest validators made of an attacker's slots.
func describeTurns(t turns) string {
	switch {
	case t.missed > 0:
		return fmt.Sprintf("skipped %s of its %s", commas(t.missed), plural(t.all(), "slot"))
	case t.added > 0:
		return "agreed on " + plural(t.added, "block") + " from it"
	}
	return ""
}

func times(count int) string {
	if count == 1 {
		return "once"
	}
	return plural(count, "time")
}
