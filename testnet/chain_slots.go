package testnet

import (
	"fmt"

	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Slot is one proposer's turn on a chain.
type Slot struct {
	Number, Epoch uint64
	Proposer      string
	Outcome       SlotOutcome
	// Height is that of the chain after the slot.
	Height uint64
	// Benched lists the members who sit out after it, and Penalty is how many
	// turns its proposer has just been benched for.
	Benched []string
	Penalty int
}

// SlotOutcome is how a [Slot] ended.
type SlotOutcome string

// The outcomes.
const (
	Added  SlotOutcome = "block"  // it added a block
	Passed SlotOutcome = "passed" // its proposer had nothing to propose
	Missed SlotOutcome = "missed" // its proposer failed
)

// replay works out each slot's proposer and the bench from the outcomes, as every
// validator does. It ends with the last block, or at a slot that no peer has reported.
func (h *history) replay() (slots []Slot, found []Violation) {
	first := h.networks[0]
	for at := chain.Genesis(first.ID(), first.Committee()); at.Height < uint64(len(h.blocks)); {
		outcome, known := h.outcomes[at.Slots]
		if !known {
			break
		}
		slot := Slot{Number: at.Slots, Epoch: at.Epoch, Proposer: at.Committee.Members[at.Proposer].Name}
		var after chain.Checkpoint
		var next []chain.Member
		switch block := &h.blocks[at.Height].Header; {
		case outcome.value == chain.Pass:
			slot.Outcome, after = Passed, at.Passed()
		case len(outcome.value) != len(chain.Hash{}):
			slot.Outcome, after = Missed, at.Missed()
			slot.Penalty = int(after.Seats[at.Proposer].Out)
		case block.Proposer != slot.Proposer || block.Epoch != slot.Epoch:
			detail := fmt.Sprintf("it was the turn of %s, but added the block of %s at height %d", slot.Proposer, block.Proposer, block.Height)
			return slots, []Violation{{Validity, slotName(at.Slots), detail}}
		default:
			slot.Outcome, after, next = Added, at.Added(block), block.Next
		}
		slot.Height, slot.Benched = after.Height, benchedAt(after, at.Committee)
		slots, at = append(slots, slot), chain.At(after, at.Committee, next)
	}
	return slots, nil
}

func benchedAt(at chain.Checkpoint, c *chain.Committee) (names []string) {
	for member, seat := range at.Seats {
		if seat.Out > 0 {
			names = append(names, c.Members[member].Name)
		}
	}
	return names
}

// turns counts the slots of one proposer, or of all.
type turns struct{ added, passed, missed, benchings int }

func (t turns) all() int { return t.added + t.passed + t.missed }

func (t *turns) count(s Slot) {
	switch s.Outcome {
	case Added:
		t.added++
	case Passed:
		t.passed++
	case Missed:
		t.missed++
		t.benchings += min(s.Penalty, 1)
	}
}

func turnsOf(slots []Slot, proposer string) (t turns) {
	for _, s := range slots {
		if proposer == "" || s.Proposer == proposer {
			t.count(s)
		}
	}
	return t
}
