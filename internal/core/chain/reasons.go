package chain

import (
	"fmt"
	"time"

	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// subject is one thing that an operator may need to know about.
type subject uint8

const (
	aboutOrigin subject = iota
	aboutBuild
	aboutTurn
	aboutRefusal
	aboutDissent
	aboutBench
	aboutOwnBench
	aboutHandOver
	aboutPeers
	aboutRestore
	aboutDamage
	aboutClock
	aboutStamp
	aboutEvidence
	aboutStuck
	subjects
)

// logPause is the least time between two lines of the log on one subject.
const logPause = 10 * time.Second

// reasons hold the latest word on each subject, for the status, and log it when it changes.
type reasons struct {
	shell      *shell
	all        [subjects]reason
	reviewedAt time.Duration
}

type reason struct {
	text    string
	warning bool // someone should act
	logged  string
	logAt   time.Duration
}

func (r *reasons) warn(about subject, format string, args ...any) {
	r.set(about, true, fmt.Sprintf(format, args...))
}

func (r *reasons) note(about subject, format string, args ...any) {
	r.set(about, false, fmt.Sprintf(format, args...))
}

func (r *reasons) clear(all ...subject) {
	for _, about := range all {
		r.all[about].text = ""
	}
}

// set takes an empty text for none.
func (r *reasons) set(about subject, warning bool, text string) {
	own, out := &r.all[about], &r.shell.effects
	repeat := text == own.logged && own.text != ""
	own.text = text
	own.warning = warning
	if text == "" || repeat || r.shell.now < own.logAt {
		return
	}
	own.logged = text
	own.logAt = r.shell.now + logPause
	if warning {
		out.Warnings = append(out.Warnings, text)
	} else {
		out.Notes = append(out.Notes, text)
	}
}

// moved notes hand-overs and benching, as the head moves.
func (r *reasons) moved(old, head *rules.Position, self int) {
	if old.Epoch != head.Epoch {
		r.note(aboutHandOver, "the chain has reached epoch %d at block %d; it has %d members, and this node %s", head.Epoch, head.Height, len(head.Seats), role(self))
	} else if seat := head.Seats[old.Proposer]; seat.Out > 0 && seat.Since == old.Slots {
		name := old.Committee.Members[old.Proposer].Name
		r.note(aboutBench, "%q missed slot %d, and sits out %d turns", name, old.Slots, seat.Out)
		if old.Proposer == self {
			r.warn(aboutOwnBench, "this validator missed slot %d, and sits out %d turns: its block was late or refused; check its uplink, its load and its application", old.Slots, seat.Out)
		}
	}
	if self < 0 || head.Seats[self].Out == 0 {
		r.clear(aboutOwnBench)
	}
}

func role(self int) string {
	if self < 0 {
		return "follows"
	}
	return "votes"
}

// current returns what stands, but for why the chain is stuck.
func (r *reasons) current() (warnings, notes []string) {
	for _, own := range r.all[:aboutStuck] {
		switch {
		case own.text == "":
		case own.warning:
			warnings = append(warnings, own.text)
		default:
			notes = append(notes, own.text)
		}
	}
	return warnings, notes
}
