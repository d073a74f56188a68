package testnet

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/ccpeer/ccpeer/internal/lab/report"
)

func (r *Result) timeline() report.Timeline {
	l := r.ledger
	t := report.Timeline{Length: r.Elapsed, Instances: l.Workload.Instances}
	for _, role := range l.roles[:l.Validators+l.Relays] {
		t.Rows = append(t.Rows, report.Row{Name: role.name, Spans: r.spans(role)})
	}
	for number, e := range l.decisions {
		t.Rows[number].Decisions[t.Slot(e.at)]++
	}
	for seq := range l.seqs {
		if l.owed[seq-1] == 0 {
			last := slices.MaxFunc(l.row(seq), func(a, b entry) int { return cmp.Compare(a.at, b.at) })
			t.Finished[t.Slot(last.at)]++
		}
	}
	for _, m := range r.marks {
		t.Marks = append(t.Marks, report.Mark{At: m.at, Text: m.describe()})
	}
	return t
}

// spans replays the marks for one peer, and says what state each left it in.
func (r *Result) spans(who role) (spans []report.Span) {
	var groups [][]int
	down := ""
	state := func() (kind, text string) {
		switch {
		case down != "":
			return "down", down
		case who.malicious():
			return "malicious", who.conduct()
		case groups != nil:
			return "side" + strconv.Itoa((sideOf(groups, who.number)+3)%3), ""
		default:
			return "", ""
		}
	}
	var current report.Span
	current.Kind, current.Text = state()
	endAt := func(at time.Duration) {
		if current.To = at; current.Kind != "" {
			spans = append(spans, current)
		}
	}
	for _, m := range r.marks {
		if m.Action == Partition || m.Action == Heal {
			groups = m.Groups
		} else if slices.Contains(m.Peers, who.number) {
			down = map[Action]string{Pause: "paused", Kill: "killed", crashed: "crashed"}[m.Action]
		}
		if kind, text := state(); kind != current.Kind || text != current.Text {
			endAt(m.at)
			current = report.Span{Kind: kind, Text: text, From: m.at}
		}
	}
	endAt(r.Elapsed)
	return spans
}
