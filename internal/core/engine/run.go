package engine

import (
	"errors"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/archive"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/core/syncer"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// run is a chain from its start to its stop. It moves the head, and passes
// what follows from that among its parts.
type run struct {
	Config
	ledger *archive.Ledger
	disk   *disk.Reader
	out    *Effects

	app    application
	voter  voter
	notary notary
	syncer *syncer.Syncer
	watch  watch

	recent   *chain.Block // the latest that was added, to spare reading it back
	final    uint64       // the height that no crash can take back
	offered  *offered
	change   *change
	counters Counters
}

// change is the application's answer at one head, held against the committee there.
type change struct {
	height, epoch uint64
	next          []chain.Member
}

// offered is a chosen block that was stored with our input. The others' votes that chose
// it are on their disks. Once ours are too, no crash can undo the outcome, and writing
// that can share the sync of our next vote.
type offered struct {
	*chain.Block
	slot uint64
}

var errBroken = errors.New("the committee has agreed on a block that does not continue the chain, so more than f weight is faulty, or has another network file")

// advance does all that the latest event has made possible.
func (r *run) advance(now time.Duration, h Host) error {
	for moved := true; moved; {
		if err := r.follow(now, h); err != nil {
			return err
		}
		if !r.mayGoOn() {
			break
		}
		e := h.Slots(r.ledger.Head.Epoch)
		ended, err := r.endSlot(e)
		if err != nil {
			return err
		}
		moved = ended || r.voter.advance(now, e, r.standing(now, h))
	}
	r.finalize(h)
	r.work(now)
	return nil
}

// follow brings the parts to the ledger's head, however that has moved.
func (r *run) follow(now time.Duration, h Host) error {
	head, old := r.ledger.Head, r.voter.slot.Position
	if head == old {
		return nil
	}
	if old == nil || old.Epoch != head.Epoch {
		if err := h.Install(r.ledger.Network, head.Committee); err != nil {
			return fmt.Errorf("the chain cannot begin epoch %d: %w", head.Epoch, err)
		}
	}
	if old != nil && h.Slots(old.Epoch) != nil {
		h.Slots(old.Epoch).StopFetch(old.Slots)
	}
	r.voter.enter(now, h.Slots(head.Epoch), head)
	r.notary.reached(now, h)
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
	s := &r.voter.slot
	outcome, decided := e.Outcome(s.Slots)
	if !decided {
		return false, nil
	}
	digest, isBlock := wire.DigestIn(outcome)
	if isBlock {
		return r.addBlock(e, r.voter.seek(e, digest))
	}
	if r.voter.conclude(e, outcome, nil); outcome == chain.Pass {
		r.counters.Passed++
		r.ledger.Step(s.Passed(), nil)
	} else {
		r.counters.Missed++
		r.ledger.Step(s.Missed(), nil)
	}
	return true, nil
}

func (r *run) addBlock(e Slots, chosen *proposal) (added bool, err error) {
	s := &r.voter.slot
	switch {
	case chosen == nil:
		return false, nil
	case chosen.block == nil || !s.Fits(&chosen.block.Header, chosen.block.Next):
		return false, errBroken
	case chosen.block.Closes() && (r.ledger.Closing != nil || r.ledger.Leaving()): // one hand-over is certified at a time
		return false, nil
	}
	if c := r.change; c != nil && c.height == s.Height && !chain.SameMembers(c.next, chosen.block.Next) {
		r.watch.dissent(r.out, chosen.block.Height)
	}
	taken, _ := e.Grounds(s.Slots)
	mayWait := taken && !r.ledger.Pressing() && !chosen.block.Closes() && s.votedFor(e, chosen.digest.Value())
	r.voter.conclude(e, chosen.digest.Value(), chosen)
	if r.ledger.Step(s.Added(&chosen.block.Header), chosen.block); mayWait && r.app.applied == s.Height {
		r.offered = &offered{chosen.block, s.Slots}
		r.ledger.Relax()
	}
	r.recent = chosen.block
	return true, nil
}

func (r *run) standing(now time.Duration, h Host) standing {
	head, a := r.ledger.Head, &r.app
	if a.applied != head.Height || a.unasked {
		return standing{lagging: r.watch.lags(now, r.Timeout) && a.applied+2 <= head.Height, beyond: a.applied > head.Height}
	}
	r.watch.levelAt = now
	if a.tip == nil && head.Height >= r.ledger.Floor && head.Height <= r.ledger.Saved.Height {
		a.tip = r.ledger.Block(r.disk, head.Height)
	}
	if c := r.change; a.governs && (c == nil || c.height != head.Height || c.epoch != head.Epoch) {
		r.change = &change{head.Height, head.Epoch, head.Committee.Change(a.wanted)}
		if r.change.next != nil {
			// The next block must carry this, so the new epoch can get ready meanwhile.
			// If it cannot, that stops the chain when it is due.
			_ = h.Install(r.ledger.Network, head.Committee.Next(r.change.next))
		}
	}
	level := standing{level: a.tip != nil || head.Height == 0, tip: a.tip}
	if a.governs {
		level.next = r.change.next
	}
	return level
}

// finalize notes how far the disk has come.
func (r *run) finalize(h Host) {
	saved := r.ledger.Saved.Height
	r.final = max(r.final, saved)
	// Until it is saved, only the call to Commit lets the shell read it.
	callable := r.app.main.job == 0 && !r.app.unasked
	if o := r.offered; o != nil && o.Height == saved+1 && callable && h.Slots(o.Epoch) != nil {
		if _, synced := h.Slots(o.Epoch).Grounds(o.slot); synced {
			r.final = o.Height
		}
	}
}

// work gives the application its next calls.
func (r *run) work(now time.Duration) {
	a, main, build := &r.app, r.voter.slot.check(), r.voter.draft.build()
	switch {
	case a.main.task.call >= Commit:
		main = a.main.task
	case a.unasked:
		main = task{call: Committee}
	case a.applied < r.final && a.main.job == 0:
		main = r.commitTask(a.applied + 1)
	case main == task{} && !r.Pipelined:
		main = build
	}
	if a.want(now, &a.main, main, r.out); r.Pipelined {
		a.want(now, &a.builder, build, r.out)
	}
}

func (r *run) commitTask(height uint64) task {
	block := r.recent
	if height > r.ledger.Saved.Height {
		block = r.offered.Block
	} else if block == nil || block.Height != height {
		block = r.ledger.Block(r.disk, height)
	}
	if block == nil { // the node halts
		return task{}
	}
	return task{call: Commit, block: block}
}

// called takes the result of a job.
func (r *run) called(result Result) error {
	switch a, done := &r.app, r.app.finish(result.ID); done.call {
	case Build:
		if done == r.voter.draft.build() {
			if complaint := r.voter.built(result); complaint != "" {
				r.out.Notices = append(r.out.Notices, complaint)
			}
		}
	case Verify:
		if done == r.voter.slot.check() {
			r.voter.verified(result.Err)
		}
	case Commit, Committee:
		if a.unasked, a.wanted = false, result.Members; result.Err == nil && done.block != nil {
			a.applied, a.tip = done.block.Height, done.block
		}
		return result.Err
	}
	return nil
}
