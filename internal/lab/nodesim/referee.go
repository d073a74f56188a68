package nodesim

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/agreement/attest"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// referee holds the correct nodes to the promises of safety.
type referee struct {
	w         *world
	instances map[wire.Key]*history
	wiped     int // the node that has lost its disk, or -1
	outcomes  int
	rounds    int // the most that an agreement has had
}

// history is all that has happened in an instance, across restarts.
type history struct {
	inputs   []protocol.Value
	accepted []wire.Digest
	begunAt  []time.Duration   // by attempt
	votes    [][]wire.Ballot   // by node
	outcomes []*voting.Outcome // by node
}

func newReferee(w *world) *referee {
	r := &referee{w: w, instances: map[wire.Key]*history{}, wiped: -1}
	for _, t := range w.tasks {
		r.instances[t.key] = &history{votes: make([][]wire.Ballot, len(w.faulty)), outcomes: make([]*voting.Outcome, len(w.faulty))}
	}
	return r
}

func (r *referee) given(n *node, key wire.Key, input protocol.Value) {
	if !r.w.faulty[n.id] || !r.w.algorithm.Byzantine() {
		r.w.note(&key, func() string { return fmt.Sprintf("%s is given %.30q for %s", n, input, key.Ref) })
		if h := r.instances[key]; !slices.Contains(h.inputs, input) {
			h.inputs = append(h.inputs, input)
		}
	}
}

func (r *referee) accepted(job agreement.CheckJob) {
	h := r.instances[job.Key]
	h.accepted = append(h.accepted, sha256.Sum256(job.Block))
}

// spoke checks that no vote contradicts one that has left the node before.
func (r *referee) spoke(node int, v *wire.Verified) {
	r.w.noteVotes(node, "all", v)
	for _, vote := range v.Votes {
		key := wire.Key{Epoch: v.Epoch, Ref: vote.Ref}
		switch h := r.instances[key]; {
		case h == nil:
			r.w.fail("validity", nil, fmt.Sprintf("v%d voted in %s, which nobody began", node, vote.Ref))
		case node == r.wiped:
			r.w.fail("consistency", &key, fmt.Sprintf("v%d voted after losing its disk", node))
		case slices.ContainsFunc(h.votes[node], vote.Contradicts):
			r.w.fail("consistency", &key, fmt.Sprintf("v%d contradicted itself with %s", node, describe(vote.Ballot)))
		case r.spins(key, h, int(vote.Stage.Attempt)):
			r.w.fail("limits", &key, fmt.Sprintf("v%d spins through attempts, and is at %d", node, vote.Stage.Attempt))
		default:
			r.rounds = max(r.rounds, int(vote.Stage.Round))
			h.votes[node] = wire.Merge(h.votes[node], vote.Ballot)
		}
	}
}

// spins notes when each attempt was first voted in, and reports whether the one
// before this has failed without the pause that was due.
func (r *referee) spins(key wire.Key, h *history, attempt int) bool {
	if attempt < len(h.begunAt) {
		return false
	}
	for len(h.begunAt) <= attempt {
		h.begunAt = append(h.begunAt, r.w.now)
	}
	// The pause may come before an attempt's first vote, so the time counts from the attempt before.
	return attempt >= 2 && r.w.now-h.begunAt[attempt-2] < r.w.limits.BlockTimeout/2 && r.mustPause(key, attempt-1)
}

// mustPause reports whether a correct proposer's turn follows more failures than
// the faulty can explain.
func (r *referee) mustPause(key wire.Key, attempt int) bool {
	roll := r.w.epochs[key.Epoch]
	if slices.Max(roll.Weights)+roll.MaxFaulty >= roll.quorum() {
		return false // one node can then get through attempts before any of its votes leaves
	}
	rotation := committee.New(roll.Spec, nil)
	proposer := func(attempt int) int { return roll.nodes[rotation.Proposer(key.Seq, uint32(attempt))] }
	proposes := func(b wire.Ballot) bool { return b.Kinds.Has(wire.Propose) && int(b.Stage.Attempt) == attempt }
	if !slices.ContainsFunc(r.instances[key].votes[proposer(attempt)], proposes) {
		return false // it may be silent, and is then not waited for
	}
	failed := map[int]bool{}
	for earlier := max(0, attempt-limits.MaxAttempts+1); earlier < attempt; earlier++ {
		failed[proposer(earlier)] = true
	}
	return !r.w.faulty[proposer(attempt)] && roll.weigh(func(node int) bool { return failed[node] }) > roll.MaxFaulty
}

func (r *referee) saw(n *node, effects *core.Effects) {
	for _, outcome := range effects.Outcomes {
		r.outcomes++
		r.decided(n, outcome)
	}
	for _, ev := range effects.Evidence {
		if accused := r.w.epochs[ev.Key.Epoch].nodes[ev.Member]; !r.w.faulty[accused] {
			r.w.fail("consistency", &ev.Key, fmt.Sprintf("%s has evidence against the correct v%d", n, accused))
		}
	}
	if effects.Halt != nil {
		r.w.fail("no halt", nil, fmt.Sprintf("%s: %v", n, effects.Halt))
	}
}

