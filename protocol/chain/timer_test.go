package chain

import (
	"slices"
	"testing"
	"time"
)

// A watch is a timer of one second, among four members who are heard unless muted.
type watch struct {
	*Timer
	at    *Position
	now   time.Duration
	muted []int
}

func newWatch() *watch {
	w := &watch{Timer: NewTimer(time.Second), at: begin(1, 1, 1, 1)}
	w.Enter(0, w.at.Committee)
	return w
}

// slot runs a member's slot, whose word comes after a time, and says what was chosen, and when.
func (w *watch) slot(proposer int, word Word, after time.Duration) (choice Choice, took time.Duration) {
	p, dueAt := *w.at, w.now
	for p.Proposer = proposer; ; w.now += 50 * time.Millisecond {
		for i, m := range p.Committee.Members {
			if !slices.Contains(w.muted, i) {
				w.Heard(w.now, m.Key)
			}
		}
		known := NoWord
		if w.now-dueAt >= after {
			known = word
		}
		if choice = w.Choose(w.now, dueAt, dueAt, &p, known); choice != NotYet {
			w.Ended(&p, choice == ForBlock)
			return choice, w.now - dueAt
		}
	}
}

func (w *watch) late(proposers ...int) *watch {
	for _, proposer := range proposers {
		w.slot(proposer, NoWord, 0)
	}
	return w
}

func (w *watch) accept(after time.Duration, proposers ...int) *watch {
	for _, proposer := range proposers {
		w.slot(proposer, Accepted, after)
	}
	return w
}

func (w *watch) mute(member int, lasting time.Duration) *watch {
	w.muted, w.now = append(w.muted, member), w.now+lasting
	return w
}

func (w *watch) refuse(proposers ...int) *watch {
	for _, proposer := range proposers {
		w.slot(proposer, Refused, 0)
	}
	return w
}

func (w *watch) benchFirst() *watch {
	w.at = w.at.miss()
	return w
}

func (w *watch) nextEpoch(members ...Member) *watch {
	w.at = w.at.add(append(slices.Clone(w.at.Committee.Members), members...)...)
	w.Enter(w.now, w.at.Committee)
	return w
}

func TestTheTimersLength(t *testing.T) {
	doubled := func() *watch { return newWatch().late(0, 1) }
	const quick = 500 * time.Millisecond // a quarter of the doubled timer
	for name, c := range map[string]struct {
		*watch
		seconds time.Duration
	}{
		"f weight cannot lengthen it":            {newWatch().late(0, 0, 0), 1},
		"more than f doubles it":                 {doubled(), 2},
		"whatever succeeds in between":           {newWatch().late(0).accept(0, 0, 1, 2, 3).late(1), 2},
		"across an epoch":                        {newWatch().late(0).nextEpoch().late(1), 2},
		"doubling starts the count anew":         {doubled().late(2), 2},
		"up to its cap":                          {newWatch().late(slices.Repeat([]int{0, 1}, 9)...), MaxTimerGrowth},
		"refusals do not lengthen it":            {newWatch().refuse(0, 1, 2, 3), 1},
		"nor do the silent":                      {newWatch().mute(0, 2*time.Second).late(0, 1), 1},
		"a quorum in a quarter halves it":        {doubled().accept(quick, 0, 1, 2), 1},
		"less than a quorum does not":            {doubled().accept(quick, 0, 1, 0, 1), 2},
		"nor does more than a quarter":           {doubled().accept(quick+time.Millisecond, 0, 1, 2, 3), 2},
		"the silent are not waited for to halve": {doubled().mute(0, 4*time.Second).accept(0, 1, 2), 1},
		"nor are the benched":                    {doubled().benchFirst().accept(0, 1, 2), 1},
		"halving starts both counts anew":        {doubled().late(0, 1, 2).accept(0, 0, 1, 2, 3).late(3), 2},
		"never below its setting":                {newWatch().accept(0, 0, 1, 2, 3), 1},
	} {
		if c.Length() != c.seconds*time.Second || c.BuildTime() != time.Second/2 {
			t.Errorf("%s: it is %v, with %v to build", name, c.Length(), c.BuildTime())
		}
	}
}

