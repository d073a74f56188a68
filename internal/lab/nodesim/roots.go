package nodesim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/state"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

func rightRoot(height uint64) string { return fmt.Sprint("root ", height) }

// diverges reports whether the application's present state is wrong.
func (a *chainApp) diverges() bool {
	r := &a.w.chain.roots
	return r.buggy[a.n.id] && a.applied >= r.bugAt
}

// configureRoots adds to what the chain is started with.
func (a *chainApp) configureRoots(config *machine.Config) {
	c := a.w.chain
	config.Stateful = !c.roots.rootless || a.n.id != c.follower
	if a.n.honest {
		config.HaltAfter = c.roots.haltAfter
	}
	if a.applied > max(a.highest, c.rules.Base) {
		a.w.plot.jumped = true
	}
}

// answerRoots gives the root that a job asks for, and spoils the answers of a buggy application.
func (a *chainApp) answerRoots(job machine.Job, result *machine.Result) {
	a.highest = max(a.highest, a.applied)
	if job.Root {
		result.Root = []byte(rightRoot(a.applied))
	}
	switch {
	case !a.diverges():
	case a.w.chain.roots.coup:
		result.Members = []chain.Member{{Name: "usurper", Key: keyOf(0), Weight: 1}}
	default:
		result.Root = []byte("wrong")
	}
}

// mend takes the bug away. The application is rolled back if its blocks are kept, and otherwise mended in place.
func (a *chainApp) mend() {
	r := &a.w.chain.roots
	if a.diverges() && storedLedger(a.n).Floor <= r.bugAt && !a.w.oneIn(4) {
		a.applied = r.bugAt - 1
	} else {
		a.w.plot.jumped = true
	}
	r.buggy[a.n.id] = false
	a.w.note(nil, func() string { return fmt.Sprintf("%s is mended, at height %d", a.n, a.applied) })
}

func beginRoots(w *world) {
	if !w.chain.rules.V2() {
		return
	}
	w.hooks.commit = append(w.hooks.commit, checkBeforeCommit, checkLeaver, quitIfLeft)
	w.hooks.status = append(w.hooks.status, heedDispute, liftHalt)
	w.hooks.effects = append(w.hooks.effects, checkLatestState)
	goal := uint64(0)
	w.hooks.owed = append(w.hooks.owed, func(a *chainApp) string {
		if goal == 0 { // Some node has now proved the last block that the execution waits for.
			goal = a.applied
		}
		if a.diverges() {
			return "been told that it has diverged"
		}
		if storedStates(a.n).Due <= goal {
			return fmt.Sprint("certified the state at height ", goal)
		}
		return ""
	})
	w.hooks.end = append(w.hooks.end, func() {
		for _, a := range w.auditor.apps {
			checkStateProofs(a, min(goal, a.applied))
		}
	})
}

func storedStates(n *node) *state.Ledger {
	l, err := state.Load(&disk.Reader{Source: n.disk}, n.w.chain.rules.Base)
	if err != nil {
		panic(err)
	}
	return l
}

// proveState returns the state that a node's disk proves to someone who trusts the first epoch.
func proveState(n *node, height uint64) (chain.State, error) {
	p, err := machine.States(n.disk).Proof(chainNetwork, height, 0)
	if err == nil {
		p, err = wire.DecodeStateProof(p.Encode())
	}
	if err != nil {
		return chain.State{}, err
	}
	attester := func(c wire.Committee) wire.Attester { return unsigned{c.Hash} }
	return p.Range.States[0], p.Verify(chainNetwork, n.w.chain.committees[:1], attester)
}

// checkState fails the execution if a node proves a wrong state, or has a proof that does not hold.
func checkState(a *chainApp, height uint64) (missing error) {
	r := a.w.auditor
	s, err := proveState(a.n, height)
	switch {
	case errors.Is(err, state.ErrUncertified), errors.Is(err, errs.ErrNoCertificate):
		return err
	case err != nil:
		r.fail("state", a, "has a bad proof of the state at height %d: %v", height, err)
	case s.Height != height || s.Root != rightRoot(height) || (height <= r.height() && s.Block != r.hashes[height]):
		r.fail("state", a, "proves the root %q at height %d, which n-f weight cannot have come to", s.Root, height)
	}
	return nil
}

func checkLatestState(a *chainApp, effects *core.Effects) {
	if !effects.Chain.Certified {
		return
	}
	if due := storedStates(a.n).Due; due > storedLedger(a.n).Floor {
		_ = checkState(a, due-1) // Its hand-over may be yet to come.
	}
}

// checkStateProofs lets a height go unproved only if some member has signed without the roots
// before, or if peers have pruned it.
func checkStateProofs(a *chainApp, last uint64) {
	w := a.w
	floor := storedLedger(a.n).Floor
	for height := max(floor, last-min(last, 40)); height <= last; height++ {
		if err := checkState(a, height); err != nil && !w.plot.jumped && w.limits.Retention == 0 {
			w.auditor.fail("state", a, "cannot prove the state at height %d: %v", height, err)
		}
	}
}

// checkBeforeCommit holds a call of Commit to the halt, and to what must be known of the state before.
func checkBeforeCommit(a *chainApp, b *chain.Block) {
	c, r := a.w.chain, a.w.auditor
	stored := storedStates(a.n)
	before := b.Height - 1
	onDisk := before < stored.Due || slices.ContainsFunc(stored.Own, func(s chain.State) bool { return s.Height == before })
	judged := (!c.roots.rootless || a.n.id != c.follower) && before >= storedLedger(a.n).Floor
	nearEnough := func(other *chainApp) bool { return b.Height < storedStates(other.n).Due+state.MaxUncertified+2 }
	switch {
	case c.roots.haltAfter > 0 && b.Height > c.roots.haltAfter:
		r.fail("halt", a, "commits block %d, above its halt", b.Height)
	case judged && !onDisk:
		r.fail("durability", a, "commits block %d, though a crash would lose the root before", b.Height)
	case judged && a.diverges() && !c.roots.coup && checkState(a, before) == nil:
		r.fail("state", a, "commits block %d, though its root before is not the certified one", b.Height)
	case !nearEnough(a) && !slices.ContainsFunc(r.apps, nearEnough):
		r.fail("limits", a, "commits block %d, far beyond any state certificate", b.Height)
	}
}

