package nodesim

import (
	"errors"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// blocksInTheCalm must follow the storm and the last change of committee.
	blocksInTheCalm = 4
	// A node that is not there by the time that others have added so many more never will be.
	blocksToCatchUp = 10_000
)

func storedLedger(n *node) *archive.Ledger {
	if l, _ := archive.Load(n.disk); l != nil {
		return l
	}
	return archive.Begin(chainNetwork, n.w.chain.committees[0])
}

// watchChain ends the execution once every correct node has committed a further
// few blocks, can prove them, and has left all earlier epochs.
func watchChain(w *world) {
	goal := max(w.auditor.height(), uint64(len(w.chain.wanted))) + blocksInTheCalm
	if w.trial != nil {
		goal = w.trial.blocks
	}
	var look func()
	look = func() {
		switch late, owed := lateNode(w, goal); {
		case late == nil:
			w.finished = true
			for _, a := range w.auditor.apps {
				checkProof(a, goal)
			}
			for _, hook := range w.hooks.end {
				hook()
			}
		case w.now > w.storm+Bound || w.auditor.height() > goal+blocksToCatchUp:
			explainChain(w)
			w.auditor.fail("progress", late, "has not %s, %v after the faults stopped", owed, w.now-w.storm)
		default:
			w.after(100*time.Millisecond+(w.now-w.storm)/16, look)
		}
	}
	look()
}

// lateNode returns a node that the execution waits for, and what it has yet to do.
func lateNode(w *world, goal uint64) (late *chainApp, owed string) {
	for _, a := range w.auditor.apps {
		if !a.hasProved(goal) {
			return a, fmt.Sprint("committed and proved block ", goal)
		}
		for _, hook := range w.hooks.owed {
			if owed := hook(a); owed != "" {
				return a, owed
			}
		}
	}
	return nil, ""
}

func (a *chainApp) hasProved(height uint64) bool {
	if a.n.core == nil || a.applied < height {
		return false
	}
	s, running := a.n.view().Chain()
	return running && s.Certified >= height && len(a.n.view().Epochs()) == 1
}

func explainChain(w *world) {
	for _, a := range w.auditor.apps {
		if a.n.core == nil {
			continue
		}
		s, running := a.n.view().Chain()
		w.note(nil, func() string {
			if !running {
				return a.n.String() + " runs no chain"
			}
			return fmt.Sprintf("%s is at slot %d of epoch %d, height %d, applied %d, certified %d, with epochs %v: %s",
				a.n, s.Slots, s.Epoch, s.Height, s.Applied, s.Certified, a.n.view().Epochs(), s.Stuck)
		})
	}
}

// checkProof proves one of the blocks that a node keeps, from its disk alone.
func checkProof(a *chainApp, goal uint64) {
	w, l := a.w, storedLedger(a.n)
	height := l.Floor + w.Uint64N(max(goal, l.Floor)-l.Floor+1)
	if err := prove(w, archive.Archive{Source: a.n.disk}, height); err != nil {
		w.auditor.fail("proofs", a, "cannot prove block %d: %v", height, err)
	}
}

func prove(w *world, stored archive.Archive, height uint64) error {
	block, noBlock := stored.Block(height)
	proof, err := stored.Proof(height, 0)
	if err != nil || noBlock != nil {
		return errors.Join(err, noBlock)
	}
	c := w.chain.committees[0]
	for _, s := range proof {
		signed := wire.CheckSignatures(s.Certificate.Summary(), s.Certificate.Signatures, c, unsigned{c.Hash()})
		if err := errors.Join(signed, wire.CheckHeaders(s.Headers, s.Certificate.Head)); err != nil {
			return err
		}
		c = c.Next(s.Next())
	}
	if last := proof[len(proof)-1]; last.Headers[0].Hash() != w.auditor.hashes[height] || block.Hash() != w.auditor.hashes[height] {
		return errors.New("it proves another block")
	}
	return nil
}
