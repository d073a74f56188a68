package nodesim

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/chain/state"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// auditor holds the correct nodes of a chain to its promises of safety.
type auditor struct {
	w       *world
	apps    []*chainApp
	hashes  []chain.Hash // by height
	states  map[[2]uint64]chain.Hash
	votes   map[voter][]wire.Ballot
	begunAt []time.Duration // by slot
	grewAt  int             // how many slots had begun when the chain last grew
}

type voter struct {
	node int
	slot uint64
}

func newAuditor(w *world) *auditor {
	hashes := []chain.Hash{chainNetwork}
	if w.chain != nil {
		hashes = slices.Repeat(hashes, int(w.chain.rules.FirstHeight()))
	}
	return &auditor{w: w, hashes: hashes, states: map[[2]uint64]chain.Hash{}, votes: map[voter][]wire.Ballot{}}
}

func (r *auditor) height() uint64 { return uint64(len(r.hashes) - 1) }

// focus has the transcript and the liars attend to the latest slot.
func (r *auditor) focus() *wire.Key { return &r.w.tasks[0].key }

func (r *auditor) fail(property string, a *chainApp, format string, args ...any) {
	r.w.fail(property, r.focus(), a.n.String()+" "+fmt.Sprintf(format, args...))
}

// spoke checks that no vote contradicts an earlier one, and that empty slots do not spin.
func (r *auditor) spoke(node int, v *wire.Verified) {
	r.w.noteVotes(node, "all", v)
	for _, vote := range v.Votes {
		key, at := wire.Key{Epoch: v.Epoch, Ref: vote.Ref}, voter{node, vote.Ref.Seq}
		if slices.ContainsFunc(r.votes[at], vote.Contradicts) {
			r.w.fail("consistency", &key, fmt.Sprintf("v%d contradicted itself with %s", node, describe(vote.Ballot)))
		}
		r.votes[at] = wire.Merge(r.votes[at], vote.Ballot)
		for uint64(len(r.begunAt)) < vote.Ref.Seq { // its votes never left, so it may have begun at any time
			r.begunAt = append(r.begunAt, 0)
		}
		if uint64(len(r.begunAt)) == vote.Ref.Seq {
			r.begunAt, *r.focus() = append(r.begunAt, r.w.now), key
		}
	}
	const run = 24 // more than the faulty, and the lag of commits, can explain
	if last := len(r.begunAt) - 1; last-r.grewAt > run && r.begunAt[last]-r.begunAt[last-run] < r.w.chain.timeout/2 && r.w.calm() {
		r.w.fail("limits", r.focus(), "slots spin without adding a block")
	}
}

// called checks the promises to the application.
func (r *auditor) called(a *chainApp, job machine.Job) {
	overlaps := func(other machine.Job) bool {
		return !r.w.chain.pipelined || (other.Call == machine.Build) == (job.Call == machine.Build)
	}
	switch b := job.Block; {
	case slices.ContainsFunc(a.jobs, overlaps):
		r.fail("callbacks", a, "is called to %s during %s", job.Call, a.jobs[0].Call)
	case a.n.id == r.w.chain.follower && job.Call < machine.Commit:
		r.fail("callbacks", a, "only follows, but is called to %s", job.Call)
	case job.Call == machine.Build:
		committed := b == nil && a.applied == r.w.chain.rules.Base || b != nil && b.Hash() == r.hashes[a.applied]
		if !committed && (b == nil || !r.w.chain.pipelined || !slices.Contains(a.verified, b.Hash())) {
			r.fail("callbacks", a, "is to build on a block that it has neither committed nor verified")
		}
	case job.Call == machine.Committee:
	case b.Height != a.applied+1 || b.Parent != r.hashes[a.applied]:
		r.fail("order", a, "is at height %d, and is to %s a block of height %d that does not follow", a.applied, job.Call, b.Height)
	case job.Call == machine.Commit:
		r.committed(a, b)
	}
}

func (r *auditor) committed(a *chainApp, b *chain.Block) {
	c, hash := r.w.chain, b.Hash()
	if b.Height > r.height() {
		r.hashes, r.grewAt = append(r.hashes, hash), len(r.begunAt)
		r.w.mix(uint64(hash[0])<<32 | b.Height)
		r.w.note(nil, func() string {
			return fmt.Sprintf("%s commits block %d of epoch %d, by %s", a.n, b.Height, b.Epoch, b.Proposer)
		})
	}
	switch {
	case hash != r.hashes[b.Height]:
		r.fail("agreement", a, "commits another block at height %d", b.Height)
	case !validPayload(b.Payload) || sha256.Sum256(b.Payload) != b.PayloadHash:
		r.fail("validity", a, "commits the invalid block %q", b.Payload)
	case b.Epoch >= uint64(len(c.committees)) || !chain.SameMembers(b.Next, c.committees[b.Epoch].ChangeAt(b.Height, c.wantedAt(b.Height-1))):
		r.fail("validity", a, "commits a committee at height %d that no application named", b.Height)
	case storedLedger(a.n).Head.Height < b.Height && !r.decidedOnDisks(a, b):
		r.fail("durability", a, "commits block %d, which a crash could take back", b.Height)
	}
	for _, hook := range r.w.hooks.commit {
		hook(a, b)
	}
}

