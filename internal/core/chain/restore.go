package chain

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/snapshots"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// restoration is state sync, which comes before a run.
type restoration struct {
	*snapshots.Restorer
	config  Config
	network rules.Hash
	at      *rules.Position // the head that the store has
	reasons reasons
}

// restoreMark is on disk from before the application is first given a snapshot until its
// root has been checked. After a crash in between, its height counts for nothing.
type restoreMark struct {
	wanted, saving, saved bool
}

func (m *restoreMark) writes() []wire.Write {
	if m.wanted == m.saving {
		return nil
	}
	m.saving = m.wanted
	return []wire.Write{archive.MarkRestoring(m.wanted)}
}

// needsSnapshot reports whether a chain is to begin with state sync.
func (c *Chain) needsSnapshot(config Config, first *rules.Committee) bool {
	return config.StateSync && (config.Applied <= c.rules(first).Base || c.mark.wanted)
}

func (c *Chain) beginRestore(config Config, network rules.Hash, first *rules.Committee) error {
	ledger := c.ledger
	if ledger == nil {
		ledger = archive.Begin(network, first)
	}
	trusted := ledger.Committees[0]
	if !trusted.Rules.V2() {
		return fmt.Errorf("%w: state sync needs certified state, which a chain of version 1 lacks; restore the application by hand, and give its height as Applied", errs.ErrUnsupported)
	}
	c.End()
	c.mark.wanted = true
	c.restoring = &restoration{config: config, network: ledger.Network, at: ledger.Head, reasons: reasons{shell: &c.shell}}
	c.restoring.Restorer = snapshots.New(snapshots.Config{
		Epoch: trusted.Epoch, Lowest: ledger.Floor, Highest: cmp.Or(config.HaltAfter, math.MaxUint64),
		Prove: prover(ledger.Network, trusted, c.verifier), NewID: c.shell.newID,
	})
	return nil
}

func prover(network rules.Hash, trusted *rules.Committee, verifier func(wire.Committee) committee.Verifier) snapshots.Prove {
	return func(encoded []byte) (height uint64, root []byte, err error) {
		proof, err := wire.DecodeStateProof(encoded)
		if err != nil {
			return 0, nil, err
		}
		err = proof.Verify(network, []*rules.Committee{trusted}, func(signers wire.Committee) wire.Attester { return verifier(signers) })
		if err != nil {
			return 0, nil, err
		}
		proved := proof.Range.States[0]
		return proved.Height, []byte(proved.Root), nil
	}
}

// restore gives the restorer its turn, and begins the run once it has succeeded.
func (c *Chain) restore() {
	r, out := c.restoring, &c.shell.effects
	if !c.mark.saved || !c.mark.saving {
		return
	}
	out.Restore = r.Advance(c.shell.now)
	if failure := out.Restore.Failure; failure != "" {
		r.reasons.warn(aboutPeers, "%s; state sync tries again", failure)
	}
	progress, _, _ := r.Progress(c.shell.now)
	r.reasons.note(aboutRestore, "%s", progress)
	if r.Height() == 0 {
		return
	}
	out.Restored = r.Height()
	out.Notes = append(out.Notes, fmt.Sprintf("the application has the certified state at height %d, and now gets the blocks after it", r.Height()))
	c.restoring = nil
	r.config.StateSync = false
	r.config.Applied = r.Height()
	out.Stopped = c.Start(r.config, r.network, r.at.Committee)
}

// Restorer returns the state sync that is under way, or nil. Its events go straight to it.
func (c *Chain) Restorer() *snapshots.Restorer {
	if c.restoring == nil {
		return nil
	}
	return c.restoring.Restorer
}

func (r *restoration) status(now time.Duration) Status {
	s := Status{Position: r.at, Floor: r.Lowest}
	progress, target, stuck := r.Progress(now)
	s.Target = target
	s.Warnings, s.Notes = r.reasons.current()
	if stuck {
		s.Stuck = progress
	}
	return s
}
