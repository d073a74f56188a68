package instance

import (
	"crypto/sha256"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// skip is the input of a validator that gives up on an attempt's proposer.
const skip protocol.Value = "\x00"

// blockChoice agrees on a proposer's block, attempt after attempt. Earlier
// attempts go on answering for validators that are still in them.
type blockChoice struct {
	in        *instance
	attempts  []*agreement
	candidate []byte // ours, until it is decided or we have no use for it

	// Of the latest attempt:
	deadline time.Duration
	proposal *blockKey // the proposer's block, once we know its digest
	checking bool
	fetching bool
}

func newBlockChoice(in *instance) (*blockChoice, error) {
	var latest uint32
	for _, b := range in.record.Ballots {
		latest = max(latest, b.Stage.Attempt)
	}
	c := &blockChoice{in: in}
	for range latest + 1 {
		if err := c.beginAttempt(); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *blockChoice) beginAttempt() error {
	m := c.in.epoch.m
	attempt, err := newAgreement(c.in, uint32(len(c.attempts)))
	if err != nil {
		return err
	}
	c.stopFetching()
	c.attempts = append(c.attempts, attempt)
	c.deadline = m.now + time.Duration(len(c.attempts))*m.config.BlockTimeout
	c.proposal, c.checking = nil, false
	return nil
}

func (c *blockChoice) latest() *agreement { return c.attempts[len(c.attempts)-1] }

func (c *blockChoice) proposer() int {
	return c.in.epoch.rotation.proposer(c.in.ref.Seq, c.latest().attempt)
}

// input takes our candidate. It is not stored unless we propose it, so after a
// restart the caller's new one fills in.
func (c *blockChoice) input(candidate protocol.Value) {
	if c.candidate == nil {
		c.candidate = []byte(candidate)
		c.in.epoch.m.admission.candidateBytes += len(candidate)
	}
}

func (c *blockChoice) reached(stage wire.Stage, share bool) bool {
	return stage.Attempt <= c.latest().attempt && c.attempts[stage.Attempt].reached(stage, share)
}

func (c *blockChoice) progress() int {
	sum := len(c.attempts)
	for _, attempt := range c.attempts {
		sum += attempt.progress()
	}
	return sum
}

func (c *blockChoice) receive(from int, stage wire.Stage, vote protocol.Vote) {
	if vote.Kind != wire.Propose {
		c.attempts[stage.Attempt].receive(from, stage, vote)
		return
	}
	if stage != (wire.Stage{Attempt: c.latest().attempt}) || from != c.proposer() {
		return
	}
	if digest, ok := wire.DigestIn(vote.Value); ok {
		c.proposal = &blockKey{c.in.ref, digest}
	} else {
		c.latest().input(skip)
	}
}

func (c *blockChoice) advance() (protocol.Decision, bool) {
	for _, earlier := range c.attempts[:len(c.attempts)-1] {
		earlier.advance()
	}
	for {
		c.seekInput()
		agreed, ok := c.latest().advance()
		if _, isBlock := wire.DigestIn(agreed.Value); !ok || isBlock {
			return agreed, ok
		}
		// The same parameters made the first attempt, so this cannot fail.
		_ = c.beginAttempt()
	}
}

// seekInput moves the latest attempt towards our input: a digest or skip.
func (c *blockChoice) seekInput() {
	e, attempt := c.in.epoch, c.latest()
	switch {
	case attempt.started:
		c.stopFetching()
	// Once we have adopted the outcome, the instance may sleep at any time, and
	// only a stored vote lets peers that still need us wake it.
	case e.m.now >= c.deadline, c.in.decided && !hasVoted(c.in.record):
		attempt.input(skip)
	case c.checking:
	case c.proposer() == e.self && c.candidate != nil:
		c.checking = true
		e.m.blockWork.add(c.in, func() slowStep { return c.checkCandidate(attempt) })
	case c.proposal == nil:
	case e.blocks.whole[*c.proposal] != nil:
		c.checking = true
		c.stopFetching()
		key := *c.proposal
		e.m.blockWork.add(c.in, func() slowStep { return c.checkProposal(attempt, key) })
	case !c.fetching:
		c.fetching = true
		e.startFetch(*c.proposal, c.proposer())
	}
}

// checkCandidate is the proposer's job.
func (c *blockChoice) checkCandidate(attempt *agreement) slowStep {
	block := c.candidate
	return func() lastStep {
		key := blockKey{c.in.ref, sha256.Sum256(block)}
		accepted := c.in.epoch.acceptBlock(key, block)
		return func() { c.propose(attempt, key, accepted) }
	}
}

// propose publishes our candidate. If the application has refused it, we propose
// nothing, so that the others need not wait for their timers.
func (c *blockChoice) propose(attempt *agreement, key blockKey, accepted bool) {
	extra, stage := &c.in.epoch.outbox.extra, wire.Stage{Attempt: attempt.attempt}
	switch {
	case attempt.started:
	case accepted:
		extra.Parts = appendParts(extra.Parts, key, c.candidate, 0)
		c.in.cast(stage, protocol.Vote{Kind: wire.Propose, Value: key.digest.Value()})
		attempt.input(key.digest.Value())
	default:
		c.in.cast(stage, protocol.Vote{Kind: wire.Propose})
		attempt.input(skip)
	}
}

// checkProposal is the others' job: to vote for a block once it is accepted and on disk.
func (c *blockChoice) checkProposal(attempt *agreement, key blockKey) slowStep {
	e := c.in.epoch
	if attempt.started {
		return nil
	}
	block := e.blocks.get(key)
	if block == nil { // pushed out of the inbox while it waited
		c.checking = false
		return nil
	}
	return func() lastStep {
		input := skip
		if e.acceptBlock(key, block) {
			input = key.digest.Value()
		}
		return func() {
			e.discardBlock(key)
			attempt.input(input)
		}
	}
}

// acceptBlock asks the application, then stores the block. It runs outside the lock.
func (e *epoch) acceptBlock(key blockKey, block []byte) bool {
	if check := e.m.config.CheckBlock; check != nil && check(e.m.running, Key{e.Epoch, key.ref}, block) != nil {
		return false
	}
	return e.m.commit(wire.Write{Key: storedBlockKey(e.Epoch, key), Value: block}) == nil
}

func (c *blockChoice) awaitedFlip() *flip { return c.latest().awaitedFlip() }

func (c *blockChoice) stopFetching() {
	if c.fetching {
		c.fetching = false
		c.in.epoch.stopFetch(*c.proposal)
	}
}

func (c *blockChoice) release() {
	c.stopFetching()
	c.in.epoch.m.admission.candidateBytes -= len(c.candidate)
}