// decidedOnDisks reports whether a node has stored a block for the slot at its stored head,
// and votes of one kind that are stored, or that the faulty can make, are enough to decide it.
func (r *auditor) decidedOnDisks(a *chainApp, b *chain.Block) bool {
	head, digest := storedLedger(a.n).Head, wire.Digest(sha256.Sum256(wire.EncodeBlock(b)))
	key, c, stored := wire.Key{Epoch: head.Epoch, Ref: wire.Slot(head.Slots)}, head.Committee, disk.Reader{Source: a.n.disk}
	own, _ := stored.Record(key)
	// After round 0 the vote is on a bit, which says whether to keep the value.
	favours := func(v wire.Ballot) bool { return v.Value == digest.Value() || v.Stage.Round > 0 && v.Value == "\x01" }
	weigh := func(kind protocol.Kind) uint64 {
		return c.Weigh(func(member int) bool {
			node := r.w.epochs[head.Epoch].nodes[member]
			votes := r.votes[voter{node, head.Slots}]
			if node == a.n.id {
				votes = own.Ballots
			}
			return r.w.faulty[node] || slices.ContainsFunc(votes, func(v wire.Ballot) bool { return v.Kinds.Has(kind) && favours(v) })
		})
	}
	decided := 2*max(weigh(protocol.Offer), weigh(protocol.Input)) > c.Total()+3*c.MaxFaulty ||
		max(weigh(protocol.Confirm), weigh(protocol.Echo5)) >= c.Quorum() || weigh(wire.Done) > c.MaxFaulty
	return decided && stored.Block(key, digest) != nil
}

func (r *auditor) saw(a *chainApp, effects *core.Effects) {
	for _, reply := range effects.Replies {
		if reply.Err != nil {
			r.fail("no halt", a, "cannot start: %v", reply.Err)
		}
	}
	for _, ev := range effects.Evidence {
		if accused := r.w.epochs[ev.Key.Epoch].nodes[ev.Member]; !r.w.faulty[accused] {
			r.fail("consistency", a, "has evidence against the correct v%d", accused)
		}
	}
	switch stopped := effects.Chain.Stopped; {
	case effects.Halt != nil:
		r.fail("no halt", a, "halts: %v", effects.Halt)
	case len(effects.Asks) > 0:
		r.fail("limits", a, "asks validators to sign for it, though it only follows")
	case errors.Is(stopped, errs.ErrPruned):
		r.toldPruned(a)
	case errors.Is(stopped, state.ErrDiverged) && a.diverges():
	case stopped != nil && !errors.Is(stopped, errApp):
		r.fail("no stop", a, "stops its chain: %v", stopped)
	}
	for _, hook := range r.w.hooks.effects {
		hook(a, effects)
	}
}

// toldPruned checks that a node gives up only blocks that a correct node has pruned
// and, well into the calm, that no correct neighbour keeps.
func (r *auditor) toldPruned(a *chainApp) {
	r.w.note(nil, func() string { return a.n.String() + " is told that its next block is pruned" })
	own := storedLedger(a.n)
	if !r.hasLostBlocks(a) {
		r.fail("no stop", a, "stops its chain for want of block %d, which no correct node has pruned", own.Certified.Height+1)
	}
	for _, other := range r.apps {
		theirs, neighbour := storedLedger(other.n), slices.Contains(a.courier.peers, other.n.id)
		if neighbour && r.w.now > r.w.storm+10*time.Second && theirs.Floor <= own.Certified.Height+1 && theirs.Certified.Height > own.Head.Height {
			r.fail("no false pruning", a, "gave up block %d, which %s keeps", own.Certified.Height+1, other.n)
		}
	}
}

// hasLostBlocks reports whether a correct peer has pruned a block that a node has no certificate for.
func (r *auditor) hasLostBlocks(a *chainApp) bool {
	next := storedLedger(a.n).Certified.Height + 1
	return slices.ContainsFunc(r.apps, func(other *chainApp) bool { return other != a && storedLedger(other.n).Floor > next })
}

// inspect checks that a node is in the same state as any other at its slot, and within its limits.
func (r *auditor) inspect(a *chainApp, s *machine.Status) {
	for _, hook := range r.w.hooks.status {
		hook(a, s)
	}
	if a.n.flushing { // a head that is not on disk may rest on a vote that a crash takes back
		return
	}
	at, state := [2]uint64{s.Epoch, s.Slots}, s.Summary().Digest()
	for _, seat := range s.Seats { // not to rest on the digest, which is under test
		state[0] += byte(seat.Out)
	}
	if known, ok := r.states[at]; ok && known != state {
		r.fail("agreement", a, "has another head, rotation or bench than others before slot %d", s.Slots)
	}
	r.states[at] = state
	const maxEpochs = 5 // the head's and the next, and three that wait for a certificate or the disk
	switch epochs := len(a.n.view().Epochs()); {
	case s.Committee.Weigh(s.Position.Benched) > s.Committee.MaxFaulty:
		r.fail("limits", a, "has more than f weight on the bench")
	case epochs > maxEpochs || s.Held > maxEpochs*(2*wire.MaxUncertified+1) || s.Queued > 2*wire.MaxSyncHeaders:
		r.fail("limits", a, "holds %d epochs, %d checkpoints and %d headers", epochs, s.Held, s.Queued)
	case s.Pending > limits.Limits{}.WithDefaults().Budgets.Share(len(s.Seats)).Blocks:
		r.fail("limits", a, "holds %d bytes of one member's blocks", s.Pending)
	case s.Timer > chain.MaxTimerGrowth*r.w.chain.timeout:
		r.fail("limits", a, "has a timer of %v", s.Timer)
	}
}
