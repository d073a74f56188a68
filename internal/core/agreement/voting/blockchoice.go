package voting

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// skip is the input of a validator that gives up on an attempt's proposer.
const skip protocol.Value = "\x00"

// blockChoice agrees on a proposer's block, attempt after attempt.
//
// The last few attempts go on answering for validators that are still in them.
// Older ones are forgotten and never voted in again. Nobody needs them: whoever
// sees more than f weight in an attempt knows that all before it have failed.
type blockChoice struct {
	attempts []*agreement
	reached  []uint32 // by member: the latest attempt that it has voted in
	ahead    uint32   // the latest that more than f weight has reached
	timer    blockTimer
	refused  bool // our check has refused our candidate

	// Of the latest attempt:
	begunAt  time.Duration
	news     news
	proposal wire.Digest
}

// news is what we know of a proposer's block.
type news uint8

const (
	noWord   news = iota
	proposed      // we know its digest
	declined      // the proposer has none, or our check has refused it
)

func newBlockChoice(t turn) *blockChoice {
	c := &blockChoice{reached: make([]uint32, t.Committee.Size())}
	c.begin(t, latestAttempt(&t.in.Record))
	return c
}

func latestAttempt(record *wire.Record) (latest uint32) {
	for _, b := range record.Ballots {
		latest = max(latest, b.Stage.Attempt)
	}
	return latest
}

func firstKept(latest uint32) uint32 { return latest - min(latest, limits.MaxAttempts-1) }

// Forgotten reports whether our record no longer lists the votes of a stage.
func Forgotten(record *wire.Record, stage wire.Stage) bool {
	return stage.Attempt < firstKept(latestAttempt(record))
}

// begin moves to an attempt. Those before it have failed, so skip is as good an
// input to them as any, and others may still need one.
func (c *blockChoice) begin(t turn, attempt uint32) {
	first := firstKept(attempt)
	next := first
	if len(c.attempts) > 0 {
		next = max(first, c.latest().attempt+1)
	}
	for i := range attempt - next + 1 {
		c.attempts = append(c.attempts, newAgreement(t, next+i))
	}
	c.attempts = slices.DeleteFunc(c.attempts, func(a *agreement) bool { return a.attempt < first })
	t.in.ledger.forgetBefore(t.Env, first)
	for _, earlier := range c.attempts[:len(c.attempts)-1] {
		earlier.input(t, skip)
	}
	c.begunAt = t.Now
	c.news = noWord
}

// trimRecord goes by the record's own latest attempt, so that a restart can tell
// from the record alone which attempts it has forgotten.
func trimRecord(record *wire.Record) {
	first := firstKept(latestAttempt(record))
	for i := range record.Ballots {
		if b := &record.Ballots[i]; b.Stage.Attempt < first {
			b.Kinds &= doneOnly
		}
	}
	record.Ballots = slices.DeleteFunc(record.Ballots, func(b wire.Ballot) bool { return b.Kinds == 0 })
}

func (c *blockChoice) latest() *agreement { return c.attempts[len(c.attempts)-1] }

// attempt returns nil for one that is forgotten or yet to come.
func (c *blockChoice) attempt(number uint32) *agreement {
	if i := int64(number) - int64(c.attempts[0].attempt); i >= 0 && i < int64(len(c.attempts)) {
		return c.attempts[i]
	}
	return nil
}

func (c *blockChoice) proposer(t turn) int {
	return t.Committee.Proposer(t.in.Ref.Seq, c.latest().attempt)
}

func (c *blockChoice) sift(t turn, from int, b wire.Ballot) (now, later wire.Kinds) {
	if b.Stage.Attempt > c.reached[from] {
		c.noteReached(t, from, b.Stage.Attempt)
	}
	if attempt := c.attempt(b.Stage.Attempt); attempt != nil {
		return attempt.sift(t, from, b)
	}
	if b.Stage.Attempt > c.latest().attempt {
		return 0, b.Kinds
	}
	return 0, 0
}