func (r *referee) decided(n *node, o voting.Outcome) {
	h := r.instances[o.Key]
	if !n.honest || h == nil {
		return
	}
	r.w.mix(o.Key.Seq<<16 | uint64(o.Grade<<8|len(o.Value)))
	if earlier := h.outcomes[n.id]; earlier != nil && *earlier == o {
		return
	}
	r.w.note(&o.Key, func() string { return fmt.Sprintf("%s decides %.8q, grade %d, in %s", n, o.Value, o.Grade, o.Key.Ref) })
	if !r.valid(h, o) {
		r.w.fail("validity", &o.Key, fmt.Sprintf("%s decided %.8q at grade %d, from the inputs %.8q", n, o.Value, o.Grade, h.inputs))
	}
	// An adopt-commit at the centre has no value until the node has an input.
	if earlier := h.outcomes[n.id]; earlier != nil && (o.Key.Lane.Op != wire.OpAdoptCommit || earlier.Grade > 0) {
		r.w.fail("consistency", &o.Key, fmt.Sprintf("%s changed its outcome from %.8q", n, earlier.Value))
	}
	h.outcomes[n.id] = &o
	for node, other := range h.outcomes {
		if other != nil && !compatible(o, *other) {
			r.w.fail("agreement", &o.Key, fmt.Sprintf("%s has %.8q at grade %d, and v%d has %.8q at grade %d", n, o.Value, o.Grade, node, other.Value, other.Grade))
		}
	}
}

func (r *referee) valid(h *history, o voting.Outcome) bool {
	op, unanimous := o.Key.Lane.Op, len(h.inputs) == 1
	switch {
	case op == wire.OpBlock:
		digest, ok := wire.DigestIn(o.Value)
		return ok && (!r.w.checks || slices.Contains(h.accepted, digest) || r.wiped >= 0)
	case op == wire.OpElect && unanimous && h.inputs[0] != "":
		return o.Value == h.inputs[0]
	case op == wire.OpElect:
		return slices.Contains(r.w.epochs[o.Key.Epoch].Names, string(o.Value))
	case unanimous:
		return o.Value == h.inputs[0] && o.Grade == map[wire.Op]int{wire.OpCrusader: 1, wire.OpGraded: 2, wire.OpAdoptCommit: 2}[op]
	}
	return o.Value == protocol.Bottom || slices.Contains(h.inputs, o.Value)
}

func compatible(a, b voting.Outcome) bool {
	switch op := a.Key.Lane.Op; {
	case op.Exact():
		return a == b
	case op == wire.OpAdoptCommit:
		return a.Value == b.Value || a.Grade < 2 && b.Grade < 2
	}
	return a.Value == b.Value || a.Grade+b.Grade == 1
}

func (r *referee) fetched(n *node, o voting.Outcome, block []byte) {
	if wire.Digest(sha256.Sum256(block)).Value() != o.Value {
		r.w.fail("agreement", &o.Key, fmt.Sprintf("%s was given another block than it decided", n))
	}
}

func (r *referee) proved(n *node, o voting.Outcome, proof *attest.Proof) {
	roll := r.w.epochs[o.Key.Epoch]
	signers := roll.weigh(func(node int) bool { a, ok := proof.Signed[roll.member(node)]; return ok && a.Value == o.Value })
	if signers < roll.quorum() {
		r.w.fail("agreement", &o.Key, fmt.Sprintf("%s has a certificate of weight %d", n, signers))
	}
}

// retired checks, a while later, that nothing was written after an epoch was deleted.
func (r *referee) retired(n *node, roll *roll) {
	n.later(n.slowDisk+limits.TickInterval, func() {
		if stored, _ := disk.LoadEpoch(n.disk, roll.Epoch); stored.Lanes.Len() > 0 {
			r.w.fail("limits", nil, fmt.Sprintf("%s has records of epoch %d after retiring it", n, roll.Epoch))
		}
	})
}

// toldPruned checks that a node gives up only what it cannot learn.
func (r *referee) toldPruned(n *node, c *call) {
	r.w.note(&c.key, func() string { return fmt.Sprintf("%s is told that %s is pruned", n, c.key.Ref) })
	if s := (standing{r.w, c.key}); !s.deleted(n) && c.state == awaitingOutcome && (s.learnable(n) || !s.deletedAnywhere()) {
		r.w.fail("no false pruning", &c.key, fmt.Sprintf("%s gave up %s, which correct members hold", n, c.key.Ref))
	}
}

func (r *referee) checking(n *node, checks int) {
	if checks > limits.MaxChecks {
		r.w.fail("limits", nil, fmt.Sprintf("%s runs %d block checks at once", n, checks))
	}
}

// measure holds a node's memory against the stated limits.
func (r *referee) measure(n *node) {
	if excess := overLimit(n.view().Usage()); excess != "" {
		r.w.fail("limits", nil, fmt.Sprintf("%s holds %s", n, excess))
	}
}

func overLimit(u agreement.Usage) (excess string) {
	check := func(what string, used, limit int) {
		if used > limit {
			excess = fmt.Sprintf("%d %s, over the limit of %d", used, what, limit)
		}
	}
	check("instances", u.Open, u.Limits.Ceiling())
	check("running instances", u.Running, u.Limits.MaxOpen+u.Limits.Reserve())
	for _, e := range u.Epochs {
		check("lanes", e.Lanes, limits.MaxLanes)
		check("woken instances", e.Leased, len(e.Members)*u.Limits.MaxWoken)
		check("attempts at one block", e.Attempts, limits.MaxAttempts)
		check("bytes of unsaved blocks", e.Unsaved, limits.MaxUnsavedBlocks+limits.MaxChecks*wire.MaxBlockSize)
		for _, m := range e.Members {
			check("bytes of one member's early votes", m.Early, u.Limits.Budgets.Early/8)
			check("bytes of one member's values", m.Novelty, u.Limits.Budgets.Novelty/8)
			check("bytes of one member's blocks", m.Blocks, u.Quota.Blocks)
			check("envelopes of one member", m.Envelopes, limits.MaxRecentEnvelopes)
			if m.Envelopes > 2 {
				check("bytes of one member's envelopes", m.Evidence, u.Limits.Budgets.Evidence/8)
			}
		}
	}
	return excess
}