// heedDispute does what operators would on reading who holds which root. Some wait until the chain does.
func heedDispute(a *chainApp, s *machine.Status) {
	w := a.w
	waits := w.theme == sprint && s.Height < s.StateCertified+state.MaxUncertified && !w.chain.roots.coup && w.now < w.storm+10*time.Second
	if s.Dispute == nil || !w.calm() || waits {
		return
	}
	for _, other := range w.auditor.apps {
		name := other.n.String()
		named := slices.ContainsFunc(s.Dispute.Sides, func(side state.Side) bool { return slices.Contains(side.Members, name) })
		if named && other.diverges() && other.n.core != nil {
			other.later(0, func() {
				other.n.step(core.StopChain{})
				other.stopped(state.ErrDiverged)
			})
		}
	}
}

// liftHalt waits until every correct node has come to the halt, and can prove both the block and the state.
func liftHalt(a *chainApp, _ *machine.Status) {
	w := a.w
	height := w.chain.roots.haltAfter
	if height == 0 || !w.calm() {
		return
	}
	for _, other := range w.auditor.apps {
		if other.applied < height || checkState(other, height) != nil || prove(w, archive.Archive{Source: other.n.disk}, height) != nil {
			return
		}
	}
	w.chain.roots.haltAfter = 0
	for _, other := range w.auditor.apps {
		other.later(w.upTo(time.Second), func() { other.n.step(core.HaltAfter{}) })
	}
}

// checkLeaver demands that a correct member of the next committee has the hand-over on disk, before a leaver is told.
func checkLeaver(a *chainApp, b *chain.Block) {
	w := a.w
	if !b.Closes() || b.Epoch+1 >= uint64(len(w.epochs)) {
		return
	}
	next := w.epochs[b.Epoch+1]
	holds := func(other *chainApp) bool {
		return next.member(other.n.id) >= 0 && storedLedger(other.n).Certified.Height >= b.Height
	}
	if w.epochs[b.Epoch].member(a.n.id) >= 0 && next.member(a.n.id) < 0 && !slices.ContainsFunc(w.auditor.apps, holds) {
		w.auditor.fail("hand-over", a, "is told by block %d that it has left, though the next committee cannot do without it yet", b.Height)
	}
}

// quitIfLeft stops a leaver in the very call of Commit. It is back only once the chain has gone on without it.
func quitIfLeft(a *chainApp, b *chain.Block) {
	w := a.w
	last := uint64(len(w.epochs) - 1)
	leaves := b.Closes() && b.Epoch+1 == last && w.epochs[b.Epoch].member(a.n.id) >= 0 && w.epochs[last].member(a.n.id) < 0
	if !w.chain.roots.leaversQuit || !leaves || w.auditor.height() >= b.Height+blocksInTheCalm {
		return
	}
	var comeBack func()
	comeBack = func() {
		switch {
		case a.n.core != nil:
		case w.auditor.height() >= b.Height+blocksInTheCalm:
			a.n.start()
		default:
			w.after(100*time.Millisecond, comeBack)
		}
	}
	a.n.later(0, func() {
		w.note(nil, func() string { return a.n.String() + " has left the committee" })
		a.n.stop()
		comeBack()
	})
}

// signFalseStates signs wrong roots, for the true heights and for others.
func signFalseStates(l *liar, _ int, e *wire.Envelope) {
	editStatements(e, func(s *chain.Statement) {
		s.Root = pick(l.w.dice, "wrong", "worse", s.Root)
		s.Height += pick(l.w.dice, 0, 0, 1, l.w.Uint64N(300), l.w.Uint64())
	})
}

// signFreshStarts claims to have been restored from a snapshot at every height.
func signFreshStarts(l *liar, _ int, e *wire.Envelope) {
	l.w.plot.jumped = true
	editStatements(e, func(s *chain.Statement) { s.Trail = chain.Hash{} })
}

func editStatements(e *wire.Envelope, edit func(*chain.Statement)) {
	e.Attestations = slices.Clone(e.Attestations)
	for i := range e.Attestations {
		if s, ok := wire.StatementIn(&e.Attestations[i]); ok {
			edit(&s)
			e.Attestations[i] = wire.StateAttestation(s)
		}
	}
}

// serveStates answers a request for certified states.
func serveStates(n *node, from uint64) *wire.SyncAnswer {
	ranges, err := machine.States(n.disk).Serve(from)
	if err != nil {
		n.w.fail("format", nil, fmt.Sprintf("%s cannot serve the states from %d: %v", n, from, err))
	}
	return &wire.SyncAnswer{Ranges: ranges}
}

// spoilStates is a liar's answer to such a request.
func spoilStates(w *world, a *wire.SyncAnswer) *wire.SyncAnswer {
	if len(a.Ranges) == 0 {
		return pick(w.dice, a, nil)
	}
	r := &a.Ranges[w.IntN(len(a.Ranges))]
	switch w.IntN(5) {
	case 0:
		r.States[w.IntN(len(r.States))].Root = "wrong"
	case 1:
		r.Signatures = r.Signatures[1:]
	case 2:
		a.Ranges = []wire.StateRange{*r.From(r.Last())}
	case 3:
		return nil
	}
	return a
}
