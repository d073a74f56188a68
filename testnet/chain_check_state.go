package testnet

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/light"
)

// These are the checks that only a chain of version 2 gets.

// checkStamp judges a block's time and evidence.
func (h *history) checkStamp(parent appState, b *blockNote) error {
	if h.certifiesState() && !b.Time.After(parent.Time) {
		return errors.New("its time is not after its parent's")
	}
	for i, o := range b.Offences {
		if !h.lies(o.Member) {
			return fmt.Errorf("it accuses %s, who never lies", o.Member)
		}
		if carrier, known := h.offences[o]; (known && carrier != b.Height) || slices.Contains(b.Offences[:i], o) {
			return fmt.Errorf("it repeats the offence of %s at height %d", o.Member, o.Height)
		}
		h.offences[o] = b.Height
	}
	return nil
}

// checkStateProof compares what a light client learns with the state that the blocks lead to.
func (h *history) checkStateProof(proof []byte, want appState) error {
	if !h.certifiesState() {
		return nil
	}
	client, err := light.New(h.networks[0], time.Hour)
	if err != nil {
		return err
	}
	got, err := client.Verify(proof, time.Now())
	if err == nil && (got.Height != want.Height || got.Block != want.Block || !bytes.Equal(got.Root, want.root())) {
		return fmt.Errorf("it proves another state, at height %d", got.Height)
	}
	return err
}

// restore takes a joiner's word that it has begun from a snapshot. The word is
// checked in the end, when the others have reported that height.
func (h *history) restore(number int, s appState) {
	h.tips[number] = s
	h.restored[number] = s
}

// unmet blames each joiner that did not begin from a true snapshot, and each liar
// that a slashing application has not dropped.
func (h *history) unmet() (found []Violation) {
	blame := func(property Property, r role, what string) {
		found = append(found, Violation{Property: property, Detail: r.name + " " + what})
	}
	for _, r := range h.roles[:h.deciders()] {
		s, restored := h.restored[r.number]
		switch {
		case h.joinsLate(r.number) && !restored:
			blame(Termination, r, "never began from a snapshot")
		case restored && !h.reached(s):
			blame(Agreement, r, fmt.Sprintf("restored a state that the chain did not have at height %d", s.Height))
		case r.malicious() && h.Workload.Slashing && h.droppedAt(r.name) == 0:
			blame(Termination, r, "was never slashed")
		}
	}
	return found
}

func (h *history) reached(s appState) bool {
	return s.Height > 0 && s.Height <= uint64(len(h.states)) && bytes.Equal(s.root(), h.states[s.Height-1].root())
}

// droppedAt returns the height of the block that hands over from a slashed member, or 0.
// It is the one after the block with the evidence, as the check of committees makes sure.
func (h *history) droppedAt(name string) uint64 {
	i := slices.IndexFunc(h.states, func(s appState) bool { return slices.Contains(s.Slashed, name) })
	if i < 0 || i+1 == len(h.states) {
		return 0
	}
	return h.states[i+1].Height
}
