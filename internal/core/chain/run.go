package chain

import (
	"errors"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/checkpoints"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// run is a chain from its start to its end. It moves the head, and passes what
// follows from that among its parts.
type run struct {
	Config
	shell  *shell
	host   Host
	ledger *archive.Ledger

	app      application
	voter    voter
	finality finality
	signer   signer
	roots    *roots
	syncer   *syncer.Syncer
	lag      lag
	reasons  *reasons
	counters Counters

	chosenIn  uint64            // the slot of the latest block that votes have added
	stoppedAt *rules.Checkpoint // the head when the application was let go
}

var errBroken = errors.New("the committee has agreed on a block that does not continue this node's chain; " +
	"either the network was launched again with the same keys and file, and this data directory is of the earlier launch, or more than f weight is faulty")

func newRun(config Config, sh *shell, host Host, ledger *archive.Ledger, verifier func(*rules.Committee) committee.Verifier) *run {
	r := &run{Config: config, shell: sh, host: host, ledger: ledger, reasons: &reasons{shell: sh}}
	r.syncer = syncer.New(ledger, config.Applied, verifier, sh.newID)
	r.app = application{
		shell: sh, pipelined: config.Pipelined, applied: config.Applied,
		governs: config.Governed, stateful: config.Stateful, unasked: config.Governed || config.Stateful,
		blocks: blockReader{shell: sh, ledger: ledger, damaged: r.repair},
	}
	r.voter = newVoter(config, sh, r.reasons, newStamper(r, verifier))
	r.signer = signer{shell: sh, host: host, ledger: ledger, verifier: verifier, gatherer: checkpoints.New()}
	r.lag = lag{levelAt: sh.now, certifiedAt: sh.now, startedAt: sh.now}
	if !ledger.Stored() && ledger.First > 0 {
		r.reasons.warn(aboutOrigin, "the data directory has no chain, so one begins at height 1 in epoch %d; "+
			"if the network has a chain from an earlier epoch, stop now, empty the directory, and give the network's first file", ledger.First)
	}
	return r
}

// advance does all that the latest event has made possible.
func (r *run) advance() error {
	for moved := true; moved; {
		if err := r.follow(); err != nil {
			return err
		}
		r.roots.advance()
		if !r.mayGoOn() {
			break
		}
		e := r.host.Slots(r.ledger.Head.Epoch)
		ended, err := r.endSlot(e)
		if err != nil {
			return err
		}
		moved = ended || (!r.stopped() && !r.haltsAt(r.ledger.Head.Height) && r.voter.advance(e, r.progress()))
	}
	if r.stopped() || r.roots.err() != nil {
		return nil
	}
	r.finality.advance(r.host, r.ledger, r.app.idle() && r.roots.rootSafe())
	return r.app.advance(&r.finality, r.mayCommit, r.voter.slot.check(), r.nextBuild())
}

func (r *run) mayCommit(b *rules.Block) bool { return !r.haltsAt(b.Height-1) && r.roots.mayCommit(b) }

// follow brings the parts to the ledger's head, however that has moved.
func (r *run) follow() error {
	head, old := r.ledger.Head, r.voter.slot.Position
	if head == old {
		return nil
	}
	if old == nil || old.Epoch != head.Epoch {
		if err := r.host.Install(r.ledger.Network, head.Committee); err != nil {
			return fmt.Errorf("the chain cannot begin epoch %d: %w", head.Epoch, err)
		}
	}
	e := r.host.Slots(head.Epoch)
	if old != nil {
		r.voter.leave(r.host.Slots(old.Epoch), head)
		r.reasons.moved(old, head, e.Self())
	}
	r.voter.enter(e, head)
	r.signer.reached()
	return nil
}

// mayGoOn keeps the head near a certificate, which bounds what is kept, proved and
// synced in one piece; and near the disk. Below the floor, only certificates move it.
func (r *run) mayGoOn() bool {
	l := r.ledger
	return l.Head.Slots-l.Certified.Slots < wire.MaxUncertified && l.Unsaved() < limits.MaxUnsavedBlocks && l.Head.Height+1 >= l.Floor
}

// endSlot moves the head past its slot, if the outcome and its block have come.
func (r *run) endSlot(e Slots) (ended bool, err error) {
	s := r.voter.slot
	outcome, decided := e.Outcome(s.Slots)
	if !decided {
		return false, nil
	}
	if digest, isBlock := wire.DigestIn(outcome); isBlock && r.haltsAt(s.Height) {
		return false, nil
	} else if isBlock {
		return r.addBlock(e, r.voter.seek(e, digest))
	}
	r.voter.conclude(e, outcome, nil)
	r.lag.ended(outcome != rules.Pass)
	if outcome == rules.Pass {
		r.counters.Passed++
		r.ledger.Step(s.Passed(), nil)
	} else {
		r.counters.Missed++
		r.ledger.Step(s.Missed(), nil)
	}
	return true, nil
}

func (r *run) addBlock(e Slots, chosen *proposal) (added bool, err error) {
	s := r.voter.slot
	switch {
	case chosen == nil:
		return false, nil
	case chosen.block == nil || !s.Fits(&chosen.block.Header, chosen.block.Next):
		return false, errBroken
	case chosen.block.Closes() && (r.ledger.Closing != nil || r.ledger.Leaving()): // One hand-over is certified at a time.
		return false, nil
	}
	block := chosen.block
	if r.app.dissents(block) {
		r.reasons.warn(aboutDissent, "block %d does not carry the committee that this application named, so this validator refuses others' blocks; "+
			"make Committee depend on committed state alone", block.Height)
	}
	taken, _ := e.Durable(s.Slots)
	storedWithVote := taken && s.votedFor(e, chosen.digest.Value())
	mayWait := storedWithVote && !r.ledger.Pressing() && !block.Closes() && r.app.applied == s.Height
	r.voter.conclude(e, chosen.digest.Value(), chosen)
	r.chosenIn = s.Slots
	r.ledger.Step(s.Added(&block.Header), block)
	if mayWait {
		r.finality.offer(block, s.Slots)
		r.ledger.Relax()
	}
	r.app.blocks.newest = block
	r.lag.ended(false)
	r.reasons.clear(aboutRefusal)
	r.shell.effects.Decided = append(r.shell.effects.Decided, r.shell.now-s.enteredAt)
	return true, nil
}

// progress says how the application stands to the head.
func (r *run) progress() progress {
	head, a := r.ledger.Head, &r.app
	if a.applied != head.Height || a.unasked {
		lagging := r.lag.lasts(r.shell.now, r.Timeout) && a.applied+2 <= head.Height
		return progress{lagging: lagging, beyond: a.applied > head.Height}
	}
	r.lag.levelAt = r.shell.now
	next := a.nextCommittee(head)
	mayVote := r.roots.mayVote(next)
	if next != nil && mayVote && !a.change.prepared {
		a.change.prepared = true
		// The next block must carry this, so the new epoch can get ready meanwhile.
		// If it cannot, that stops the chain when it is due.
		_ = r.host.Install(r.ledger.Network, head.Committee.Next(next))
	}
	parent := a.parent()
	hasParent := parent != nil || head.Height == head.Committee.Rules.Base
	return progress{level: hasParent && mayVote, parent: parent, next: next}
}

func (r *run) tick() error {
	r.signer.tick()
	if !r.stopped() {
		r.voter.stamper.tick(r.host.Slots(r.voter.slot.Epoch), &r.app)
	}
	if r.roots != nil {
		r.roots.Tick(r.shell.now)
	}
	r.voter.slot.fetch.tick(r.host.Slots(r.voter.slot.Epoch), r.voter.timer)
	r.reviewReasons() // Asking may move the head into an epoch that is installed only at the end of the step.
	r.ask()
	return r.syncer.Err(r.shell.now, r.host.Slots(r.voter.slot.Epoch).Self() >= 0)
}

func (r *run) hear(from *committee.Committee, v *wire.Verified, fresh bool) {
	if fresh {
		r.voter.timer.Heard(r.shell.now, from.Keys[v.Sender])
	}
	r.voter.hear(from.Keys[v.Sender], &v.Envelope, fresh, r.host.Quota())
	r.voter.stamper.hear(from, v, fresh)
	r.attested(from, &v.Envelope)
}

// attested takes the signatures on checkpoints and states in an envelope, our own included.
func (r *run) attested(from *committee.Committee, e *wire.Envelope) {
	for i := range e.Attestations {
		r.roots.hear(from.Epoch, e.Sender, &e.Attestations[i])
		if a := &e.Attestations[i]; a.Ref == wire.Slot(a.Ref.Seq) && a.Signature != nil {
			r.lag.lead = max(r.lag.lead, a.Ref.Seq)
			r.signer.hear(from.Epoch, e.Sender, from.Weights[e.Sender], a)
		}
	}
}

// held returns a block of the latest slots that is still in memory, or nil. The run may be nil.
// The slot must be the block's own, as we sign it with the parts: peers would take an old
// block in our next slot for our proposal, and a new slot spares the asker its pause.
func (r *run) held(want wire.BlockWant) []byte {
	if r == nil {
		return nil
	}
	slot := r.voter.slot.Slots
	if chosen := r.voter.chosen; chosen != nil && chosen.digest == want.Digest {
		slot = r.chosenIn
	}
	if want.Ref != wire.Slot(slot) {
		return nil
	}
	return r.voter.held(want.Digest)
}

// called takes the result of a job.
func (r *run) called(result Result) error {
	done, cancelled := r.app.finish(result)
	if done.call == Commit {
		r.voter.stamper.committed(done.block)
	}
	switch {
	case done.call == Build:
		r.voter.built(done, result, cancelled)
	case cancelled:
	case done.call == Verify:
		r.voter.verified(done, result.Err)
	case done.call >= Commit:
		return result.Err
	}
	return nil
}

// ask gives the syncer its turn.
func (r *run) ask() {
	e := r.host.Slots(r.voter.slot.Epoch)
	need := r.lag.need(r.shell.now, e, r.ledger, &r.voter)
	if r.stopped() && r.provable() {
		need = syncer.None
	}
	out := &r.shell.effects
	r.roots.ask(r.syncer, e.Patience())
	if !r.haltsAt(r.ledger.Certified.Height) || r.syncer.Repairing() {
		out.Requests = append(out.Requests, r.syncer.Requests(r.shell.now, need)...)
	}
	out.Abandoned = append(out.Abandoned, r.syncer.TakeAbandoned()...)
}

func (r *run) answered(answer syncer.Checked) {
	if unchecked, ours := r.syncer.StatesAnswered(r.shell.now, answer); ours {
		if unchecked != nil {
			r.roots.check(r.syncer, unchecked)
		}
		return
	}
	r.lag.answered(r.syncer.Answered(r.shell.now, answer), r.syncer.HasMore())
	r.signer.gatherer.Forget(&r.ledger.Certified)
	r.ask()
}

func (r *run) repair(h rules.Header) {
	r.reasons.warn(aboutDamage, "the stored copy of block %d is damaged, and is fetched again from a peer; no vote is affected, but check the disk", h.Height)
	r.syncer.Repair(h)
}

// stop lets the application go. The head still follows the outcomes for a while, and we
// sign checkpoints, as validators that stop at different heights must meet at one.
func (r *run) stop() { r.stoppedAt = &r.ledger.Head.Checkpoint }

func (r *run) stopped() bool { return r.stoppedAt != nil }

// provable reports whether a stopped chain has a certificate for all that it had added.
func (r *run) provable() bool { return r.ledger.Saved.Certified.Height >= r.stoppedAt.Height }

// woundDown reports whether a stopped chain owes nothing to its callers or to other members.
func (r *run) woundDown() bool {
	if !r.stopped() || !r.provable() {
		return false
	}
	head := r.ledger.Head
	owedUntil := r.stoppedAt.Slots + wire.MaxUncertified
	return head.Slots >= owedUntil || (r.host.Slots(head.Epoch).Self() < 0 && r.roots.provable())
}

// end gives up all requests.
func (r *run) end() {
	r.signer.ended = true
	if r.roots != nil {
		r.roots.ended = true
	}
	if s := r.voter.slot; s.Position != nil {
		s.fetch.stop(r.host.Slots(s.Epoch))
	}
	r.shell.effects.Abandoned = append(r.shell.effects.Abandoned, r.syncer.AbandonAll()...)
}
