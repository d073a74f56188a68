package chain

import (
	"crypto/ed25519"
	"fmt"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/state"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// roots joins a run to package state: it passes on the application's roots, and holds back
// the votes and the commits that must wait for a state certificate. It is nil in version 1.
type roots struct {
	*state.Certifier
	stored *state.Ledger
	shell  *shell
	host   Host
	ledger *archive.Ledger
	app    *application
	key    ed25519.PublicKey // ours, or nil
	// attester may be used beside the core.
	attester func(wire.Committee) wire.Attester

	// leavers are the keys that the latest hand-over to be committed, leaving, leaves out.
	leaving *rules.Block
	leavers map[string]bool

	reportedAt time.Duration // the latest root
	confirmed  uint64        // as the shell was last told
	ended      bool
}

// States returns the reader of the certified state in a store.
func States(store disk.Source) state.Archive {
	return state.Archive{Source: store, Epochs: archive.Archive{Source: store}}
}

func newRoots(of *run, stored *state.Ledger, verifier func(wire.Committee) committee.Verifier) *roots {
	r := &roots{stored: stored, shell: of.shell, host: of.host, ledger: of.ledger, app: &of.app, key: of.Key, reportedAt: of.shell.now}
	r.attester = func(c wire.Committee) wire.Attester { return verifier(c) }
	r.Certifier = state.New(of.shell.now, stored, state.Config{
		Applied: of.Applied, Judged: of.Stateful || of.Key != nil, Governed: of.Governed, Each: of.CertifyEach,
		Attester: func(c *rules.Committee) wire.Attester { return verifier(wire.SignersOf(of.ledger.Network, c)) },
	})
	r.Follow(of.shell.now, of.ledger.Head, of.ledger.Floor)
	return r
}

// voice lets the certifier speak in one epoch.
type voice struct{ Slots }

func (v voice) Attest(a wire.Attestation) {
	next := v.Next()
	next.Attestations = append(next.Attestations, a)
}

func (v voice) SendAttestations() {
	v.Flush(false)
}

// advance brings the certifier to the head and to the application, and has it sign what is due.
func (r *roots) advance() {
	if r == nil {
		return
	}
	now, head := r.shell.now, r.ledger.Head
	r.Follow(now, head, r.ledger.Floor)
	r.report()
	if r.Err() == nil {
		r.Speak(now, voice{r.host.Slots(head.Epoch)})
	}
	if confirmed := r.Confirmed(); confirmed > r.confirmed {
		r.confirmed = confirmed
		r.shell.effects.Confirmed = confirmed
	}
	r.shell.effects.Warnings = append(r.shell.effects.Warnings, r.TakeNotices()...)
}

// report passes on the application's latest root, once its block is at hand.
func (r *roots) report() {
	a := r.app
	if a.rootReported || a.unasked {
		return
	}
	s := rules.State{Height: a.applied, Block: r.ledger.Network, Root: string(a.root)}
	epoch := r.ledger.First
	switch {
	case a.applied == r.ledger.Head.Committee.Rules.Base:
	case a.applied < r.ledger.Floor: // Its block is gone, and so is its certificate.
		a.rootReported = true
		return
	case a.parent() == nil:
		return
	default:
		s.Block = a.tip.Hash()
		s.Time = a.tip.Time
		epoch = a.tip.Epoch
		if a.tip.Closes() {
			epoch++
		}
	}
	a.rootReported = true
	r.reportedAt = r.shell.now
	r.Committed(r.shell.now, s, epoch, a.wanted)
}

// mayVote reports whether a block with this change of committee may follow the head, which the application has committed.
func (r *roots) mayVote(next []rules.Member) bool {
	return r == nil || (r.app.rootReported && r.Err() == nil && r.MayVote(next))
}

// rootSafe reports whether the application's latest root can do without the application.
func (r *roots) rootSafe() bool { return r == nil || (r.app.rootReported && r.RootSafe()) }

// mayCommit reports whether the application may be given its next block.
func (r *roots) mayCommit(b *rules.Block) bool {
	return r == nil || (r.app.rootReported && r.MayCommit() && r.leaversWait(b) == "")
}

// leaversWait says what a hand-over waits for, before Commit may show a member that it has
// left. That member may then stop at once, so the chain must need nothing more from it.
func (r *roots) leaversWait(b *rules.Block) string {
	if !b.Closes() {
		return ""
	}
	leavers := r.leaversAt(b)
	switch {
	case len(leavers) > 0 && r.ledger.Saved.Certified.Height < b.Height:
		return fmt.Sprintf("block %d hands over, and waits for n-f weight of epoch %d to sign its checkpoint", b.Height, b.Epoch)
	case r.Each: // The validators' Commits may wait for each other, so the new committee's may need ours.
	case leavers[string(r.key)] && r.stored.Due <= b.Height:
		return fmt.Sprintf("block %d takes this validator out of the committee, and waits for the new one to certify its state; "+
			"keep this node running, and start the new members", b.Height)
	}
	return ""
}

// leaversAt returns the keys that a hand-over leaves out.
func (r *roots) leaversAt(b *rules.Block) map[string]bool {
	if r.leaving == b {
		return r.leavers
	}
	r.leaving = b
	r.leavers = map[string]bool{}
	for _, m := range b.Committee.Members {
		r.leavers[string(m.Key)] = true
	}
	for _, m := range b.Next {
		delete(r.leavers, string(m.Key))
	}
	return r.leavers
}

// hear takes a member's statement, our own included.
func (r *roots) hear(epoch uint64, member int, a *wire.Attestation) {
	if r != nil && a.Ref.Lane == wire.StateLane && a.Signature != nil {
		r.Hear(r.shell.now, epoch, member, a)
	}
}

// ask has a neighbour asked for the certified states that we lack.
func (r *roots) ask(s *syncer.Syncer, patience time.Duration) {
	if r == nil {
		return
	}
	from, lacks, surely := r.Lacks(r.shell.now, patience)
	need := syncer.None
	if surely {
		need = syncer.Behind
	} else if lacks {
		need = syncer.Unsure
	}
	out := &r.shell.effects
	out.Requests = append(out.Requests, s.StateRequests(r.shell.now, need, from)...)
}

// check has a neighbour's ranges checked beside the core, against the committees in the store.
func (r *roots) check(s *syncer.Syncer, answer *syncer.StateAnswer) {
	network, attester := r.ledger.Network, r.attester
	work := Work{do: func(store disk.Source) func() {
		ranges, lie := States(store).Check(network, answer.Ranges, attester)
		return func() {
			if !r.ended {
				s.StatesChecked(r.shell.now, answer, r.Fetched(r.shell.now, ranges), lie)
			}
		}
	}}
	for i := range answer.Ranges {
		work.Signatures += len(answer.Ranges[i].Signatures)
	}
	r.shell.start(work)
}

// err wraps [state.ErrDiverged] once the application has contradicted a certificate.
func (r *roots) err() error {
	if r == nil {
		return nil
	}
	return r.Err()
}

// mayPrune keeps the blocks that an application may have to be rolled back over.
func (r *roots) mayPrune() bool { return r == nil || (r.app.rootReported && r.Err() == nil) }

// provable reports whether the certificates on disk reach the application's latest root.
func (r *roots) provable() bool { return r == nil || r.stored.Saved > r.app.applied }

// stuck says what the chain waits for, if that is a state certificate. A wait counts from the given length on.
func (r *roots) stuck(now, limit time.Duration) string {
	if r == nil {
		return ""
	}
	if dispute := r.Dispute(now); dispute != nil {
		return dispute.String()
	}
	a, head := r.app, r.ledger.Head
	switch {
	case now-r.reportedAt < limit:
	case a.held != nil && r.leaversWait(a.held) != "":
		return r.leaversWait(a.held)
	case r.Full():
		return fmt.Sprintf("the application has gone as far as it may beyond height %d, and no peer has sent the state certificates from there", r.stored.Due)
	case a.applied == head.Height && a.rootReported && r.host.Slots(head.Epoch).Self() >= 0 && !r.MayVote(a.latestChange()):
		return fmt.Sprintf("the next block waits for a state certificate of height %d, which has not been signed alike by %s",
			head.Height, strings.Join(r.Unsigned(), ", "))
	}
	return ""
}