func (c *blockChoice) noteReached(t turn, member int, attempt uint32) {
	c.reached[member] = attempt
	for {
		// The lowest attempt past c.ahead that anyone has reached, and all who have.
		var next uint32
		weight := t.Committee.Weigh(func(m int) bool {
			if at := c.reached[m]; at > c.ahead && (next == 0 || at < next) {
				next = at
			}
			return c.reached[m] > c.ahead
		})
		if weight <= t.Committee.MaxFaulty {
			return
		}
		c.ahead = next
	}
}

func (c *blockChoice) progress() int {
	// No attempt's own progress comes near this, so the sum grows when one is forgotten.
	const perAttempt = 1 << 10
	sum := int(c.latest().attempt) * perAttempt
	for _, attempt := range c.attempts {
		sum += attempt.progress()
	}
	return sum
}

func (c *blockChoice) receive(t turn, from int, stage wire.Stage, vote protocol.Vote) {
	if vote.Kind != wire.Propose {
		if attempt := c.attempt(stage.Attempt); attempt != nil {
			attempt.receive(t, from, stage, vote)
		}
		return
	}
	if stage == (wire.Stage{Attempt: c.latest().attempt}) && from == c.proposer(t) {
		c.news = declined
		if digest, ok := wire.DigestIn(vote.Value); ok {
			c.news = proposed
			c.proposal = digest
		}
	}
}

func (c *blockChoice) advance(t turn) (protocol.Decision, bool) {
	if c.ahead > c.latest().attempt {
		c.begin(t, c.ahead)
	}
	for _, earlier := range c.attempts[:len(c.attempts)-1] {
		earlier.advance(t)
	}
	for {
		if !c.latest().started {
			c.considerInput(t)
		}
		if c.attempts[0].attempt > 0 {
			trimRecord(&t.in.Record)
		}
		agreed, ok := c.latest().advance(t)
		if _, isBlock := wire.DigestIn(agreed.Value); !ok || isBlock {
			return agreed, ok
		}
		c.begin(t, c.latest().attempt+1)
	}
}

// considerInput gives the latest attempt an input that needs no block check.
func (c *blockChoice) considerInput(t turn) {
	waited := t.Now - c.begunAt
	switch outcome, decided := t.in.Record.Outcome(); {
	// Once there is an outcome no input can change it, so none is worth waiting for.
	case decided && c.news == proposed && c.proposal.Value() == outcome.Value:
		c.latest().input(t, outcome.Value)
	case decided:
		c.latest().input(t, skip)
	case c.news == declined:
		if waited >= c.pause(t) {
			c.timer.answered()
			c.latest().input(t, skip)
		}
	case c.timer.silent(t, c.proposer(t)):
		c.latest().input(t, skip)
	case waited >= c.timer.length(t):
		c.timer.ranOut(t, c.proposer(t))
		if c.proposer(t) == t.Committee.Self {
			promoteSpare(t)
		}
		c.latest().input(t, skip)
	}
}

// pause keeps refusals from spinning, once the faulty alone cannot explain them.
func (c *blockChoice) pause(t turn) time.Duration {
	earlier := c.attempts[:len(c.attempts)-1]
	failed := t.Committee.Weigh(func(member int) bool {
		return slices.ContainsFunc(earlier, func(a *agreement) bool { return t.Committee.Proposer(t.in.Ref.Seq, a.attempt) == member })
	})
	if failed > t.Committee.MaxFaulty || len(c.attempts) == limits.MaxAttempts {
		return t.BlockTimeout / 2
	}
	return 0
}

func (c *blockChoice) tossAt(stage wire.Stage) *toss {
	if attempt := c.attempt(stage.Attempt); attempt != nil {
		return attempt.tossAt(stage)
	}
	return nil
}

func (c *blockChoice) awaitedToss() *toss { return c.latest().awaitedToss() }

// input takes the digest of a candidate. The first stands until our own check
// refuses it; the latest of the others is kept to take its place.
func (c *blockChoice) input(t turn, value protocol.Value) {
	digest, _ := wire.DigestIn(value)
	if t.in.life != Running || slices.Contains(t.in.Record.Candidates, digest) {
		return
	}
	if c.refused {
		dropCandidates(t, 0)
	}
	dropCandidates(t, 1)
	t.in.Record.Candidates = append(t.in.Record.Candidates, digest)
	c.refused = false
	t.Outbox.Edited(&t.in.Journal)
}