func TestWhatTheTimerChoosesAndWhen(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		*watch
		proposer int
		word     Word
		want     Choice
		after    time.Duration
	}{
		"a block":                          {newWatch(), 0, Accepted, ForBlock, 0},
		"a pass":                           {newWatch(), 0, Passed, ForPass, 0},
		"a refusal":                        {newWatch(), 0, Refused, ForSkip, 0},
		"no word":                          {newWatch(), 0, NoWord, ForSkip, 1000 * ms},
		"silence counts from our start":    {newWatch().mute(0, 0), 0, NoWord, ForSkip, 1000 * ms},
		"not yet silent when it began":     {newWatch().mute(0, 1700*ms), 0, NoWord, ForSkip, 1000 * ms},
		"silent":                           {newWatch().mute(0, 2000*ms), 0, NoWord, ForSkip, 0},
		"silent in the next epoch too":     {newWatch().mute(0, 2000*ms).nextEpoch(), 0, NoWord, ForSkip, 0},
		"a newcomer is not silent":         {newWatch().mute(4, time.Hour).nextEpoch(member("e", "e", 1)), 4, NoWord, ForSkip, 1000 * ms},
		"f weight brings no pause":         {newWatch().refuse(0, 0), 1, Passed, ForPass, 0},
		"more than f makes a pass wait":    {newWatch().refuse(0, 1), 2, Passed, ForPass, 500 * ms},
		"and a refusal":                    {newWatch().refuse(0, 1), 2, Refused, ForSkip, 500 * ms},
		"by the setting, not by the timer": {newWatch().late(0, 1), 2, Passed, ForPass, 500 * ms},
		"but no block":                     {newWatch().refuse(0, 1), 2, Accepted, ForBlock, 0},
		"and a block ends the pause":       {newWatch().refuse(0, 1).accept(0, 2), 3, Passed, ForPass, 0},
	} {
		if choice, took := c.slot(c.proposer, c.word, 0); choice != c.want || took != c.after {
			t.Errorf("%s: it chose %d after %v, want %d after %v", name, choice, took, c.want, c.after)
		}
	}
}

func TestTheTimerKeepsOnlyThePresentMembers(t *testing.T) {
	w := newWatch()
	w.Enter(0, begin(1, 1).Committee)
	if w.Heard(0, member("d", "d", 1).Key); len(w.members) != 2 {
		t.Errorf("it keeps %d members", len(w.members))
	}
}

func TestALongCommitMakesNobodySilent(t *testing.T) {
	w := newWatch().accept(0, 0)
	begunAt, dueAt := w.now, w.now+time.Minute
	if choice := w.Choose(dueAt, begunAt, dueAt, w.at, NoWord); choice != NotYet {
		t.Errorf("a proposer that voted in the slot before gets no time, but choice %d", choice)
	}
}

func TestTheTimerShrinksOnAnIdleChain(t *testing.T) {
	w := newWatch().late(0, 1, 2, 3, 0, 1)
	grown := w.Length()
	for turn := range 12 {
		w.slot(turn%4, Passed, 550*time.Millisecond)
	}
	if grown != 8*time.Second || w.Length() != time.Second {
		t.Errorf("the timer grew to %v, and is %v after three rounds of passes", grown, w.Length())
	}
}

func TestTheTimerGrowsWhenEveryoneSeemsSilent(t *testing.T) {
	w := newWatch().mute(1, 0).mute(2, 0).mute(3, 40*time.Second).late(1, 2)
	if w.Length() != 2*time.Second {
		t.Errorf("the timer is %v, though votes take 40 s", w.Length())
	}
}

func TestTheTimerGrowsAtOnceToWhatACorrectProposersPartsNeed(t *testing.T) {
	for parts, want := range map[int]time.Duration{5: 8 * time.Second, 1: 2 * time.Second} {
		w := newWatch()
		for proposer, parts := range []int{1000, parts} { // The first may be faulty.
			p := *w.at
			p.Proposer = proposer
			w.Arriving(&p, time.Second, 1, parts)
			w.late(proposer)
		}
		if w.Length() != want {
			t.Errorf("with one part of %d in a second, the timer is %v", parts, w.Length())
		}
	}
}
