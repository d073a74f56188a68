package nodesim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// journal is what an execution says about itself, when it is asked to.
type journal struct {
	lines []entry
	said  map[string]int // the line of each vote
}

type entry struct {
	key  *wire.Key // nil if it concerns all instances
	text string
}

// A transcript has the first and the last lines about the instance at fault.
const (
	firstLines = 20
	lastLines  = 40
)

// noteVotes has one line for each vote, however often and to whomever it is sent.
func (w *world) noteVotes(from int, to string, v *wire.Verified) {
	for i := 0; w.journal != nil && i < len(v.Votes); i++ {
		j, vote := w.journal, v.Votes[i]
		text := fmt.Sprintf("v%d sends %s in %s to", from, describe(vote.Ballot), vote.Ref)
		if _, said := j.said[text]; !said {
			j.said[text] = len(j.lines)
			w.note(&wire.Key{Epoch: v.Epoch, Ref: vote.Ref}, func() string { return text })
		}
		if line := &j.lines[j.said[text]]; !strings.Contains(line.text[strings.LastIndex(line.text, " to"):], to) {
			line.text += " " + to
		}
	}
}

// noteArrival tells of the parts of blocks, and the requests for them, that reach a correct node in a trial.
func (w *world) noteArrival(from, to int, v *wire.Verified, news bool) {
	if w.journal == nil || w.faulty[to] {
		return
	}
	say := func(ref wire.Ref, what string) {
		w.note(&wire.Key{Epoch: v.Epoch, Ref: ref}, func() string { return fmt.Sprintf("v%d gets %s in %s from v%d", to, what, ref, from) })
	}
	if len(v.Parts) > 0 && news {
		say(v.Parts[0].Ref, fmt.Sprintf("v%d's part %d", v.Sender, v.Parts[0].Index))
	} else if len(v.Parts) > 0 {
		say(v.Parts[0].Ref, fmt.Sprintf("another copy of v%d's part %d", v.Sender, v.Parts[0].Index))
	}
	for _, want := range v.Request.Blocks {
		if want.Holder == to && news {
			say(want.Ref, fmt.Sprintf("v%d's request for all but the parts %#x", v.Sender, want.Have))
		}
	}
}

func describe(b wire.Ballot) string {
	var kinds []string
	for kind := range b.Kinds.All {
		kinds = append(kinds, wire.KindName(kind))
	}
	text := fmt.Sprintf("%s(%.4q)", strings.Join(kinds, "+"), b.Value)
	if b.Stage != (wire.Stage{}) {
		text += fmt.Sprintf(" of attempt %d, round %d", b.Stage.Attempt, b.Stage.Round)
	}
	return text
}

// transcribe plays an execution again, and tells it in short.
func transcribe(seed uint64, t tampers) []string {
	return play(seed, t, newJournal()).transcript()
}

func newJournal() *journal { return &journal{said: map[string]int{}} }

func (w *world) transcript() []string {
	head := append(strings.Split(w.String(), "\n"), w.network.String())
	for _, l := range w.liars {
		head = append(head, l.String())
	}
	focus := w.tasks[0].key
	if w.failure != nil && w.failure.key != nil {
		focus = *w.failure.key
	}
	var body []string
	for _, line := range w.journal.lines {
		if line.key == nil || *line.key == focus {
			body = append(body, line.text)
		}
	}
	if left := len(body) - firstLines - lastLines; left > 1 {
		body = slices.Replace(body, firstLines, firstLines+left, fmt.Sprintf("           … %d lines …", left))
	}
	return append(head, body...)
}
